import { codeOf, messageOf, SidetableError } from '../../core/errors.js';
import { isList } from '../../core/data/value.js';
import { addressesOf, type Endpoint } from './endpoint.js';

/** The key holds another kind of value than the command is for. It fails that one row. */
export const isWrongType = (reply: unknown): reply is Error =>
  reply instanceof Error && reply.message.startsWith('WRONGTYPE');

const REFUSAL =
  /\b(NOAUTH|WRONGPASS|NOPERM|DENIED|ERR (invalid password|DB index|SELECT|unknown command)|cluster support disabled|No such master)\b/;
const UNTRUSTED = /CERT|SELF_SIGNED|UNABLE_TO_(GET|VERIFY)/;

/** The driver's own error is not kept as the cause, since it holds the failed command with its password or values. */
export function redisFailure(endpoint: Endpoint, error: unknown): SidetableError {
  const cause = error instanceof Error && 'lastNodeError' in error ? (error.lastNodeError ?? error) : error;
  const message = messageOf(cause).replace(/, with args beginning with.*/s, '');
  const at = `Redis at ${addressesOf(endpoint)}`;
  if (endpoint.topology !== 'cluster' && message.startsWith('MOVED')) return partOfCluster(endpoint);
  const isRefusal = REFUSAL.test(message) || UNTRUSTED.test(codeOf(cause) ?? '');
  return new SidetableError(isRefusal ? 'STORE_REFUSED' : 'STORE_UNAVAILABLE', `${at}: ${message}`);
}

export const partOfCluster = (endpoint: Endpoint): SidetableError =>
  new SidetableError(
    'STORE_REFUSED',
    `Redis at ${addressesOf(endpoint)} is a node of a cluster; set redis-mode to cluster`,
  );

const malformed = (): SidetableError =>
  new SidetableError('STORE_UNAVAILABLE', 'an answer of Redis is malformed');

export function expectBytes(reply: unknown): Buffer {
  if (Buffer.isBuffer(reply)) return reply;
  throw malformed();
}

export function expectList(reply: unknown): readonly unknown[] {
  if (isList(reply)) return reply;
  throw malformed();
}
