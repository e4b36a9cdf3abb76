import type { Reject, Sink, SinkContext } from '../../core/catalog/connector.js';
import { storeName, type Table } from '../../core/catalog/table.js';
import type { Batch } from '../../core/data/batch.js';
import type { Value } from '../../core/data/value.js';
import { quote, ValueError } from '../../core/errors.js';
import { retryForever, retrying, START_RETRIES } from '../../core/runtime/retry.js';
import { InTurn } from '../common/in-turn.js';
import { changesOf, type RowChange } from '../common/row-changes.js';
import { Sessions } from '../common/sessions.js';
import { withTimeout } from '../common/timeout.js';
import { verified } from '../common/verified-sink.js';
import { ping, redisDriver, sendAll, type Client, type Command } from './driver.js';
import { isWrongType } from './failures.js';
import { addressColumns, layoutOf, type Layout } from './layout.js';
import { serverOptions, sinkOptions } from './options.js';
import { JOINER, RowText } from './row-text.js';

const WRITES_PER_REQUEST = 2000;

/** What a batch leaves at one key or field. Each change replaces all that the one before it wrote. */
interface Write {
  readonly key: string;
  readonly command: Command;
  /** The positions in their batch of the rows that went there. */
  readonly rows: number[];
}

class RedisSink implements Sink {
  private readonly sessions: Sessions<Client>;
  private readonly layout: Layout;
  private readonly text: RowText;
  private readonly lanes = new InTurn();
  /** 0 is no expiry. */
  private readonly ttlMs: number;

  constructor(
    private readonly table: Table,
    private readonly context: Pick<SinkContext, 'signal' | 'log'>,
  ) {
    this.sessions = new Sessions(redisDriver(table));
    this.layout = layoutOf(table, 'sink');
    this.text = new RowText(table, this.layout);
    this.ttlMs =
      table.options.get(sinkOptions.ttlMs) ?? 1000 * (table.options.get(sinkOptions.ttlSeconds) ?? 0);
  }

  verify(): Promise<void> {
    return this.attempt(ping);
  }

  async write(rows: Batch, lane: number, kinds?: Uint8Array): Promise<readonly Reject[]> {
    const { changes, rejects } = changesOf(this.table.fields, addressColumns(this.layout), rows, kinds);
    // Only the last change to each place is sent, because a cluster may run commands in any order.
    const byPlace = new Map<string, Write>();
    for (const change of changes) {
      try {
        const [key, field] = [this.text.keyOf(change.row), this.text.fieldOf(change.row)];
        const command = this.commandFor(change, key, field);
        const place = field === undefined ? key : `${key.length}:${key}${field}`;
        const write = { key, command, rows: byPlace.get(place)?.rows ?? [] };
        write.rows.push(change.index);
        byPlace.set(place, write);
      } catch (error) {
        if (!(error instanceof ValueError)) throw error;
        rejects.push({ index: change.index, cause: error.message });
      }
    }
    const writes = [...byPlace.values()];
    await this.lanes.run(lane, async () => {
      while (writes.length > 0) await this.store(writes.splice(0, WRITES_PER_REQUEST), rejects);
    });
    return rejects.sort((a, b) => a.index - b.index);
  }

  private commandFor({ row, isDelete }: RowChange, key: string, field: string | undefined): Command {
    if (field !== undefined) return isDelete ? ['HDEL', key, field] : ['HSET', key, field, this.valueOf(row)];
    if (isDelete) return ['DEL', key];
    if (this.layout.shape === 'string')
      return ['SET', key, this.valueOf(row), ...(this.ttlMs > 0 ? ['PX', String(this.ttlMs)] : [])];
    const { fields } = this.table;
    return [
      'HSET',
      key,
      ...this.layout.valueColumns.flatMap((at) => [storeName(fields[at]), this.text.write(at, row[at])]),
    ];
  }

  private valueOf(row: readonly Value[]): string {
    const { valueColumns, isJoined } = this.layout;
    const texts = valueColumns.map((column) => this.text.write(column, row[column]));
    const broken = isJoined ? texts.findIndex((text) => text.includes(JOINER)) : -1;
    if (broken < 0) return texts.join(JOINER);
    throw new ValueError(
      `column ${this.table.fields[broken].name} holds the byte 01, which separates the columns`,
    );
  }

  private async store(writes: readonly Write[], rejects: Reject[]): Promise<void> {
    const replies = await this.send(writes.map(({ command }) => command));
    const hashes = new Set<string>();
    writes.forEach(({ key, command, rows }, at) => {
      if (isWrongType(replies[at]))
        for (const index of rows) rejects.push({ index, cause: `the key ${quote(key)} is not a Redis hash` });
      else if (command[0] === 'HSET') hashes.add(key);
    });
    if (this.ttlMs > 0 && hashes.size > 0)
      await this.send(Array.from(hashes, (key) => ['PEXPIRE', key, String(this.ttlMs)]));
  }

  /** Waits out outages. Repeating any of the commands is harmless. */
  private send(commands: readonly Command[]): Promise<unknown[]> {
    const { signal, log } = this.context;
    return retrying(
      retryForever(signal, (message) => log.warn(message)),
      () => this.attempt((client) => sendAll(client, commands)),
    );
  }

  private attempt<T>(work: (client: Client) => Promise<T>): Promise<T> {
    const limit = { milliseconds: this.table.options.get(serverOptions.timeout), option: 'timeout' };
    return withTimeout(limit, this.context.signal, (signal) => this.sessions.current().use(signal, work));
  }

  close(): Promise<void> {
    return Promise.resolve(this.sessions.close());
  }
}

export function openSink(
  table: Table,
  context: Pick<SinkContext, 'signal' | 'log'>,
  retries = START_RETRIES,
): Promise<Sink> {
  return verified(new RedisSink(table, context), { retries, signal: context.signal });
}
