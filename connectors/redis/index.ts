import { keyMatchOf } from '../../core/catalog/cache-options.js';
import type { Connector } from '../../core/catalog/connector.js';
import { warnOfIneffective } from '../../core/catalog/ineffective-options.js';
import type { Option } from '../../core/catalog/options.js';
import type { Table } from '../../core/catalog/table.js';
import type { Diagnostics } from '../../core/sql/diagnostics.js';
import { addressesOf, endpointOf } from './endpoint.js';
import { addressColumns, layoutOf, type Layout, type LayoutRole } from './layout.js';
import {
  COMMON_OPTIONS,
  DIMENSION_OPTIONS,
  layoutOptions,
  serverOptions,
  SINK_OPTIONS,
  sinkOptions,
} from './options.js';

function check(table: Table, role: LayoutRole, diagnostics: Diagnostics): void {
  const { options } = table;
  const { host, port, nodes, isCluster, masterName, sentinelPassword, database } = serverOptions;
  const { topology } = endpointOf(table);
  layoutOf(table, role);
  const warnIf = (condition: boolean, ineffective: readonly Option[], reason: string): void => {
    if (condition) warnOfIneffective(table, ineffective, reason, diagnostics);
  };
  const isSingle = topology === 'single';
  warnIf(topology !== 'sentinel', [masterName, sentinelPassword], 'redis-mode is not sentinel');
  warnIf(topology === 'cluster' && options.get(database) > 0, [database], 'a cluster has only database 0');
  warnIf(options.get(isCluster) && topology !== 'cluster', [isCluster], 'redis-mode takes its place');
  warnIf(!options.has(host), [port], 'each address has its own');
  warnIf(options.has(host) && isSingle, [nodes], 'host takes its place');
  warnIf(options.has(nodes) && !isSingle, [host], 'the list of addresses takes its place');
  if (isSingle && !options.has(host) && (options.get(nodes)?.length ?? 0) > 1)
    diagnostics.warn(options.spanOf(nodes), 'only the first address is used, since redis-mode is single');
  const { mode, prefix, delimiter } = layoutOptions;
  const hasName = options.has(layoutOptions.table);
  warnIf(
    hasName && options.get(mode)?.toLowerCase() !== 'hset',
    [mode],
    'with a tableName, each row is a hash',
  );
  warnIf(!hasName && !options.has(prefix), [delimiter], 'there is no key-prefix');
  warnIf(
    role === 'sink' && options.has(sinkOptions.ttlMs),
    [sinkOptions.ttlSeconds],
    'expiration takes its place',
  );
}

const layouts = new WeakMap<Table, Layout>();

/** The result is remembered, since each lookup is checked against it. */
function dimensionLayout(table: Table): Layout {
  const layout = layouts.get(table) ?? layoutOf(table, 'dimension');
  layouts.set(table, layout);
  return layout;
}

function searchObstacle(table: Table, keyColumns: readonly number[]): string | undefined {
  const columns = addressColumns(dimensionLayout(table));
  if (!columns.every((at) => keyColumns.includes(at)))
    return `Redis finds rows only by their key (${columns.map((at) => table.fields[at].name).join(', ')})`;
  const hasText = columns.some((at) => table.fields[at].type.kind === 'STRING');
  return hasText && keyMatchOf(table) !== 'exact' ? 'Redis cannot ignore the case of a key' : undefined;
}

export const redis: Connector = {
  names: ['redis', 'redis-x'],
  dimension: {
    // Each key is a command with a dozen objects. In small groups they are garbage before the collector has to copy them.
    keysPerQuery: 250,
    options: [...COMMON_OPTIONS, ...DIMENSION_OPTIONS],
    // Columns may count by position.
    needsAllColumns: true,
    check: (table, diagnostics) => check(table, 'dimension', diagnostics),
    searchObstacle,
    identity(table) {
      const endpoint = endpointOf(table);
      const layout = dimensionLayout(table);
      const address = addressColumns(layout).map((at) => table.fields[at].name);
      const place = [endpoint.masterName, endpoint.database, layout.shape, layout.prefix, address];
      return `redis ${addressesOf(endpoint)} ${JSON.stringify(place)}`;
    },
    open: async (table) => new (await import('./dimension.js')).RedisDimension(table),
  },
  sink: {
    options: [...COMMON_OPTIONS, ...SINK_OPTIONS],
    check: (table, diagnostics) => check(table, 'sink', diagnostics),
    identity(table) {
      const { shape, prefix } = layoutOf(table, 'sink');
      return `redis ${endpointOf(table).database} ${shape} ${prefix || table.name}`;
    },
    takesRetractions: ({ dialect, options }) =>
      dialect.appliesRetractions && !options.get(sinkOptions.ignoresDeletes),
    errorLimit: ({ options }) => options.get(sinkOptions.errorLimit),
    probe: async (table, signal, log) =>
      (await (await import('./sink.js')).openSink(table, { signal, log }, 0)).close(),
    open: async (table, context) => (await import('./sink.js')).openSink(table, context),
  },
};
