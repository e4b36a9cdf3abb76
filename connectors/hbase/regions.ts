import type { Table } from '../../core/catalog/table.js';
import { bufferOf } from '../../core/data/value.js';
import { RegionInfo } from '../../proto/generated/hbase/v1/rpc.js';
import { HbaseError } from './errors.js';
import { clusterOptions, quorumOf } from './options.js';
import { scanRegion } from './region-scan.js';
import { Connection, decode, type ConnectionSettings } from './rpc/connection.js';
import { findMeta } from './rpc/zookeeper.js';
import { Selection, type StoredRow } from './selection.js';

export interface Region {
  readonly name: Buffer;
  readonly start: Buffer;
  /** Empty for the last region. */
  readonly end: Buffer;
  readonly address: string;
}

const META_REGION = Buffer.from('hbase:meta,,1');
const META_CELLS = new Selection(
  ['regioninfo', 'server'].map((qualifier) => ({ family: 'info', qualifier })),
);
const MAGIC_BYTES = 'PBUF'.length;

/** A region that has split or has no server is left out. Only primary replicas are named by `info:server`. */
function regionIn({ key, values: [info, server] }: StoredRow): Region[] {
  const address = server?.toString() ?? '';
  if (info === undefined || !(Number(/:(\d+)$/.exec(address)?.[1]) < 65_536)) return [];
  const { startKey, endKey, isOffline, isSplit } = decode(RegionInfo, info.subarray(MAGIC_BYTES));
  return isOffline || isSplit
    ? []
    : [{ name: key, start: bufferOf(startKey), end: bufferOf(endKey), address }];
}

/** Reads all of a table's regions from `hbase:meta`, in the order of their keys. */
export async function readRegions(
  table: Table,
  settings: ConnectionSettings,
  signal: AbortSignal,
): Promise<Region[]> {
  const name = table.options.get(clusterOptions.table);
  const meta = await findMeta(quorumOf(table), table.options.get(clusterOptions.parent), signal);
  // This is rare, and an idle connection could die unnoticed, so each reading has its own.
  const connection = new Connection(meta, settings);
  // A region's name starts with its table's, and a space sorts before all that a longer name could go on with.
  const [start, stop] = [`${name},,`, `${name} ,,`].map((key) => Buffer.from(key));
  const range = { selection: META_CELLS, start, stop, rowsPerPage: 5000, cachesBlocks: true };
  const rows: StoredRow[][] = [];
  try {
    for await (const page of scanRegion(() => connection, META_REGION, range, signal)) rows.push(page);
  } finally {
    connection.close();
  }
  if (rows.flat().length === 0) throw new HbaseError('refused', `HBase has no table ${name}`);
  return rows.flat().flatMap(regionIn);
}

/** Returns undefined for a key whose region is on the move. */
export function regionOf(regions: readonly Region[], key: Buffer): Region | undefined {
  let [low, high] = [0, regions.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    const { start } = regions[middle];
    if (start.length === 0 || start.compare(key) <= 0) low = middle + 1;
    else high = middle;
  }
  const region = low > 0 ? regions[low - 1] : undefined;
  return region && (region.end.length === 0 || key.compare(region.end) < 0) ? region : undefined;
}
