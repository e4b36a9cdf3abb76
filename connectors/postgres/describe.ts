import pg from 'pg';
import { storeName, type Table } from '../../core/catalog/table.js';
import type { TimeZone } from '../../core/data/time-zone.js';
import type { DataType } from '../../core/data/types.js';
import { storeFailure, type Endpoint } from '../jdbc/endpoint.js';
import type { Connections } from './connections.js';

/** A declared type over a column of the server. */
export interface Mapping {
  /** Quoted. */
  readonly name: string;
  readonly type: DataType;
  /** As in `pg_type`, such as `int4`, or `_int4` for an array. A domain has that of its base type. */
  readonly stored: string;
  /** With its modifiers, such as `numeric(10,2)`. */
  readonly fullType: string;
  /** Converts where one of the two is an instant and the other a local time. */
  readonly zone: TimeZone;
}

export interface Description {
  /** The table, quoted. */
  readonly target: string;
  readonly mappings: readonly Mapping[];
}

const COLUMNS = `SELECT attrelid::regclass::text, attname, COALESCE(base.typname, own.typname),
    format_type(COALESCE(base.oid, own.oid), GREATEST(atttypmod, own.typtypmod))
  FROM pg_attribute JOIN pg_type own ON own.oid = atttypid LEFT JOIN pg_type base ON base.oid = own.typbasetype
  WHERE attrelid = COALESCE(to_regclass($1), to_regclass($2)) AND attnum > 0 AND NOT attisdropped`;

/** Finds each name as it is written, or else in lower case, which is what it means in Flink's unquoted SQL. */
export async function describe(
  connections: Connections,
  { fields, zone }: Table,
  endpoint: Endpoint,
  signal: AbortSignal,
): Promise<Description> {
  const missing = (what: string): Error => storeFailure('PostgreSQL', endpoint, `there is no ${what}`, true);
  const written = endpoint.path.map((part) => pg.escapeIdentifier(part.replace(/^"(.*)"$/, '$1'))).join('.');
  const rows = await connections.query(COLUMNS, [written, written.toLowerCase()], signal);
  if (rows.length === 0) throw missing(`table ${written}`);
  const types = new Map(rows.map(([, name, ...type]) => [name, type]));
  const mappings = fields.map((field) => {
    const name = types.has(storeName(field)) ? storeName(field) : storeName(field).toLowerCase();
    const [stored, fullType] = types.get(name) ?? [];
    if (!stored || !fullType) throw missing(`column ${storeName(field)} in ${written}`);
    return { name: pg.escapeIdentifier(name), type: field.type, stored, fullType, zone };
  });
  return { target: String(rows[0][0]), mappings };
}
