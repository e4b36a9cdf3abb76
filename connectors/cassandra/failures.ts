import driver from 'cassandra-driver';
import type { Table } from '../../core/catalog/table.js';
import { messageOf, SidetableError } from '../../core/errors.js';
import { kerberosOptions } from '../kerberos/index.js';
import { clusterOptions } from './options.js';

const { ArgumentError, AuthenticationError, NoHostAvailableError, ResponseError } = driver.errors;
const { configError, invalid, syntaxError, unauthorized } = driver.types.responseErrorCodes;

const REFUSALS: readonly number[] = [configError, invalid, syntaxError, unauthorized];

function needsMending(error: unknown): boolean {
  if (error instanceof SidetableError) return !error.retryable;
  if (error instanceof ResponseError) return REFUSALS.includes(error.code);
  // A node that cannot read its table of roles reports that as a bad login.
  if (error instanceof AuthenticationError)
    return !/Unable to perform|during authentication|consistency/i.test(error.message);
  return error instanceof ArgumentError || /certificate/i.test(messageOf(error));
}

/** Of the failures of all nodes, the one that tells most. */
function causeOf(error: unknown): unknown {
  if (!(error instanceof NoHostAvailableError)) return error;
  const inner: unknown = error.innerErrors;
  const causes = Object.values(inner ?? {}).filter((each) => each instanceof Error);
  return causes.find(needsMending) ?? causes.at(0) ?? error;
}

export function explain({ options }: Table, error: unknown): SidetableError {
  if (error instanceof SidetableError && error.reason === 'ANSWER_TOO_LARGE') return error;
  const cause = causeOf(error);
  const [{ host, port }] = options.get(clusterOptions.addresses);
  const principal = cause instanceof AuthenticationError ? options.get(kerberosOptions.principal) : undefined;
  const message = `${principal === undefined ? '' : `Kerberos login of ${principal}: `}${messageOf(cause)}`;
  return needsMending(cause)
    ? new SidetableError('STORE_REFUSED', `Cassandra at ${host}:${port} refused: ${message}`, { cause })
    : new SidetableError('STORE_UNAVAILABLE', `Cassandra at ${host}:${port} is unavailable: ${message}`, {
        cause,
      });
}

/** A dropped table or column has the same code, and must stop the job instead. */
export function blamesRow(error: unknown): boolean {
  return (
    error instanceof ResponseError &&
    REFUSALS.includes(error.code) &&
    /^Key |too (large|big|long)|oversized|longer than|exceeds/i.test(error.message)
  );
}
