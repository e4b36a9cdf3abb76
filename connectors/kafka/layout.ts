import type { Option } from '../../core/catalog/options.js';
import type { StoredColumn, Table } from '../../core/catalog/table.js';
import { BOOLEAN } from '../../core/data/types.js';
import { ScriptProblem, type Diagnostics } from '../../core/sql/diagnostics.js';
import { sameName } from '../../core/text/names.js';
import type { RecordFormat } from '../../formats/format.js';
import { keyOptions, listedKeyOptions, sinkOptions, sourceFormat, upsertOptions } from './options.js';

/** A record's key or value. */
export interface RecordPart {
  readonly format: RecordFormat;
  /** The table as the format sees it: with this part's fields and options. */
  readonly table: Table;
  /** Positions in the whole table's `fields`. */
  readonly columns: readonly number[];
}

/** Which columns go where in a record. */
export interface RecordLayout {
  readonly key: RecordPart | undefined;
  readonly value: RecordPart;
}

const KEY_PREFIX = 'key.';

/** The start of the names of the options that a key's format can take. */
const OF_KEY_FORMAT = /^(json|csv|raw|(avro|protobuf)(-confluent)?)\./i;

/** Derives the key's format options, such as `key.json.x` from `json.x`. */
export function keyFormatOptions(options: readonly Option[]): Option[] {
  return options.flatMap((option) => {
    const [first, ...others] = option.names
      .filter((name) => OF_KEY_FORMAT.test(name))
      .map((name) => KEY_PREFIX + name);
    return first ? [{ ...option, names: [first, ...others] }] : [];
  });
}

/** The positions of the columns that an option lists. */
export function listedColumns({ options, fields }: Table, option: Option<string[] | undefined>): number[] {
  return (options.get(option) ?? []).map((name) => {
    const column = fields.findIndex((field) => sameName(field.name, name) && !field.metadataKey);
    if (column < 0) throw new ScriptProblem(options.spanOf(option), `the table has no column ${name}`);
    return column;
  });
}

function keyPart(table: Table, format: RecordFormat, columns: readonly number[]): RecordPart {
  const { options } = table;
  const prefix = options.get(keyOptions.prefix) ?? '';
  const fields = columns.map((column): StoredColumn => {
    const field = table.fields[column];
    if (!field.name.startsWith(prefix))
      throw new ScriptProblem(field.span, `the key column ${field.name} must start with ${prefix}`);
    const name = field.name.slice(prefix.length);
    return { ...field, name, path: prefix === '' ? field.path : [name] };
  });
  const own = options.written
    .filter(({ name }) => name.toLowerCase().startsWith(KEY_PREFIX))
    .map((written) => ({ ...written, name: written.name.slice(KEY_PREFIX.length) }))
    .filter(({ name }) => OF_KEY_FORMAT.test(name));
  const ownOptions = options.only(() => false).with(own);
  return { format, columns, table: { ...table, fields, options: ownOptions } };
}

function valuePart(
  table: Table,
  format: RecordFormat,
  key: RecordPart | undefined,
  extra: StoredColumn[],
): RecordPart {
  const { options } = table;
  const omitsKey = options.get(keyOptions.include) === 'EXCEPT_KEY';
  if (!omitsKey && options.has(keyOptions.prefix))
    throw new ScriptProblem(
      options.spanOf(keyOptions.prefix),
      "key.fields-prefix needs 'value.fields-include' = 'EXCEPT_KEY'",
    );
  const columns = [...table.fields.keys()].filter(
    (column) => !table.fields[column].metadataKey && !(omitsKey && key?.columns.includes(column)),
  );
  return {
    format,
    columns,
    table: { ...table, fields: [...columns.map((at) => table.fields[at]), ...extra] },
  };
}

/** The layout of `upsert-kafka`. Like the other layouts, it throws `ScriptProblem`. */
export function upsertLayout(table: Table): RecordLayout & { readonly key: RecordPart } {
  const { options, primaryKey, span } = table;
  if (primaryKey.length === 0) throw new ScriptProblem(span, 'an upsert-kafka table needs a PRIMARY KEY');
  // As in Flink, a key column is never NULL. This affects the Avro schema.
  const fields = table.fields.map((field, at) =>
    primaryKey.includes(at) ? { ...field, notNull: true } : field,
  );
  const key = keyPart({ ...table, fields }, options.get(upsertOptions.keyFormat), primaryKey);
  return { key, value: valuePart({ ...table, fields }, options.get(upsertOptions.valueFormat), key, []) };
}

function listedKey(table: Table): RecordPart | undefined {
  const { options } = table;
  const columns = listedColumns(table, listedKeyOptions.fields);
  const format = options.get(listedKeyOptions.format);
  if (format && columns.length > 0) return keyPart(table, format, columns);
  const dependent = [...Object.values(listedKeyOptions), keyOptions.prefix].find((option) =>
    options.has(option),
  );
  if (dependent === undefined && options.get(keyOptions.include) === 'ALL') return undefined;
  throw new ScriptProblem(
    options.spanOf(dependent ?? keyOptions.include),
    'a key needs both key.fields and key.format',
  );
}

export function sourceLayout(table: Table): RecordLayout {
  const key = listedKey(table);
  return { key, value: valuePart(table, table.options.get(sourceFormat), key, []) };
}

/** Under `updateMode = 'upsert'` the value ends with `retract`, which is not among its `columns`. */
export function sinkLayout(table: Table): RecordLayout {
  const { options, span } = table;
  const key = listedKey(table);
  if (listedColumns(table, sinkOptions.partitionKeys).length > 0 && key !== undefined)
    throw new ScriptProblem(
      options.spanOf(sinkOptions.partitionKeys),
      'give partitionKeys or key.fields, not both',
    );
  const retract: StoredColumn = {
    kind: 'stored',
    name: 'retract',
    path: ['retract'],
    type: BOOLEAN,
    notNull: true,
    span,
  };
  const extra = options.get(sinkOptions.updateMode) === 'upsert' ? [retract] : [];
  if (extra.length > 0 && options.get(sinkOptions.format).isChangelog)
    throw new ScriptProblem(
      options.spanOf(sinkOptions.updateMode),
      'this format marks its deletes itself, so it takes no updateMode upsert',
    );
  const clash = table.fields.find(({ name }) => name === extra.at(0)?.name);
  if (clash)
    throw new ScriptProblem(
      clash.span,
      'updateMode upsert adds the field retract itself; rename this column',
    );
  return { key, value: valuePart(table, options.get(sinkOptions.format), key, extra) };
}

export function checkLayout(
  { key, value }: RecordLayout,
  use: 'read' | 'write',
  diagnostics: Diagnostics,
): void {
  for (const part of [key, value]) part?.format.check?.(part.table, use, diagnostics);
}
