import { type Dimension, type KeyLookup } from '../../core/catalog/connector.js';
import { storeName, type Table } from '../../core/catalog/table.js';
import { batchOf } from '../../core/data/batch-builder.js';
import type { Batch } from '../../core/data/batch.js';
import type { Value } from '../../core/data/value.js';
import { quote, storeRefused, ValueError } from '../../core/errors.js';
import { Sessions, type Session } from '../common/sessions.js';
import { sparseRows } from '../common/sparse-rows.js';
import { textOf } from '../common/stored-values.js';
import { ping, redisDriver, sendAll, type Client, type Command } from './driver.js';
import { endpointOf } from './endpoint.js';
import { expectBytes, expectList, isWrongType } from './failures.js';
import { readHashes } from './hashes.js';
import { scanFields, scanKeys } from './key-scan.js';
import { addressColumns, layoutOf, type Layout } from './layout.js';
import { JOINER, RowText } from './row-text.js';

interface FoundRow {
  /** The values that say where the row is, at their positions in the table's fields. */
  readonly parts: readonly Value[];
  /** Each other column's stored bytes, or why there are none to read. */
  readonly stored: readonly (Buffer | undefined)[] | ValueError;
}

function split(bytes: Buffer): Buffer[] {
  const pieces: Buffer[] = [];
  for (let start = 0, end = 0; end >= 0; start = end + 1) {
    end = bytes.indexOf(JOINER.charCodeAt(0), start);
    pieces.push(bytes.subarray(start, end < 0 ? bytes.length : end));
  }
  return pieces;
}

export class RedisDimension implements Dimension {
  private readonly sessions: Sessions<Client>;
  private readonly layout: Layout;
  private readonly text: RowText;
  /** The columns that are read from a row's hash. */
  private readonly hashColumns: readonly number[];

  constructor(private readonly table: Table) {
    this.sessions = new Sessions(redisDriver(table));
    this.layout = layoutOf(table, 'dimension');
    this.text = new RowText(table, this.layout);
    const { keyColumns, valueColumns } = this.layout;
    this.hashColumns = valueColumns.filter((column) => keyColumns.length > 1 || column !== keyColumns[0]);
  }

  verify(signal: AbortSignal): Promise<void> {
    return this.sessions.current().use(signal, ping);
  }

  prepareLookup(keyColumns: readonly number[]): Promise<KeyLookup> {
    const mayRepeat = keyColumns.length > addressColumns(this.layout).length;
    return Promise.resolve(async (keys, signal, take) => {
      let rows = sparseRows(keyColumns, keys.columns);
      // Keys that differ only in a column outside the address need one command.
      if (mayRepeat) rows = this.distinctAddresses(rows);
      take(this.decode(await this.fetch(this.sessions.current(), rows, signal)));
    });
  }

  private distinctAddresses(rows: readonly Value[][]): Value[][] {
    const columns = addressColumns(this.layout);
    const byAddress = new Map<string, Value[]>();
    for (const row of rows) {
      const parts: Value[] = [];
      for (const column of columns) parts[column] = row[column];
      if (this.commandFor(parts))
        byAddress.set(JSON.stringify(columns.map((at) => this.text.write(at, row[at]))), parts);
    }
    return [...byAddress.values()];
  }

  async *scan(signal: AbortSignal): AsyncGenerator<Batch, void> {
    const { prefix, keyColumns, fieldColumn } = this.layout;
    const session = this.sessions.current();
    // A scan skips keys of other types, which would make an empty table of this one.
    if (keyColumns.length === 0) await this.checkIsHash(session, prefix, signal);
    const keyPages =
      keyColumns.length === 0 ? [[prefix]] : scanKeys(session, endpointOf(this.table), prefix, signal);
    for await (const keys of keyPages) {
      if (fieldColumn === undefined)
        yield this.decode(
          await this.fetch(
            session,
            keys.flatMap((key) => this.text.partsOf(key)),
            signal,
          ),
        );
      else yield* this.scanHashes(session, keys, fieldColumn, signal);
    }
  }

  private async checkIsHash(session: Session<Client>, key: string, signal: AbortSignal): Promise<void> {
    const [reply] = await session.use(signal, (client) =>
      sendAll(client, [['HSCAN', key, '0', 'COUNT', '1']]),
    );
    if (isWrongType(reply)) throw storeRefused(`the key ${quote(key)} is not a Redis hash`);
  }

