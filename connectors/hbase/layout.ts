import { storeName, type StoredColumn, type Table } from '../../core/catalog/table.js';
import type { ScalarType } from '../../core/data/types.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import { layoutOptions } from './options.js';
import { namesFamily, rowKeyOf, scalarTypeOf, type RowKey } from './row-key.js';

/** A declared column of HBase. */
export interface Cell {
  readonly family: string;
  readonly qualifier: string;
  readonly type: ScalarType;
  /** The position in the table's fields. */
  readonly field: number;
  /** The position in that field's ROW, if the field is a whole family. */
  readonly member?: number;
}

/** Where in an HBase row each of a table's fields is. */
export interface Layout {
  readonly key: RowKey;
  readonly cells: readonly Cell[];
  /** The bytes that stand for a NULL STRING. Any other NULL is an empty cell. */
  readonly nullText: Buffer | undefined;
}

const layouts = new WeakMap<Table, Layout>();

/** Throws `ScriptProblem`. The result is remembered, since each lookup is checked against it. */
export function layoutOf(table: Table): Layout {
  const layout = layouts.get(table) ?? describe(table);
  layouts.set(table, layout);
  return layout;
}

function describe(table: Table): Layout {
  const { fields, options, dialect } = table;
  const key = rowKeyOf(table);
  const cells = fields.flatMap((column, field) =>
    column.metadataKey !== undefined || (key.columns.includes(field) && !namesFamily(column))
      ? []
      : cellsOf(table, column, field),
  );
  if (cells.length === 0)
    throw new ScriptProblem(table.span, 'an HBase table needs a column beside its row key');
  const nullText = options.get(layoutOptions.nullText) ?? (dialect.writesTextToHbase ? undefined : 'null');
  return { key, cells, nullText: nullText === undefined ? undefined : Buffer.from(nullText) };
}

function cellsOf({ options }: Table, column: StoredColumn, field: number): Cell[] {
  const name = storeName(column);
  if (column.type.kind === 'ROW')
    return column.type.fields.map(({ name: qualifier, type }, member) => ({
      family: name,
      qualifier,
      type: scalarTypeOf({ ...column, type }),
      field,
      member,
    }));
  const colon = name.indexOf(':');
  const family = colon < 0 ? options.get(layoutOptions.family) : name.slice(0, colon);
  if (family) return [{ family, qualifier: name.slice(colon + 1), type: scalarTypeOf(column), field }];
  throw new ScriptProblem(
    column.span,
    `the column ${column.name} is no part of the row key, so it needs a family: write family:${column.name}, put it in a ROW, or set columnFamily`,
  );
}

/** The positions in `cells` of each family's cells. */
export function byFamily(cells: readonly Pick<Cell, 'family'>[]): [name: Buffer, positions: number[]][] {
  return Array.from(new Set(cells.map(({ family }) => family)), (name) => [
    Buffer.from(name),
    [...cells.keys()].filter((at) => cells[at].family === name),
  ]);
}
