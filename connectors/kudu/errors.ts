import { SidetableError } from '../../core/errors.js';
import { StatusCode } from '../../proto/generated/kudu/v1/common.js';
import { MasterErrorCode, type MasterError } from '../../proto/generated/kudu/v1/master.js';
import { RpcErrorCode, type RpcError } from '../../proto/generated/kudu/v1/rpc.js';
import { TabletErrorCode, type TabletError } from '../../proto/generated/kudu/v1/tablet.js';

/** What went wrong, by what helps. Of several servers' failures, the one that is first here decides. */
const TROUBLES = [
  /** The table is no longer the one that the scan was planned for. */
  'table-changed',
  /** The token, or what is known of the tablet's replicas, must be fetched again. */
  'outdated',
  /** The server cannot answer yet, and the same request may be repeated. */
  'busy',
  /** Someone must change something. */
  'refused',
  'scanner-lost',
  'unreachable',
] as const;

export type Trouble = (typeof TROUBLES)[number];

export class KuduError extends SidetableError {
  constructor(
    readonly trouble: Trouble,
    message: string,
    options?: ErrorOptions,
  ) {
    super(trouble === 'refused' ? 'STORE_REFUSED' : 'STORE_UNAVAILABLE', message, options);
  }
}

export function refusal(message: string): KuduError {
  return new KuduError('refused', message);
}

/** Bytes that break the protocol. Whoever knows which server sent them turns it into a `KuduError`. */
export class Malformed extends Error {}

export function malformedAnswer(address: string, cause: Malformed): KuduError {
  return new KuduError('unreachable', `${address} does not answer as Kudu does: ${cause.message}`, { cause });
}

/** The failure that says best what to do, when several servers were tried. */
export function mostTelling(failures: readonly unknown[]): unknown {
  const rank = (error: unknown): number =>
    TROUBLES.indexOf(error instanceof KuduError ? error.trouble : 'refused');
  return failures.toSorted((left, right) => rank(left) - rank(right))[0];
}

const RPC_TROUBLES = new Map<RpcErrorCode, Trouble>([
  [RpcErrorCode.SERVER_TOO_BUSY, 'busy'],
  [RpcErrorCode.UNAVAILABLE, 'busy'],
  [RpcErrorCode.SERVER_SHUTTING_DOWN, 'unreachable'],
  [RpcErrorCode.INVALID_AUTHORIZATION_TOKEN, 'outdated'],
]);

const MASTER_TROUBLES = new Map<MasterErrorCode, Trouble>([
  [MasterErrorCode.NOT_THE_LEADER, 'busy'],
  [MasterErrorCode.CATALOG_MANAGER_NOT_INITIALIZED, 'busy'],
  [MasterErrorCode.TABLET_NOT_RUNNING, 'busy'],
]);

const TABLET_TROUBLES = new Map<TabletErrorCode, Trouble>([
  [TabletErrorCode.MISMATCHED_SCHEMA, 'table-changed'],
  [TabletErrorCode.TABLET_NOT_FOUND, 'outdated'],
  [TabletErrorCode.TABLET_FAILED, 'outdated'],
  [TabletErrorCode.TABLET_NOT_RUNNING, 'outdated'],
  [TabletErrorCode.NOT_THE_LEADER, 'outdated'],
  [TabletErrorCode.THROTTLED, 'busy'],
  [TabletErrorCode.SCANNER_EXPIRED, 'scanner-lost'],
  [TabletErrorCode.INVALID_SCAN_CALL_SEQ_ID, 'scanner-lost'],
]);

const STATUS_TROUBLES = new Map<StatusCode | undefined, Trouble>([
  [StatusCode.SERVICE_UNAVAILABLE, 'busy'],
  [StatusCode.TIMED_OUT, 'busy'],
  [StatusCode.UNINITIALIZED, 'busy'],
  [StatusCode.ILLEGAL_STATE, 'outdated'],
  [StatusCode.ABORTED, 'outdated'],
]);

export function rpcFailure(address: string, { code, message }: RpcError): KuduError {
  const advice = code === RpcErrorCode.NO_SUCH_SERVICE ? '; kuduMasters must name the masters’ ports' : '';
  return new KuduError(RPC_TROUBLES.get(code) ?? 'refused', `Kudu at ${address}: ${message}${advice}`);
}

export function masterFailure(address: string, { code, status }: MasterError): KuduError {
  const trouble = MASTER_TROUBLES.get(code) ?? STATUS_TROUBLES.get(status?.code) ?? 'refused';
  return new KuduError(trouble, `the Kudu master ${address}: ${status?.message ?? `error ${code}`}`);
}

export function tabletFailure(address: string, { code, status }: TabletError): KuduError {
  const trouble = TABLET_TROUBLES.get(code) ?? STATUS_TROUBLES.get(status?.code) ?? 'refused';
  return new KuduError(trouble, `the Kudu tablet server ${address}: ${status?.message ?? `error ${code}`}`);
}
