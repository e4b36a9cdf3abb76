import { buildColumn, cellReader } from '../core/data/cells.js';
import type { Column } from '../core/data/column.js';
import { orUnmatchable } from '../core/data/keys.js';
import { fromPlain, toPlain } from '../core/data/plain.js';
import type { Field } from '../core/data/types.js';
import { isList } from '../core/data/value.js';
import { SidetableError, ValueError } from '../core/errors.js';
import type { ColumnAnswer } from './column-answer.js';
import type { Key, Row } from './types.js';

export interface KeyColumns {
  readonly columns: Column[];
  /** Malformed keys, which are sent as NULL so that they do not fail the others. */
  readonly errors: Map<number, SidetableError>;
}

export function keyColumnsOf(fields: readonly Field[], keys: readonly Key[]): KeyColumns {
  const errors = new Map<number, SidetableError>();
  const fail = (index: number, message: string): null => {
    errors.set(index, new SidetableError('INVALID_KEY', message));
    return null;
  };
  const columns = fields.map((field, part) =>
    buildColumn(field.type, keys.length, (index) => {
      const key = keys[index];
      const size = isList(key) ? key.length : 1;
      if (size !== fields.length && key !== null) {
        return fail(
          index,
          `the key has ${size} values, but needs (${fields.map(({ name }) => name).join(', ')})`,
        );
      }
      try {
        return orUnmatchable(() => fromPlain(field.type, isList(key) ? key[part] : key, 'exact'));
      } catch (error) {
        if (error instanceof ValueError) return fail(index, `key column ${field.name}: ${error.message}`);
        throw error;
      }
    }),
  );
  return { columns, errors };
}

/** Makes a key's rows as objects. Each call makes new ones, so callers may change them. */
export function rowMaker({ names, rows, firstRows, counts }: ColumnAnswer): (key: number) => Row[] {
  const readers = rows.columns.map(cellReader);
  const types = rows.columns.map((column) => column.type);
  // Copies of one template share a shape, and a column named `__proto__` stays a column.
  const template: Row = Object.fromEntries(names.map((name) => [name, null]));
  return (key) => {
    const made = new Array<Row>(counts[key]);
    for (let index = 0; index < made.length; index++) {
      const row = { ...template };
      for (let at = 0; at < names.length; at++)
        row[names[at]] = toPlain(types[at], readers[at](firstRows[key] + index));
      made[index] = row;
    }
    return made;
  };
}
