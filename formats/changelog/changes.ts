import { ROW_KIND, type Reject } from '../../core/catalog/connector.js';
import type { Column } from '../../core/data/column.js';
import { quote, ValueError } from '../../core/errors.js';

export type Change<Row> = readonly [kind: number, row: Row];

/** A missing row is undefined. Throws `ValueError`. */
export function requireRow<Row>(row: Row | undefined, name: string, advice = ''): Row {
  if (row === undefined) throw new ValueError(`the change has no row in "${name}"${advice}`);
  return row;
}

/** What one of Debezium's events means, in any encoding. Throws `ValueError`. */
export function debeziumChanges<Row>(
  op: string,
  before: Row | undefined,
  after: Row | undefined,
): Change<Row>[] {
  const old = (): Row => requireRow(before, 'before', '; a PostgreSQL table needs REPLICA IDENTITY FULL');
  switch (op) {
    case 'c':
    case 'r':
      return [[ROW_KIND.insert, requireRow(after, 'after')]];
    case 'u':
      return [
        [ROW_KIND.updateBefore, old()],
        [ROW_KIND.updateAfter, requireRow(after, 'after')],
      ];
    case 'd':
      return [[ROW_KIND.delete, old()]];
    default:
      throw new ValueError(`"op" is ${quote(op)}, not c, r, u or d`);
  }
}

/** Takes each record apart, and passes over tombstones. A `ValueError` makes its record undecodable. */
export function changesIn<Row>(
  records: Column,
  unwrap: (record: Buffer, index: number) => readonly Change<Row>[],
): { changes: Change<Row>[]; origins: Int32Array; undecodable: Reject[] } {
  const changes: Change<Row>[] = [];
  const origins: number[] = [];
  const undecodable: Reject[] = [];
  for (let index = 0; index < records.length; index++) {
    try {
      for (const change of records.sizes[index] > 0 ? unwrap(records.bytesAt(index), index) : []) {
        changes.push(change);
        origins.push(index);
      }
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      undecodable.push({ index, cause: error.message });
    }
  }
  return { changes, origins: new Int32Array(origins), undecodable };
}
