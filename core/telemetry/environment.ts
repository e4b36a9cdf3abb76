import { quote, SidetableError } from '../errors.js';

export type Signal = 'TRACES' | 'METRICS';

const PROTOCOLS = ['http/protobuf', 'http/json', 'grpc'] as const;

export type OtlpProtocol = (typeof PROTOCOLS)[number];

function setting<T extends string>(name: string, allowed: readonly T[]): T | undefined {
  const value = process.env[name]?.trim().toLowerCase();
  if (!value) return undefined;
  const known = allowed.find((each) => each === value);
  if (known !== undefined) return known;
  throw new SidetableError('INVALID_REQUEST', `${name} must be ${allowed.join(' or ')}, not ${quote(value)}`);
}

/**
 * How the standard variables ask for a signal to be sent, if they do. With none of them set nothing is sent,
 * and no SDK is loaded.
 */
export function otlpProtocolFor(signal: Signal): OtlpProtocol | undefined {
  const { env } = process;
  if (env.OTEL_SDK_DISABLED?.trim().toLowerCase() === 'true') return undefined;
  const hasEndpoint =
    Boolean(env.OTEL_EXPORTER_OTLP_ENDPOINT) || Boolean(env[`OTEL_EXPORTER_OTLP_${signal}_ENDPOINT`]);
  if ((setting(`OTEL_${signal}_EXPORTER`, ['otlp', 'none']) ?? (hasEndpoint ? 'otlp' : 'none')) === 'none')
    return undefined;
  return (
    setting(`OTEL_EXPORTER_OTLP_${signal}_PROTOCOL`, PROTOCOLS) ??
    setting('OTEL_EXPORTER_OTLP_PROTOCOL', PROTOCOLS) ??
    'http/protobuf'
  );
}
