import type { Table } from '../../core/catalog/table.js';
import { toJson } from '../../core/data/json/write.js';
import { isInteger, isNested } from '../../core/data/types.js';
import type { Value } from '../../core/data/value.js';
import { messageOf, SidetableError, ValueError } from '../../core/errors.js';
import type { Endpoint } from '../jdbc/endpoint.js';
import type { WriteMode, Writer } from '../jdbc/store.js';
import { familyOf, scaleOf } from './columns.js';
import { blamesRow, Connections, lacksCharacter } from './connections.js';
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

const NUMBER = /^\s*[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?\s*$/i;

/** What the column holds once the key is written. The server's own comparison would take '07' for 7, and 'x' for 0. */
function keyLiteral(mapping: Mapping, value: Value): string {
  const { type, column } = mapping;
  const family = familyOf(column);
  const written = storedLiteral(mapping, value);
  if (family === 'text')
    return type.kind === 'STRING' || type.kind === 'BYTES' ? written : `CONCAT(${written})`;
  if (family === 'bit')
    return type.kind === 'STRING' ? `CAST(CONV(HEX(${written}), 16, 10) AS UNSIGNED)` : written;
  if (family === 'date') return `CAST(${written} AS DATE)`;
  if (family === 'datetime' || family === 'time') return `CAST(${written} AS ${family}(${column.decimals}))`;
  const text = Buffer.isBuffer(value) ? value.toString() : value;
  const number = typeof text === 'string' ? (NUMBER.test(text) ? text : 'NULL') : written;
  if (family === 'float' && NUMBER.test(number)) {
    const narrowed = Math.fround(Number(number));
    return Number.isFinite(narrowed) ? narrowed.toExponential() : 'NULL';
  }
  if (family === 'decimal') return `CAST(${number} AS DECIMAL(65, ${column.decimals}))`;
  const scale = scaleOf(column);
  return scale === undefined || isInteger(type) ? number : `ROUND(${number}, ${scale})`;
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
    scales: mappings.map(({ column }) => scaleOf(column)),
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
      const keys = primaryKey.map((at) => rows.map((row) => keyLiteral(mappings[at], row[at])));
      const operands = primaryKey.map((at) => names[at]);
      await run(`DELETE FROM ${target} WHERE ${matching(operands, keys)}`, signal).catch((error: unknown) => {
        if (!lacksCharacter(error)) throw error;
        // No row can have such a key. The sink answers this with smaller statements, until the key stands alone.
        if (rows.length > 1) throw new ValueError(messageOf(error));
      });
    },
    close: () => connections.close(),
  };
}
