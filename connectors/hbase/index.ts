import { isFullyCached, keyMatchOf } from '../../core/catalog/cache-options.js';
import type { ComputedKey, Connector } from '../../core/catalog/connector.js';
import { warnOfIneffective } from '../../core/catalog/ineffective-options.js';
import type { Table } from '../../core/catalog/table.js';
import { columnOf } from '../../core/data/cells.js';
import { BIGINT, BYTES, type DataType } from '../../core/data/types.js';
import type { Diagnostics } from '../../core/sql/diagnostics.js';
import { sparseRows } from '../common/sparse-rows.js';
import { layoutOf } from './layout.js';
import {
  clusterOptions,
  COMMON_OPTIONS,
  isPrefix,
  layoutOptions,
  loginOptions,
  minKeysForScan,
  quorumOf,
  scanRows,
  securityOptions,
  SINK_OPTIONS,
  sinkOptions,
} from './options.js';
import { formulaOf, storableKey } from './row-key.js';
import { securityOf } from './security.js';

const SINK_METADATA = new Map<string, DataType>([
  ['timestamp', { kind: 'TIMESTAMP_LTZ', precision: 3 }],
  ['ttl', BIGINT],
]);

function check(table: Table, diagnostics: Diagnostics): void {
  layoutOf(table);
  if (securityOf(table) !== undefined) return;
  const { servicePrincipal, protection } = securityOptions;
  const unused = [...Object.values(loginOptions), servicePrincipal, protection];
  warnOfIneffective(table, unused, 'the table does not use Kerberos', diagnostics);
}

function searchObstacle(table: Table, keyColumns: readonly number[]): string | undefined {
  const { columns, read } = layoutOf(table).key;
  const names = columns.map((at) => table.fields[at].name).join(', ');
  if (!columns.every((at) => keyColumns.includes(at)))
    return `HBase finds rows only by their row key (${names})`;
  if (!read && keyColumns.length > columns.length)
    return `its row key is a formula, so its PRIMARY KEY and its lookups must have just the columns ${names}`;
  const hasText = columns.some((at) => table.fields[at].type.kind === 'STRING');
  return hasText && keyMatchOf(table) !== 'exact' ? 'HBase cannot ignore the case of a row key' : undefined;
}

function computedKey(table: Table): ComputedKey | undefined {
  const { key } = layoutOf(table);
  if (key.read) return undefined;
  return {
    columns: key.columns,
    compute: (parts) =>
      columnOf(
        BYTES,
        sparseRows(key.columns, parts).map((row) => storableKey(key, row)),
      ),
  };
}

export const hbase: Connector = {
  names: ['hbase', 'hbase-1.4', 'hbase-2.2', 'hbase-2.6', 'cloudhbase', 'hbase14-x', 'hbase2-x'],
  takesKeyFormulas: true,
  dimension: {
    options: [...COMMON_OPTIONS, isPrefix, scanRows, minKeysForScan],
    // A row with none of the columns that are asked for is a miss.
    needsAllColumns: true,
    check(table, diagnostics) {
      check(table, diagnostics);
      if (!isFullyCached(table) && !table.options.get(isPrefix))
        warnOfIneffective(table, [scanRows], 'only cache ALL and preRowKey scan', diagnostics);
      else warnOfIneffective(table, [minKeysForScan], 'cache ALL and preRowKey always scan', diagnostics);
    },
    scanObstacle: ({ options }) =>
      options.get(isPrefix) ? 'with preRowKey, each key is a range of rows' : undefined,
    searchObstacle,
    computedKey,
    identity(table) {
      const { options } = table;
      const place = [clusterOptions.parent, clusterOptions.table].map((option) => options.get(option));
      const reading = [formulaOf(table)?.terms, options.get(layoutOptions.family), options.get(isPrefix)];
      return `hbase ${[...new Set(quorumOf(table))].sort().join()} ${place.join(' ')} ${JSON.stringify(reading)}`;
    },
    open: async (table) => new (await import('./dimension.js')).HbaseDimension(table),
  },
  sink: {
    options: [...COMMON_OPTIONS, ...SINK_OPTIONS],
    check,
    metadata: () => SINK_METADATA,
    identity: ({ options }) => `hbase ${options.get(clusterOptions.table)}`,
    takesRetractions: ({ dialect, options }) =>
      dialect.appliesRetractions && !options.get(sinkOptions.ignoresDeletes),
    errorLimit: ({ options }) => options.get(sinkOptions.errorLimit),
    probe: async (table, signal, log) =>
      (await (await import('./sink.js')).openSink(table, { signal, log }, 0)).close(),
    open: async (table, context) => (await import('./sink.js')).openSink(table, context),
  },
};
