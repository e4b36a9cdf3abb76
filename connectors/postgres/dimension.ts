import { queryConcurrency } from '../../core/catalog/cache-options.js';
import type { Dimension } from '../../core/catalog/connector.js';
import type { Table } from '../../core/catalog/table.js';
import { batchOf } from '../../core/data/batch-builder.js';
import type { Batch } from '../../core/data/batch.js';
import { valuesOf } from '../../core/data/cells.js';
import type { Endpoint } from '../jdbc/endpoint.js';
import { Connections, type TextRow } from './connections.js';
import { describe, type Description } from './describe.js';
import { comparisonOf, matching } from './keys.js';
import { parameterOf, parseCell, selected } from './values.js';

const selectAll = ({ target, mappings }: Description): string =>
  `SELECT ${mappings.map(selected).join(', ')} FROM ${target}`;

export async function openDimension(table: Table, endpoint: Endpoint): Promise<Dimension> {
  const connections = await Connections.open(endpoint, queryConcurrency(table) + 1);
  const decode = ({ mappings }: Description, rows: readonly TextRow[]): Batch =>
    batchOf(table.fields, rows, (row, at) => (row[at] === null ? null : parseCell(mappings[at], row[at])));

  return {
    async verify(signal) {
      const description = await describe(connections, table, endpoint, signal);
      await connections.query(`${selectAll(description)} LIMIT 0`, [], signal);
    },
    async *scan(signal) {
      const description = await describe(connections, table, endpoint, signal);
      for await (const rows of connections.stream(selectAll(description), signal))
        yield decode(description, rows);
    },
    async prepareLookup(keyColumns, match, preparing) {
      const description = await describe(connections, table, endpoint, preparing);
      const mappings = keyColumns.map((at) => description.mappings[at]);
      const comparisons = mappings.map((mapping) => comparisonOf(mapping, match));
      const sql = `${selectAll(description)} WHERE ${matching(comparisons)}`;
      return async (keys, signal, take) => {
        const arrays = keys.columns.map((column, part) =>
          valuesOf(column).map((value) => {
            const key = parameterOf(mappings[part], value);
            return typeof key === 'string' && comparisons[part].fits?.test(key) === false ? null : key;
          }),
        );
        const takePage = (rows: readonly TextRow[]): void => take(decode(description, rows));
        takePage(await connections.query(sql, arrays, signal, takePage));
      };
    },
    close: () => connections.close(),
  };
}
