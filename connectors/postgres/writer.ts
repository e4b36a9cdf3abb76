import type { Table } from '../../core/catalog/table.js';
import { messageOf, SidetableError, ValueError } from '../../core/errors.js';
import type { Endpoint } from '../jdbc/endpoint.js';
import type { Row, WriteMode, Writer } from '../jdbc/store.js';
import { Connections, sqlState } from './connections.js';
import { describe, type Description, type Mapping } from './describe.js';
import { parameterOf } from './values.js';

const MAX_PARAMETERS = 65_535;

// SQLSTATEs of one key twice, a bad value, a constraint, a view's check, a size limit, and a trigger's RAISE.
const BLAMES_ROW = /^(21|22|23|44|54|P0001)/;

/** The digits after the point that a column rounds values to. An integer column rejects a fraction instead. */
function scaleOf({ stored, fullType }: Mapping): number | undefined {
  const digits = /(-?\d+)\)/.exec(fullType)?.[1];
  if (/^time(stamp)?(tz)?$/.test(stored)) return Number(digits ?? 6);
  if (stored === 'date') return 0;
  return stored === 'numeric' && digits !== undefined ? Number(digits) : undefined;
}

function insert(
  { target, mappings }: Description,
  key: readonly number[],
  mode: WriteMode,
  tuples: string,
): string {
  const names = mappings.map(({ name }) => name);
  const plain = `INSERT INTO ${target} AS stored (${names.join(', ')}) VALUES ${tuples}`;
  if (mode === 'append') return plain;
  const updates = names
    .filter((_, at) => !key.includes(at))
    .map(
      (name) =>
        `${name} = ${mode === 'merge' ? `COALESCE(EXCLUDED.${name}, stored.${name})` : `EXCLUDED.${name}`}`,
    );
  const action = updates.length === 0 ? 'NOTHING' : `UPDATE SET ${updates.join(', ')}`;
  return `${plain} ON CONFLICT (${key.map((at) => names[at]).join(', ')}) DO ${action}`;
}

export async function openWriter(
  table: Table,
  endpoint: Endpoint,
  mode: WriteMode,
  opening: AbortSignal,
): Promise<Writer> {
  const { primaryKey } = table;
  const connections = await Connections.open(endpoint, 1);
  let description: Description;
  try {
    description = await describe(connections, table, endpoint, opening);
    // Planning checks the privileges, and that the key has a unique index.
    const defaults = `(${table.fields.map(() => 'DEFAULT').join(', ')})`;
    await connections.query(`EXPLAIN ${insert(description, primaryKey, mode, defaults)}`, [], opening);
  } catch (error) {
    await connections.close();
    throw error;
  }
  const { target, mappings } = description;
  const scales = mappings.map(scaleOf);
  // A key to delete must be rounded as it was when it was written.
  const casts = mappings.map(({ fullType }, at) =>
    scales[at] !== undefined && primaryKey.includes(at) ? `::${fullType}` : '',
  );

  async function run(
    sqlOf: (tuples: string) => string,
    rows: readonly Row[],
    columns: readonly number[],
    signal: AbortSignal,
  ): Promise<void> {
    // The sink answers this with smaller statements.
    if (rows.length * columns.length > MAX_PARAMETERS)
      throw new ValueError('too many values for one statement');
    const values = rows.flatMap((row) => columns.map((at) => parameterOf(mappings[at], row[at])));
    const tuples = rows.map(
      (_, row) =>
        `(${columns.map((at, part) => `$${row * columns.length + part + 1}${casts[at]}`).join(', ')})`,
    );
    await connections.query(sqlOf(tuples.join(', ')), values, signal).catch((error: unknown) => {
      if (!(error instanceof SidetableError && BLAMES_ROW.test(sqlState(error.cause) ?? ''))) throw error;
      throw new ValueError(`PostgreSQL rejects the row: ${messageOf(error.cause)}`);
    });
  }

  const keyNames = primaryKey.map((at) => mappings[at].name).join(', ');
  return {
    scales,
    put: (rows, signal) =>
      run((tuples) => insert(description, primaryKey, mode, tuples), rows, [...mappings.keys()], signal),
    remove: (rows, signal) =>
      run((tuples) => `DELETE FROM ${target} WHERE (${keyNames}) IN (${tuples})`, rows, primaryKey, signal),
    close: () => connections.close(),
  };
}
