import { createHash } from 'node:crypto';
import { columnNamed } from '../../core/catalog/declare-table.js';
import { namesIn, type KeyFormula } from '../../core/catalog/key-formula.js';
import type { StoredColumn, Table } from '../../core/catalog/table.js';
import { isNested, type ScalarType } from '../../core/data/types.js';
import type { NonNullValue, Value } from '../../core/data/value.js';
import { ValueError } from '../../core/errors.js';
import type { Span } from '../../core/sql/ast.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import { binaryCodec, textCodec, type Codec } from './codecs.js';
import { layoutOptions } from './options.js';

export const MAX_ROW_KEY_BYTES = 32_767;

export interface RowKey {
  /** Positions in the table's fields, ascending. */
  readonly columns: readonly number[];
  /** Takes a row with the table's fields, of which it reads only `columns`. Throws `ValueError`. */
  write(row: readonly Value[]): Buffer;
  /** Absent if the key is a formula, which cannot be turned back. Throws `ValueError`. */
  readonly read?: (bytes: Buffer) => NonNullValue;
}

export function scalarTypeOf({ name, type, span }: StoredColumn): ScalarType {
  if (!isNested(type)) return type;
  throw new ScriptProblem(span, `HBase has no encoding for the ${type.kind} in ${name}`);
}

/** Whether the column is written as `family:qualifier`, or is a ROW of a family's qualifiers. */
export const namesFamily = ({ type, path }: StoredColumn): boolean =>
  type.kind === 'ROW' || String(path[0]).includes(':');

export function formulaOf({ options, keyFormula }: Table): Table['keyFormula'] {
  const terms = options.get(layoutOptions.rowKey);
  return terms ? { terms, span: options.spanOf(layoutOptions.rowKey) } : keyFormula;
}

/** Throws `ScriptProblem`. */
export function rowKeyOf(table: Table): RowKey {
  const formula = formulaOf(table);
  if (formula !== undefined) return computed(table, formula.terms, formula.span);
  const { fields, primaryKey, dialect } = table;
  const candidates =
    primaryKey.length > 0
      ? primaryKey
      : [...fields.keys()].filter((at) => !namesFamily(fields[at]) && fields[at].metadataKey === undefined);
  if (candidates.length !== 1) {
    const advice = "make one column the PRIMARY KEY, or give a formula such as rowKey = 'a + b'";
    throw new ScriptProblem(table.span, `an HBase table has one row key; ${advice}`);
  }
  const [column] = candidates;
  return single(
    table,
    column,
    (dialect.writesTextToHbase ? textCodec : binaryCodec)(scalarTypeOf(fields[column])),
  );
}

function partOf({ fields }: Table, row: readonly Value[], column: number): NonNullValue {
  const value = row[column];
  if (value === null) throw new ValueError(`column ${fields[column].name} of the row key is NULL`);
  return value;
}

function single(table: Table, column: number, codec: Codec): RowKey {
  return {
    columns: [column],
    write: (row) => codec.write(partOf(table, row, column)),
    read(bytes) {
      const value = codec.read(bytes);
      // A get would not find such a row, so cache ALL must not either.
      if (!codec.write(value).equals(bytes))
        throw new ValueError('the row key is not in its type’s usual form');
      return value;
    },
  };
}

function computed(table: Table, formula: KeyFormula, span: Span): RowKey {
  const { fields } = table;
  const positionOf = (name: string): number => fields.indexOf(columnNamed(fields, { name, span }));
  const codecOf = (column: number): Codec => textCodec(scalarTypeOf(fields[column]));
  const columns = [...new Set(namesIn(formula).map(positionOf))].sort((a, b) => a - b);
  if (formula.length === 1 && formula[0].kind === 'column')
    return single(table, columns[0], codecOf(columns[0]));

  function compile(terms: KeyFormula): RowKey['write'] {
    const writers = terms.map((term): RowKey['write'] => {
      if (term.kind === 'constant') {
        const bytes = Buffer.from(term.text);
        return () => bytes;
      }
      if (term.kind === 'md5') {
        const inner = compile(term.of);
        return (row) => Buffer.from(createHash('md5').update(inner(row)).digest('hex'));
      }
      const column = positionOf(term.name);
      const codec = codecOf(column);
      return (row) => codec.write(partOf(table, row, column));
    });
    return (row) => Buffer.concat(writers.map((write) => write(row)));
  }
  return { columns, write: compile(formula) };
}

/** The row key to look up, or null if no stored row can have it. */
export function storableKey(key: RowKey, row: readonly Value[]): Buffer | null {
  try {
    const bytes = key.write(row);
    return bytes.length > 0 && bytes.length <= MAX_ROW_KEY_BYTES ? bytes : null;
  } catch (error) {
    if (error instanceof ValueError) return null;
    throw error;
  }
}
