import { RowRanges, ScanRequest, ScanResponse, type Filter } from '../../proto/generated/hbase/v1/client.js';
import { malformed } from './errors.js';
import { decode, type Connection } from './rpc/connection.js';
import type { Selection, StoredRow } from './selection.js';

export const NO_KEY: Buffer = Buffer.alloc(0);

const BYTES_PER_PAGE = 2 * 1024 * 1024;

export interface RowRange {
  readonly selection: Selection;
  readonly start: Buffer;
  /** The row to stop before, or `NO_KEY`. */
  readonly stop: Buffer;
  /** If present, the scan skips from each of these rows to the next. */
  readonly only?: readonly Buffer[];
  readonly rowsPerPage: number;
  /** A scan of a whole table must not push the rows that others use out of the server's cache. */
  readonly cachesBlocks: boolean;
}

export const regionNamed = (name: Buffer): ScanRequest['region'] => ({ kind: 1, name });

function filterFor(rows: readonly Buffer[]): Filter {
  const ranges = rows.map((row) => ({
    startRow: row,
    includesStart: true,
    stopRow: row,
    includesStop: true,
  }));
  return {
    className: 'org.apache.hadoop.hbase.filter.MultiRowRangeFilter',
    settings: RowRanges.encode({ ranges }).finish(),
  };
}

/** Yields the pages of one region's rows. A page is empty when the server only shows that it is still searching. */
export async function* scanRegion(
  connection: () => Connection,
  region: Buffer,
  { selection, start, stop, only, rowsPerPage, cachesBlocks }: RowRange,
  signal: AbortSignal,
): AsyncGenerator<StoredRow[], void> {
  const common = {
    region: undefined,
    scan: undefined,
    maxRows: rowsPerPage,
    closes: false,
    takesHeartbeats: true,
  };
  const call = (request: Partial<ScanRequest>): ReturnType<Connection['call']> =>
    connection().call('Scan', ScanRequest.encode({ ...common, ...request }).finish(), signal);
  const scan = {
    families: selection.families,
    startRow: start,
    stopRow: stop,
    cachesBlocks,
    maxBytes: BYTES_PER_PAGE,
    filter: only && filterFor(only),
    readType: only ? 2 : 0,
  };
  let reply = await call({ region: regionNamed(region), scan });
  let scannerId: bigint | undefined;
  for (let callNumber = 0; ; callNumber++) {
    const page = decode(ScanResponse, reply.message);
    scannerId ??= page.scannerId;
    if (page.inlineResults.length > 0) throw malformed('its cells are not in a block');
    yield selection.rowsIn(reply.cellBlock, page.cellCounts).filter((row) => row !== undefined);
    // The server closes a scanner that has ended. One that is abandoned expires within a minute.
    if (page.hasMoreInRegion === false || page.hasMore === false) return;
    if (scannerId === undefined) throw malformed('it names no scanner');
    reply = await call({ scannerId, callNumber });
  }
}
