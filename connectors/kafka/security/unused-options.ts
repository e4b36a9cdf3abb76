import { noEffect, tuning, type Option } from '../../../core/catalog/options.js';
import { properties } from '../options.js';

// The security settings of Kafka's Java client that do nothing here.

/** Ignoring these leaves a job as well protected as its script says. */
export const HARMLESS_SECURITY_OPTIONS: readonly Option[] = [
  noEffect(
    properties('ssl.keymanager.algorithm', 'ssl.trustmanager.algorithm', 'ssl.secure.random.implementation'),
    'OpenSSL checks the certificates and makes the random numbers',
    'sunx509',
    'pkix',
  ),
  noEffect(
    properties('sasl.kerberos.kinit.cmd'),
    'a ticket is fetched with the keytab whenever one is needed',
  ),
  tuning(
    properties(
      'sasl.kerberos.min.time.before.relogin',
      'sasl.kerberos.ticket.renew.jitter',
      'sasl.kerberos.ticket.renew.window.factor',
    ),
    'a ticket is renewed when a login needs one',
  ),
  tuning(
    properties(
      'sasl.login.refresh.window.jitter',
      'sasl.login.refresh.min.period.seconds',
      'sasl.login.refresh.buffer.seconds',
    ),
    'sasl.login.refresh.window.factor alone says when a token is replaced',
  ),
  tuning(
    properties(
      'sasl.login.connect.timeout.ms',
      'sasl.login.retry.backoff.ms',
      'sasl.login.retry.backoff.max.ms',
    ),
    'sasl.login.read.timeout.ms bounds a request for a token, which is retried like any other',
  ),
  noEffect(
    properties(
      'sasl.oauthbearer.clock.skew.seconds',
      'sasl.oauthbearer.expected.audience',
      'sasl.oauthbearer.expected.issuer',
      'sasl.oauthbearer.jwks.endpoint.url',
      'sasl.oauthbearer.jwks.endpoint.refresh.ms',
      'sasl.oauthbearer.jwks.endpoint.retry.backoff.ms',
      'sasl.oauthbearer.jwks.endpoint.retry.backoff.max.ms',
      'sasl.oauthbearer.jwt.validator.class',
      'sasl.oauthbearer.scope.claim.name',
      'sasl.oauthbearer.sub.claim.name',
    ),
    'it is the broker that checks a token',
  ),
];

/** Why a security setting that is not declared cannot be honoured. */
export function reasonToRefuse(setting: string): string {
  if (/\.(class|providers?)$/.test(setting)) return 'it names Java code, which cannot run here';
  if (setting.includes('oauthbearer.assertion.'))
    return 'a token is fetched with a client’s secret or read from a file, and not for a signed assertion';
  return 'the manual’s page on Kafka’s security lists those that are';
}
