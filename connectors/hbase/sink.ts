import type { Reject, Sink, SinkContext } from '../../core/catalog/connector.js';
import type { Table } from '../../core/catalog/table.js';
import type { Batch } from '../../core/data/batch.js';
import { ValueError } from '../../core/errors.js';
import { pause, retryForever, retrying, START_RETRIES } from '../../core/runtime/retry.js';
import { InTurn } from '../common/in-turn.js';
import { changesOf } from '../common/row-changes.js';
import { withTimeout } from '../common/timeout.js';
import { verified } from '../common/verified-sink.js';
import { HbaseError } from './errors.js';
import { layoutOf } from './layout.js';
import { mergeEdits, Mutations, sizeOf, type RowEdit } from './mutations.js';
import { sinkOptions } from './options.js';
import { Selection } from './selection.js';
import { TableClient } from './table-client.js';

/** A delete hides the puts of its own millisecond, so the server's clock must move on before the next write. */
const AFTER_DELETE_MS = 3;

interface Write {
  /** The row's position in its batch. */
  readonly index: number;
  readonly edit: RowEdit;
}

class HbaseSink implements Sink {
  private readonly client: TableClient;
  private readonly mutations: Mutations;
  private readonly lanes = new InTurn();
  private readonly limit: { readonly milliseconds: number; readonly option: string };

  constructor(
    private readonly table: Table,
    private readonly context: Pick<SinkContext, 'signal' | 'log'>,
  ) {
    this.limit = {
      milliseconds: table.options.get(sinkOptions.timeout),
      option: sinkOptions.timeout.names[0],
    };
    this.client = new TableClient(table, this.limit.milliseconds);
    this.mutations = new Mutations(table);
  }

  async verify(): Promise<void> {
    const selection = new Selection(layoutOf(this.table).cells);
    await withTimeout(this.limit, this.context.signal, (signal) =>
      this.client.verify(selection, signal),
    ).catch((error: unknown) => {
      // A user who may write need not be allowed to read.
      if (!(
        error instanceof HbaseError &&
        /AccessDenied.*(action=READ|Insufficient permissions)/.test(error.message)
      ))
        throw error;
    });
  }

  async write(rows: Batch, lane: number, kinds?: Uint8Array): Promise<readonly Reject[]> {
    const { fields, options } = this.table;
    const { changes, rejects } = changesOf(fields, layoutOf(this.table).key.columns, rows, kinds);
    const [maxRows, maxBytes] = [
      options.get(sinkOptions.maxRows) || Infinity,
      options.get(sinkOptions.maxBytes),
    ];
    const requests: Write[][] = [];
    let bytes = Infinity;
    for (const change of changes) {
      try {
        const edit = this.mutations.editOf(change);
        if (bytes >= maxBytes || requests[requests.length - 1].length >= maxRows) {
          requests.push([]);
          bytes = 0;
        }
        requests[requests.length - 1].push({ index: change.index, edit });
        bytes += sizeOf(edit);
      } catch (error) {
        if (!(error instanceof ValueError)) throw error;
        rejects.push({ index: change.index, cause: error.message });
      }
    }
    await this.lanes.run(lane, async () => {
      for (const writes of requests) await this.store(writes, rejects);
    });
    return rejects.sort((a, b) => a.index - b.index);
  }

  /** One bad row fails all that go to its region with it, so the rows are halved until it is alone. */
  private async store(writes: readonly Write[], rejects: Reject[]): Promise<void> {
    const failure = await this.send(writes);
    if (failure === undefined) return;
    if (writes.length === 1) return void rejects.push({ index: writes[0].index, cause: failure.message });
    const middle = writes.length >> 1;
    await this.store(writes.slice(0, middle), rejects);
    await this.store(writes.slice(middle), rejects);
  }

  /** Waits out outages. It returns an error that some row has caused. */
  private async send(writes: readonly Write[]): Promise<HbaseError | undefined> {
    // HBase gives all of a request one timestamp, so it could not tell which of two changes to a cell came last.
    const byKey = new Map<string, RowEdit>();
    for (const { edit } of writes) {
      const id = `${edit.timestamp ?? ''}:${edit.key.toString('latin1')}`;
      const earlier = byKey.get(id);
      byKey.set(id, earlier ? mergeEdits(earlier, edit) : edit);
    }
    const edits = [...byKey.values()];
    const actions = edits.flatMap((edit) => this.mutations.actionsOf(edit));
    const { signal, log } = this.context;
    const [failure] = (
      await retrying(
        retryForever(signal, (message) => log.warn(message)),
        () => withTimeout(this.limit, signal, (attempt) => this.client.send(actions, attempt)),
      )
    ).values();
    if (edits.some(({ cells }) => cells.includes('delete'))) await pause(AFTER_DELETE_MS);
    return failure;
  }

  close(): Promise<void> {
    return Promise.resolve(this.client.close());
  }
}

export function openSink(
  table: Table,
  context: Pick<SinkContext, 'signal' | 'log'>,
  retries = START_RETRIES,
): Promise<Sink> {
  return verified(new HbaseSink(table, context), { retries, signal: context.signal });
}
