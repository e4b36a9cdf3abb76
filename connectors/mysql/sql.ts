import mysql from 'mysql2';
import { storeName, type StoredColumn } from '../../core/catalog/table.js';
import type { Endpoint } from '../jdbc/endpoint.js';

export const quoted = (field: StoredColumn): string => mysql.escapeId(storeName(field), true);

export const tableName = ({ path }: Endpoint): string =>
  path.map((part) => mysql.escapeId(part, true)).join('.');

/** `literals` has a list for each operand. */
export function matching(operands: readonly string[], literals: readonly string[][]): string {
  if (operands.length === 1) return `${operands[0]} IN (${literals[0].join(', ')})`;
  // Not `(a, b) IN (…)`, for which older servers use no index.
  return literals[0]
    .map(
      (_, key) => `(${operands.map((operand, part) => `${operand} = ${literals[part][key]}`).join(' AND ')})`,
    )
    .join(' OR ');
}
