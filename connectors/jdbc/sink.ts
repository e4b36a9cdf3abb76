import type { JobContext, Reject, Sink } from '../../core/catalog/connector.js';
import type { Table } from '../../core/catalog/table.js';
import type { Batch } from '../../core/data/batch.js';
import { isFloating, typeName, type DataType } from '../../core/data/types.js';
import { ValueError } from '../../core/errors.js';
import { retrying, START_RETRIES, untilItWorks } from '../../core/retry.js';
import { changesOf, type RowChange } from '../row-changes.js';
import { collapse, statementsOf, writeMode } from './changes.js';
import { sinkOptions } from './options.js';
import type { Writer } from './store.js';

function declaredScale(type: DataType): number {
  if (type.kind === 'DECIMAL') return type.scale;
  if ('precision' in type) return type.precision;
  return isFloating(type) ? Infinity : 0;
}

/** One statement is in flight, for all lanes: a retry never reorders, and lanes cannot deadlock each other. */
export class SqlSink implements Sink {
  private latest: Promise<unknown> = Promise.resolve();

  static async open(table: Table, context: JobContext, connect: () => Promise<Writer>): Promise<Sink> {
    const writer = await retrying({ retries: START_RETRIES, signal: context.signal }, connect);
    for (const [at, { name, type }] of table.fields.entries()) {
      const scale = writer.scales[at];
      if (scale !== undefined && scale < declaredScale(type))
        context.log.warn(
          `column ${name} is declared as ${typeName(type)}, but the store keeps only ${scale} digits after the point`,
        );
    }
    return new SqlSink(table, context, writer);
  }

  private constructor(
    private readonly table: Table,
    private readonly context: JobContext,
    private readonly writer: Writer,
  ) {}

  write(rows: Batch, _lane: number, kinds?: Uint8Array): Promise<readonly Reject[]> {
    // After a failure the chain stays broken, so that no later row passes an earlier one.
    const written = this.latest.then(() => this.deliver(rows, kinds));
    this.latest = written;
    return written;
  }

  private async deliver(rows: Batch, kinds: Uint8Array | undefined): Promise<Reject[]> {
    const keyColumns = writeMode(this.table) === 'append' ? [] : this.table.primaryKey;
    const { changes, rejects } = changesOf(this.table.fields, keyColumns, rows, kinds);
    for (const statement of statementsOf(changes, this.table.options.get(sinkOptions.batchSize)))
      await this.apply(statement, rejects);
    return rejects.sort((a, b) => a.index - b.index);
  }

  /** Halves a statement that the store rejects, until the rows to blame stand alone. */
  private async apply(changes: readonly RowChange[], rejects: Reject[]): Promise<void> {
    const { signal, log } = this.context;
    const rows = collapse(changes, writeMode(this.table));
    try {
      await retrying(
        untilItWorks(signal, (message) => log.warn(message)),
        () => (changes[0].isDelete ? this.writer.remove(rows, signal) : this.writer.put(rows, signal)),
      );
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      if (changes.length === 1) {
        rejects.push({ index: changes[0].index, cause: error.message });
        return;
      }
      const middle = changes.length >> 1;
      await this.apply(changes.slice(0, middle), rejects);
      await this.apply(changes.slice(middle), rejects);
    }
  }

  close(): Promise<void> {
    return this.writer.close();
  }
}
