import type { Table } from '../../core/catalog/table.js';
import { toJson } from '../../core/data/json/write.js';
import { isNested } from '../../core/data/types.js';
import type { Value } from '../../core/data/value.js';
import { messageOf, SidetableError, ValueError } from '../../core/errors.js';
import type { Endpoint } from '../jdbc/endpoint.js';
import type { WriteMode, Writer } from '../jdbc/store.js';
import { blamesRow, Connections } from './connections.js';
import { matching, quoted, tableName } from './sql.js';
import { literal, textLiteral, type Mapping } from './values.js';

// Otherwise the server may cut a value to fit, and only warn.
const STRICT = "SET sql_mode = CONCAT_WS(',', NULLIF(@@sql_mode, ''), 'STRICT_ALL_TABLES')";

function storedLiteral(mapping: Mapping, value: Value): string {
  const { type, column } = mapping;
  if (value === null) return 'NULL';
  if (isNested(type)) return textLiteral(toJson(type, value));
  if (typeof value === 'number' && !Number.isFinite(value))
    throw new ValueError(`column ${column.name}: MySQL cannot store ${value}`);
  return literal(type, mapping, value);
}

/** Not REPLACE, which would reset the columns that the script does not declare. */
function onDuplicate(names: readonly string[], mode: WriteMode): string {
  if (mode === 'append') return '';
  const updates = names.map((name) =>
    mode === 'merge' ? `${name} = IFNULL(VALUES(${name}), ${name})` : `${name} = VALUES(${name})`,
  );
  return ` ON DUPLICATE KEY UPDATE ${updates.join(', ')}`;
}

export async function openWriter(
  { fields, primaryKey, zone }: Table,
  endpoint: Endpoint,
  mode: WriteMode,
  opening: AbortSignal,
): Promise<Writer> {
  const connections = await Connections.open(endpoint, 1, [STRICT]);
  const target = tableName(endpoint);
  const names = fields.map(quoted);
  let mappings: Mapping[];
  let maxBytes: number;
  try {
    const { columns } = await connections.query(`SELECT ${names.join(', ')} FROM ${target} LIMIT 0`, opening);
    mappings = fields.map(({ type }, at) => ({ type, column: columns[at], zone }));
    const { rows } = await connections.query('SELECT @@max_allowed_packet', opening);
    maxBytes = Number(String(rows[0][0]));
  } catch (error) {
    await connections.close();
    throw error;
  }

  async function run(sql: string, signal: AbortSignal): Promise<void> {
    // The server would hang up, which looks like an outage. One byte goes to the command's code.
    if (Buffer.byteLength(sql) + 1 >= maxBytes)
      throw new ValueError(`the row is larger than MySQL's max_allowed_packet of ${maxBytes} bytes`);
    await connections.query(sql, signal).catch((error: unknown) => {
      if (!(error instanceof SidetableError && blamesRow(error.cause))) throw error;
      throw new ValueError(`MySQL rejects the row: ${messageOf(error.cause)}`);
    });
  }

  return {
    async put(rows, signal) {
      const tuples = rows.map(
        (row) => `(${row.map((value, at) => storedLiteral(mappings[at], value)).join(', ')})`,
      );
      await run(
        `INSERT INTO ${target} (${names.join(', ')}) VALUES ${tuples.join(', ')}${onDuplicate(names, mode)}`,
        signal,
      );
    },
    async remove(rows, signal) {
      const keys = primaryKey.map((at) => rows.map((row) => storedLiteral(mappings[at], row[at])));
      const keyFields = primaryKey.map((at) => fields[at]);
      await run(`DELETE FROM ${target} WHERE ${matching(keyFields, keys)}`, signal);
    },
    close: () => connections.close(),
  };
}
