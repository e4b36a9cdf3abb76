import type { ComputedKey } from '../../core/catalog/connector.js';
import type { Table } from '../../core/catalog/table.js';
import type { Column } from '../../core/data/column.js';
import { BYTES } from '../../core/data/types.js';
import type { Keys } from '../cache/cache.js';
import type { KeySets } from '../cache/key-sets.js';
import type { Answer } from './answer.js';

/** Lets cache ALL hold a table by the key that its store computes, while lookups go on giving the key's columns. */
export class ComputedKeys {
  /** The table as the cache holds it: with the computed key as a last column, and as its primary key. */
  readonly held: Table;

  constructor(
    table: Table,
    private readonly key: ComputedKey,
  ) {
    const { fields, span } = table;
    const computed = { kind: 'stored', name: '', type: BYTES, path: [], notNull: false, span } as const;
    this.held = { ...table, fields: [...fields, computed], primaryKey: [fields.length] };
  }

  /** `parts` are the key's columns, in the table's order. */
  heldKeys(parts: readonly Column[], keySets: KeySets): Keys {
    return { set: keySets.of(this.held.primaryKey), parts: [this.key.compute(parts)] };
  }

  /** The cache cannot know the values of the key's columns, so each row gets those that it was asked by. */
  withKeyColumns(answer: Answer, parts: readonly Column[], wanted: readonly number[]): Answer {
    const { rows, counts } = answer;
    const keyOfRow = new Int32Array(rows.length);
    for (let key = 0, first = 0; key < counts.length; first += counts[key++])
      keyOfRow.fill(key, first, first + counts[key]);
    const columns = rows.columns.map((column, at) => {
      const part = this.key.columns.indexOf(wanted[at]);
      return part < 0 ? column : parts[part].take(keyOfRow);
    });
    return { ...answer, rows: { length: rows.length, columns } };
  }
}
