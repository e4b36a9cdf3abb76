import { codeOf, messageOf, SidetableError } from '../../core/errors.js';
import { placeOf, type Partition } from './partitions.js';

/** kafkajs wraps a failure once for each layer that retried it. */
function rootCause(error: unknown): unknown {
  const isWrapper = error instanceof Error && !(error instanceof SidetableError) && error.cause !== undefined;
  return isWrapper ? rootCause(error.cause) : error;
}

/** The protocol's name for a failure, such as `MESSAGE_TOO_LARGE`. */
export function kafkaCode(error: unknown): string {
  const cause = rootCause(error instanceof SidetableError ? error.cause : error);
  return cause instanceof Error && 'type' in cause ? String(cause.type) : '';
}

/** Says where a damaged batch is. */
export function inPartition(partition: Partition, error: unknown): unknown {
  if (!(error instanceof SidetableError)) return error;
  return new SidetableError(error.reason, `${placeOf(partition)}: ${error.message}`, { cause: error });
}

// kafkajs calls these final, but they come and go while brokers restart.
const PASSING = ['BROKER_NOT_AVAILABLE', 'REPLICA_NOT_AVAILABLE', 'KAFKAJS_UNKNOWN_ERROR_CODE'];
const TLS_REFUSAL = /CERT|^ERR_(SSL|TLS)_|^UNABLE_TO_/;
const HUNG_UP = /closed connection|connection closed|ECONNRESET|socket disconnected|no first answer/i;

/** `hasAnswered`: the cluster has understood this client before. */
export function explainKafka(error: unknown, where: string, hasAnswered: boolean): SidetableError {
  const cause = rootCause(error);
  if (cause instanceof SidetableError) return cause;
  const name = cause instanceof Error ? cause.name : '';
  const message =
    messageOf(cause)
      .replace(/^Connection error: /, '')
      .trim() || 'the connection failed';
  const refusal = (text: string): SidetableError =>
    new SidetableError('STORE_REFUSED', `${where} ${text}`, { cause });
  // It also follows a login that was cut short, and then passes.
  if (kafkaCode(cause) === 'ILLEGAL_SASL_STATE')
    return new SidetableError('STORE_UNAVAILABLE', `${where} did not expect a login; see security.protocol`, {
      cause,
    });
  const isFinal = cause instanceof Error && 'retriable' in cause && cause.retriable === false;
  if (name === 'KafkaJSProtocolError' && isFinal && !PASSING.includes(kafkaCode(cause)))
    return refusal(`refused: ${message} (${kafkaCode(cause)})`);
  if (name === 'KafkaJSSASLAuthenticationError' && !HUNG_UP.test(message))
    return refusal(`refused the login: ${message}`);
  if (TLS_REFUSAL.test(codeOf(cause) ?? '')) return refusal(`cannot be reached over TLS: ${message}`);
  const problem =
    HUNG_UP.test(message) && !hasAnswered
      ? 'it did not answer the first request; it may be older than Kafka 0.10, or expect another security.protocol'
      : message;
  return new SidetableError('STORE_UNAVAILABLE', `${where} is unavailable: ${problem}`, { cause });
}
