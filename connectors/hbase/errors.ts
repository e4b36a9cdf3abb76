import { SidetableError } from '../../core/errors.js';
import type { JavaException } from '../../proto/generated/hbase/v1/rpc.js';

/**
 * - `moved`: the region is elsewhere, or on its way.
 * - `busy`: the same server will take the request later.
 * - `row`: a row in the request may be one that HBase never takes.
 * - `unwell`: any other failure that may pass.
 */
export type FailureKind = 'moved' | 'busy' | 'row' | 'unwell' | 'refused';

export class HbaseError extends SidetableError {
  constructor(
    readonly kind: FailureKind,
    message: string,
  ) {
    super(kind === 'refused' || kind === 'row' ? 'STORE_REFUSED' : 'STORE_UNAVAILABLE', message);
  }
}

// A server marks some transient errors as "do not retry", and the errors inside a batch have no mark, so the class decides.
const KINDS: readonly [FailureKind, RegExp][] = [
  ['moved', /^(RegionMoved|NotServingRegion|WrongRegion|RegionOpening|RegionOffline|RegionInRecovery)/],
  ['moved', /^(ServerNotRunningYet|RegionServerStopped|RegionServerAborted)/],
  ['busy', /^(RegionTooBusy|CallQueueTooBig|CallDropped|(Rpc)?Throttling|MultiActionResultTooLarge)/],
  ['busy', /^(UnknownScanner|OutOfOrderScannerNext|ScannerReset|Lease)/],
  ['row', /^(FailedSanityCheck|Constraint|RequestTooBig|RowTooBig)/],
  [
    'refused',
    /^(NoSuchColumnFamily|AccessDenied|TableNotFound|Sasl|BadAuth|Unsupported|UnknownService|Authorization)/,
  ],
];

export function serverError(address: string, { className, stackTrace }: JavaException): HbaseError {
  const name = className.replace(/.*[.$]/, '');
  const detail = stackTrace.split('\n', 1)[0].replaceAll(`${className}: `, '').slice(0, 300);
  const isOversizedCell = /^Cell.* exceeds limit of \d+ bytes/.test(
    stackTrace.replaceAll(`${className}: `, ''),
  );
  const kind = isOversizedCell ? 'row' : (KINDS.find(([, pattern]) => pattern.test(name))?.[0] ?? 'unwell');
  return new HbaseError(kind, `HBase at ${address} answered ${name}: ${detail}`);
}

export const malformed = (what: string): HbaseError =>
  new HbaseError('unwell', `HBase’s answer is malformed: ${what}`);
