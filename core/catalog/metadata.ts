import type { DataType } from '../data/types.js';
import { ScriptProblem } from '../sql/diagnostics.js';
import { didYouMean } from '../text/names.js';
import type { Role } from './connector.js';
import type { MetadataColumn, StoredColumn, Table } from './table.js';

/** The type that the connector gives to a METADATA column's key. Throws `ScriptProblem`. */
export function metadataType(table: Table, role: Role, { key, span }: MetadataColumn, use = ''): DataType {
  const types = role.metadata?.(table);
  const known = types?.get(key);
  if (known !== undefined) return known;
  const keys = [...(types?.keys() ?? [])];
  const advice = didYouMean(key, keys) || (keys.length > 0 ? `; it has ${keys.join(', ')}` : '');
  throw new ScriptProblem(span, `a ${table.connectorName} table has no metadata ${key}${use}${advice}`);
}

/**
 * A dimension's or a sink's rows hold its METADATA columns like any others, so they become `fields` here, with the
 * connector's types. A column that `typeOf` gives no type is left out.
 */
export function withMetadataFields(
  table: Table,
  typeOf: (column: MetadataColumn) => DataType | undefined,
): Table {
  const fields = table.columns.flatMap((column): StoredColumn[] => {
    if (column.kind !== 'metadata') return column.kind === 'stored' ? [column] : [];
    const [{ name, span, key }, type] = [column, typeOf(column)];
    return type ? [{ kind: 'stored', name, span, type, path: [name], notNull: false, metadataKey: key }] : [];
  });
  if (fields.length === table.fields.length) return table;
  return { ...table, fields, primaryKey: table.primaryKey.map((at) => fields.indexOf(table.fields[at])) };
}
