import { messageOf, SidetableError } from '../../core/errors.js';

/** kafkajs wraps a failure once for each layer that retried it. */
export function rootCause(error: unknown): unknown {
  const isWrapper = error instanceof Error && !(error instanceof SidetableError) && error.cause !== undefined;
  return isWrapper ? rootCause(error.cause) : error;
}

/** The protocol's name for a failure, such as `MESSAGE_TOO_LARGE`. */
export function kafkaCode(error: unknown): string {
  const cause = rootCause(error instanceof SidetableError ? error.cause : error);
  return cause instanceof Error && 'type' in cause ? String(cause.type) : '';
}

/** Says where a damaged batch is. */
export function inPartition(topic: string, partition: number, error: unknown): unknown {
  if (!(error instanceof SidetableError)) return error;
  return new SidetableError(error.reason, `${topic} partition ${partition}: ${error.message}`, {
    cause: error,
  });
}

export function explainKafka(
  error: unknown,
  brokers: readonly string[],
  topics: readonly string[],
): SidetableError {
  const cause = rootCause(error);
  if (cause instanceof SidetableError) return cause;
  const where = `Kafka at ${brokers.join(',')}`;
  if (kafkaCode(cause) === 'UNKNOWN_TOPIC_OR_PARTITION') {
    // It passes when the topic is being created.
    return new SidetableError('STORE_UNAVAILABLE', `${where} has no topic ${topics.join(' or ')}`, { cause });
  }
  const isRefusal =
    cause instanceof Error &&
    cause.name === 'KafkaJSProtocolError' &&
    'retriable' in cause &&
    cause.retriable === false;
  const message = messageOf(cause).replace(/^Connection error: /, '') || 'the connection failed';
  return isRefusal
    ? new SidetableError('STORE_REFUSED', `${where} refused: ${message} (${kafkaCode(cause)})`, { cause })
    : new SidetableError('STORE_UNAVAILABLE', `${where} is unavailable: ${message}`, { cause });
}
