import { ROW_KIND, withdraws, type Reject } from '../../core/catalog/connector.js';
import type { Table } from '../../core/catalog/table.js';
import type { Batch } from '../../core/data/batch.js';
import { valuesOf } from '../../core/data/cells.js';
import { toJson } from '../../core/data/json/write.js';
import { sinkOptions } from './options.js';
import type { Row, WriteMode } from './store.js';

export interface RowChange {
  /** Its position in its batch. */
  readonly index: number;
  readonly row: Row;
  /** Equal for rows with the same primary key. */
  readonly key: string;
  readonly isDelete: boolean;
}

export function writeMode({ options, primaryKey, dialect, connectorName }: Table): WriteMode {
  if (primaryKey.length === 0 || options.get(sinkOptions.updateMode) === 'append') return 'append';
  const usuallyOverwrites = dialect === 'flink' && !connectorName.endsWith('-x');
  return (options.get(sinkOptions.allReplace) ?? usuallyOverwrites) ? 'overwrite' : 'merge';
}

/** What a batch does to the table, in order. */
export function changesOf(
  table: Table,
  batch: Batch,
  kinds: Uint8Array | undefined,
): { changes: RowChange[]; rejects: Reject[] } {
  const keyColumns = writeMode(table) === 'append' ? [] : table.primaryKey;
  const columns = batch.columns.map((column) => valuesOf(column));
  const changes: RowChange[] = [];
  const rejects: Reject[] = [];
  for (let index = 0; index < batch.length; index++) {
    const row = columns.map((values) => values[index]);
    const absent = keyColumns.find((at) => row[at] === null);
    if (absent !== undefined) {
      rejects.push({ index, cause: `column ${table.fields[absent].name} of the primary key is NULL` });
      continue;
    }
    const key = keyColumns.map((at) => toJson(table.fields[at].type, row[at])).join();
    const isDelete = withdraws(kinds?.[index]);
    // An update that keeps its key must not delete first: readers would see the row vanish.
    const last = changes.at(-1);
    if (!isDelete && last?.key === key && kinds?.[last.index] === ROW_KIND.updateBefore) changes.pop();
    changes.push({ index, row, key, isDelete });
  }
  return { changes, rejects };
}

/** Cuts changes into statements: neighbours that all write or all delete. */
export function statementsOf(changes: readonly RowChange[], maxRows: number): RowChange[][] {
  const statements: RowChange[][] = [];
  for (const change of changes) {
    const last = statements.at(-1);
    if (last?.[0].isDelete === change.isDelete && last.length < maxRows) last.push(change);
    else statements.push([change]);
  }
  return statements;
}

/** One row for each key, with the effect that writing them one by one would have. */
export function collapse(changes: readonly RowChange[], mode: WriteMode): Row[] {
  if (mode === 'append') return changes.map(({ row }) => row);
  const latest = new Map<string, Row>();
  for (const { key, row } of changes) {
    const earlier = mode === 'merge' ? latest.get(key) : undefined;
    // Moved to the end, since the store's collation may take another key for the same.
    latest.delete(key);
    latest.set(key, earlier ? row.map((value, at) => value ?? earlier[at]) : row);
  }
  return [...latest.values()];
}