  private async *scanHashes(
    session: Session<Client>,
    keys: readonly string[],
    fieldColumn: number,
    signal: AbortSignal,
  ): AsyncGenerator<Batch, void> {
    // A row that is a field has at most one column in its key, so there is at most one way to read that.
    const partsByKey = new Map(keys.flatMap((key) => this.text.partsOf(key).map((parts) => [key, parts])));
    if (partsByKey.size === 0) yield this.decode([]);
    for await (const entries of scanFields(session, [...partsByKey.keys()], signal))
      yield this.decode(
        entries.flatMap(({ key, field, value }) => {
          const parts = [...(partsByKey.get(key) ?? [])];
          parts[fieldColumn] = this.text.readPart(fieldColumn, field);
          return parts[fieldColumn] === null ? [] : [{ parts, stored: this.columnsOfValue(value) }];
        }),
      );
  }

  /** Returns undefined for a key that cannot be spelt, and so is not stored. */
  private commandFor(parts: readonly Value[]): Command | undefined {
    try {
      const [key, field] = [this.text.keyOf(parts), this.text.fieldOf(parts)];
      if (field !== undefined) return ['hget', key, field];
      // MGET would take a key of another type for a miss.
      return ['get', key];
    } catch (error) {
      if (error instanceof ValueError) return undefined;
      throw error;
    }
  }

  private async fetch(
    session: Session<Client>,
    rows: readonly Value[][],
    signal: AbortSignal,
  ): Promise<FoundRow[]> {
    const [asked, commands]: [Value[][], Command[]] = [[], []];
    for (const parts of rows) {
      const command = this.commandFor(parts);
      if (command === undefined) continue;
      asked.push(parts);
      commands.push(command);
    }
    const replies = await session.use(signal, (client) => this.send(client, commands));
    const found: FoundRow[] = [];
    asked.forEach((parts, at) => {
      const stored = this.columnsOfReply(replies[at], parts);
      if (stored !== undefined) found.push({ parts, stored });
    });
    return found;
  }

  private send(client: Client, commands: readonly Command[]): Promise<unknown[]> {
    if (this.layout.shape !== 'hash') return sendAll(client, commands);
    return readHashes(
      client,
      commands.map(([, key]) => String(key)),
      this.hashColumns.map((column) => storeName(this.table.fields[column])),
    );
  }

  /** Returns undefined for a miss. */
  private columnsOfReply(reply: unknown, parts: readonly Value[]): FoundRow['stored'] | undefined {
    const { shape, keyColumns } = this.layout;
    if (isWrongType(reply))
      return new ValueError(`the key is not a Redis ${shape === 'string' ? 'string' : 'hash'}`);
    if (reply === null) return undefined;
    if (shape !== 'hash') return this.columnsOfValue(expectBytes(reply));
    const items = expectList(reply);
    const stored: (Buffer | undefined)[] = [];
    for (let at = 0; at < items.length; at++)
      if (items[at] !== null) stored[this.hashColumns[at]] = expectBytes(items[at]);
    // ('a_b', 'c') and ('a', 'b_c') share a key. A hash that holds its key's columns tells which it is.
    const isAnothers = (column: number): boolean =>
      stored[column] !== undefined && stored[column].toString() !== this.text.write(column, parts[column]);
    return keyColumns.length > 1 && keyColumns.some(isAnothers) ? undefined : stored;
  }

  private columnsOfValue(value: Buffer): (Buffer | undefined)[] {
    if (this.layout.isJoined) return split(value);
    const stored: Buffer[] = [];
    stored[this.layout.valueColumns[0]] = value;
    return stored;
  }

  private decode(rows: readonly FoundRow[]): Batch {
    const isAddress = this.table.fields.map((_, column) => addressColumns(this.layout).includes(column));
    return batchOf(this.table.fields, rows, ({ parts, stored }, column) => {
      if (isAddress[column]) return parts[column];
      if (stored instanceof ValueError) throw stored;
      const bytes = stored[column];
      return bytes === undefined ? null : this.text.read(column, textOf(bytes));
    });
  }

  close(): Promise<void> {
    return Promise.resolve(this.sessions.close());
  }
}
