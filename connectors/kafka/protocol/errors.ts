import { codeOf, messageOf, SidetableError } from '../../../core/errors.js';
import { isTlsRefusal } from '../../../core/net/tls.js';
import { ERROR_CODES, type ErrorCode } from './kafkajs.js';

const NEWER_CODES: readonly ErrorCode[] = [
  {
    code: 90,
    type: 'PRODUCER_FENCED',
    retriable: false,
    message: 'A newer producer has the transactional id',
  },
  { code: 100, type: 'UNKNOWN_TOPIC_ID', retriable: true, message: 'The broker has no topic with this id' },
  { code: 103, type: 'INCONSISTENT_TOPIC_ID', retriable: true, message: 'The topic has another id now' },
  { code: 120, type: 'TRANSACTION_ABORTABLE', retriable: false, message: 'The transaction must be aborted' },
];

// kafkajs marks these errors as not retriable, but they come and go while brokers restart.
const TRANSIENT_ERRORS = ['BROKER_NOT_AVAILABLE', 'REPLICA_NOT_AVAILABLE'];

/** An error code in a broker's response. */
export class BrokerError extends SidetableError {
  /** The protocol's name for the error, such as `MESSAGE_TOO_LARGE`. */
  readonly type: string;

  constructor(code: number, where: string) {
    const { type, retriable, message } = [...ERROR_CODES, ...NEWER_CODES].find(
      (each) => each.code === code,
    ) ?? { type: `ERROR_${code}`, retriable: true, message: `It answered with the unknown error ${code}` };
    if (retriable || TRANSIENT_ERRORS.includes(type))
      super('STORE_UNAVAILABLE', `${where} is unavailable: ${message}`);
    else super('STORE_REFUSED', `${where} refused: ${message} (${type})`);
    this.type = type;
  }
}

/** Whether a broker answered with one of some error codes. */
export function isBrokerError(error: unknown, ...types: string[]): error is BrokerError {
  return error instanceof BrokerError && types.includes(error.type);
}

/** The broker is too old for a request. Nothing was sent. */
export class UnsupportedRequest extends SidetableError {}

/** A connection failed or fell silent. A request that was on it may still take effect, now or later. */
export class ConnectionLost extends SidetableError {
  /** Whether the broker closed the connection or stayed silent, as it does on a request that it cannot read. */
  readonly wasUnanswered: boolean;

  constructor(where: string, problem: string, { wasUnanswered = false } = {}) {
    super('STORE_UNAVAILABLE', `${where} is unavailable: ${problem}`);
    this.wasUnanswered = wasUnanswered;
  }
}

export function socketFailure(error: unknown, where: string): SidetableError {
  const [code, message] = [codeOf(error) ?? '', messageOf(error).trim()];
  if (isTlsRefusal(error))
    return new SidetableError('STORE_REFUSED', `${where} cannot be reached over TLS: ${message}`);
  return new ConnectionLost(where, message, { wasUnanswered: code === 'ECONNRESET' || code === 'EPIPE' });
}

/** Turns a failure of kafkajs's login into a `SidetableError`. */
export function loginFailure(error: unknown, where: string): SidetableError {
  if (error instanceof SidetableError) return error;
  const isUnexpected = error instanceof Error && 'type' in error && error.type === 'ILLEGAL_SASL_STATE';
  const problem = isUnexpected
    ? 'did not expect a login; see security.protocol'
    : `refused the login: ${messageOf(error)}`;
  return new SidetableError('STORE_REFUSED', `${where} ${problem}`, { cause: error });
}
