import type { Option } from '../../core/catalog/options.js';
import type { Table } from '../../core/catalog/table.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import { layoutOptions } from './options.js';

/** Where in Redis each of a table's rows is. Columns are positions in the table's fields. */
export interface Layout {
  /** A row is a string, one field of a hash, or a whole hash. */
  readonly shape: 'string' | 'field' | 'hash';
  /** A key is the prefix, and then these columns with the delimiter between them. */
  readonly prefix: string;
  readonly keyColumns: readonly number[];
  readonly delimiter: string;
  readonly fieldColumn?: number;
  /** A hash's fields, or else the one column that is the value, or the columns that are joined in it. */
  readonly valueColumns: readonly number[];
  readonly isJoined?: boolean;
  /** Dates and times are numbers, and not calendar text. */
  readonly countsFromEpoch?: boolean;
}

export type LayoutRole = 'dimension' | 'sink';

/** The columns that say where a row is. */
export const addressColumns = ({ keyColumns, fieldColumn }: Layout): readonly number[] =>
  fieldColumn === undefined ? keyColumns : [...keyColumns, fieldColumn];

function refuseOthers({ options }: Table, chosen: Option, others: readonly Option[]): void {
  const other = others.find((option) => options.has(option));
  if (other)
    throw new ScriptProblem(
      options.spanOf(other),
      `${other.names[0]} cannot be used with ${chosen.names[0]}`,
    );
}

function expectColumns(table: Table, ...meanings: string[]): void {
  if (table.fields.length !== meanings.length)
    throw new ScriptProblem(
      table.span,
      `this Redis table needs ${meanings.length} columns: ${meanings.join(', ')}`,
    );
}

/** The options choose among the layouts of three connectors. Throws `ScriptProblem`. */
export function layoutOf(table: Table, role: LayoutRole): Layout {
  const { options } = table;
  const { command, isJoined, mode, hashName, flattens, prefix, delimiter } = layoutOptions;
  const between = options.get(delimiter) ?? '';
  const start = {
    prefix: options.has(prefix) ? `${options.get(prefix) ?? ''}${between}` : '',
    delimiter: between,
  };
  const shape = options.get(command);
  if (shape !== undefined) {
    refuseOthers(table, command, [layoutOptions.table, mode, hashName, flattens]);
    return { ...start, ...byPosition(table, shape) };
  }
  if (options.get(isJoined))
    throw new ScriptProblem(options.spanOf(isJoined), 'value.data.structure needs command');
  const name = options.get(layoutOptions.table);
  if (name === undefined) return { ...start, ...byMode(table, role) };
  refuseOthers(table, layoutOptions.table, [hashName, flattens, prefix]);
  return byTableName(table, name);
}

function byPosition(table: Table, shape: 'string' | 'field'): Omit<Layout, 'prefix' | 'delimiter'> {
  const isJoined = table.options.get(layoutOptions.isJoined);
  const address = shape === 'field' ? ['the key', 'the field'] : ['the key'];
  if (!isJoined || table.fields.length < address.length) expectColumns(table, ...address, 'the value');
  const valueColumns = isJoined ? [...table.fields.keys()] : [address.length];
  return {
    shape,
    keyColumns: [0],
    ...(shape === 'field' && { fieldColumn: 1 }),
    valueColumns,
    isJoined,
    countsFromEpoch: true,
  };
}

function byTableName({ options, primaryKey, fields, span }: Table, name: string): Layout {
  if (primaryKey.length === 0)
    throw new ScriptProblem(
      span,
      'a Redis table with a tableName needs a PRIMARY KEY: the columns whose values follow that name in each key, in their order',
    );
  const delimiter = options.get(layoutOptions.delimiter) ?? '_';
  if (delimiter === '' && primaryKey.length > 1)
    throw new ScriptProblem(
      options.spanOf(layoutOptions.delimiter),
      'a key of several columns needs a delimiter',
    );
  return {
    shape: 'hash',
    prefix: name + delimiter,
    keyColumns: primaryKey,
    delimiter,
    valueColumns: [...fields.keys()],
  };
}

function byMode(
  table: Table,
  role: LayoutRole,
): Omit<Layout, 'prefix' | 'delimiter'> & Partial<Pick<Layout, 'prefix'>> {
  const { options, primaryKey, fields } = table;
  const { mode, hashName, flattens, prefix } = layoutOptions;
  const named = options.get(mode)?.toUpperCase() ?? 'STRING';
  if (named !== 'STRING' && named !== 'HASHMAP')
    throw new ScriptProblem(
      options.spanOf(mode),
      'mode must be STRING or HASHMAP: lists and sets are not supported',
    );
  if (primaryKey.length !== 1)
    throw new ScriptProblem(
      table.span,
      'a Redis table needs a PRIMARY KEY of one column, or else command or tableName',
    );
  const others = [...fields.keys()].filter((at) => at !== primaryKey[0]);
  const hash = options.get(hashName);
  if (hash !== undefined) {
    refuseOthers(table, hashName, [prefix, flattens]);
    expectColumns(table, 'the field', 'the value');
    return { shape: 'field', prefix: hash, keyColumns: [], fieldColumn: primaryKey[0], valueColumns: others };
  }
  if (named === 'STRING') {
    if (options.get(flattens))
      throw new ScriptProblem(options.spanOf(flattens), 'flattenHash needs the mode HASHMAP');
    expectColumns(table, 'the key', 'the value');
    return { shape: 'string', keyColumns: primaryKey, valueColumns: others };
  }
  if (options.get(flattens) ?? role === 'dimension') {
    if (others.length === 0) expectColumns(table, 'the key', 'a field');
    return { shape: 'hash', keyColumns: primaryKey, valueColumns: others };
  }
  expectColumns(table, 'the key', 'the field', 'the value');
  return { shape: 'field', keyColumns: primaryKey, fieldColumn: others[0], valueColumns: [others[1]] };
}
