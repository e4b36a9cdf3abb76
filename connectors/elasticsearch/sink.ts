import type { Reject, Sink, SinkContext } from '../../core/catalog/connector.js';
import { storeName, type Table } from '../../core/catalog/table.js';
import type { Batch } from '../../core/data/batch.js';
import { typeName } from '../../core/data/types.js';
import { storeRefused, ValueError } from '../../core/errors.js';
import { memberOf } from '../../core/data/json/untyped.js';
import { isTransientStatus } from '../../core/net/http.js';
import { retryForever, retrying, START_RETRIES } from '../../core/runtime/retry.js';
import type { Encoder } from '../../formats/format.js';
import { dialectStyle } from '../../formats/json/dialect-style.js';
import { jsonEncoder } from '../../formats/json/encoder.js';
import { InTurn } from '../common/in-turn.js';
import { changesOf, type RowChange } from '../common/row-changes.js';
import { verified } from '../common/verified-sink.js';
import { Cluster, describeError, listOf, outage, Refusal } from './cluster.js';
import { idColumnsOf, idMaker, indexMaker, withExactDecimals } from './documents.js';
import { clusterOptions, sinkOptions } from './options.js';

type Context = Pick<SinkContext, 'signal' | 'log'>;

/** What one row does to a document. */
interface Action {
  /** Its one or two lines of a bulk request. */
  readonly lines: string;
  /** The row's position in its batch. */
  readonly row: number;
  /** Equal for the same document. It is absent where the cluster chooses the id. */
  readonly place: string | undefined;
}

const CONFLICT_RETRIES = 3;

// The cluster gives these failures the status of a bad document, though no document could avoid them.
const PASSING_FAILURE =
  /^(?:cluster_block|index_closed)_exception|^\w+: Validation Failed: 1: this action would add/;
const WRONG_SETTING =
  /^(?:routing_missing|document_source_missing)_exception|^illegal_argument_exception: (?:no write index|only write ops|pipeline with id)/;

class BulkSink implements Sink {
  private readonly lanes = new InTurn();
  private readonly idColumns: readonly number[];
  private readonly idOf: ReturnType<typeof idMaker>;
  private readonly indexOf: ReturnType<typeof indexMaker>;
  /** The positions of the columns that a document holds. The cluster keeps `_id` apart. */
  private readonly stored: readonly number[];
  private readonly encode: Encoder;
  private readonly hasDecimals: boolean;
  private documentType: string | undefined;

  constructor(
    private readonly table: Table,
    private readonly cluster: Cluster,
    private readonly context: Context,
  ) {
    [this.idColumns, this.idOf, this.indexOf] = [idColumnsOf(table), idMaker(table), indexMaker(table)];
    this.hasDecimals = table.fields.some(({ type }) => typeName(type).includes('DECIMAL'));
    this.stored = table.fields.flatMap((field, at) => (storeName(field) === '_id' ? [] : [at]));
    this.encode = jsonEncoder(
      this.stored.map((at) => storeName(table.fields[at])),
      dialectStyle(table),
    );
  }

  async verify(): Promise<void> {
    this.documentType = await this.cluster.documentType(this.context.signal);
  }

  async write(rows: Batch, lane: number, kinds?: Uint8Array): Promise<readonly Reject[]> {
    const { changes, rejects } = changesOf(this.table.fields, this.idColumns, rows, kinds);
    const documents = this.encode({
      length: rows.length,
      columns: this.stored.map((at) => rows.columns[at]),
    });
    const actions: Action[] = [];
    for (const change of changes) {
      const start = documents.starts[change.index];
      try {
        actions.push(
          this.actionFor(
            change,
            documents.bytes.toString('utf8', start, start + documents.sizes[change.index]),
          ),
        );
      } catch (error) {
        if (!(error instanceof ValueError)) throw error;
        rejects.push({ index: change.index, cause: error.message });
      }
    }
    await this.lanes.run(lane, async () => {
      for (const some of this.requestsFor(actions)) await this.store(some, rejects);
    });
    return rejects.sort((a, b) => a.index - b.index);
  }

  private actionFor({ index, row, isDelete }: RowChange, document: string): Action {
    const _id = this.idColumns.length > 0 ? this.idOf(row) : undefined;
    const target = { _index: this.indexOf(row), _type: this.documentType, _id };
    // As in Flink, an upsert keeps the document's other fields.
    const lines = isDelete
      ? [JSON.stringify({ delete: target })]
      : _id === undefined
        ? [JSON.stringify({ index: target }), document]
        : [
            JSON.stringify({ update: { ...target, retry_on_conflict: CONFLICT_RETRIES } }),
            `{"doc":${this.hasDecimals ? withExactDecimals(document) : document},"doc_as_upsert":true}`,
          ];
    return { lines: `${lines.join('\n')}\n`, row: index, place: _id && JSON.stringify(target) };
  }

  private *requestsFor(actions: readonly Action[]): Generator<Action[]> {
    const { options } = this.table;
    const [maxActions, maxBytes] = [options.get(sinkOptions.maxActions), options.get(sinkOptions.maxBytes)];
    let [request, size]: [Action[], number] = [[], 0];
    for (const action of actions) {
      size += action.lines.length;
      if (request.push(action) !== maxActions && size < maxBytes) continue;
      yield request;
      [request, size] = [[], 0];
    }
    if (request.length > 0) yield request;
  }

  /** Waits out outages. */
  private async store(actions: readonly Action[], rejects: Reject[]): Promise<void> {
    const { signal, log } = this.context;
    let left = actions;
    try {
      await retrying(
        retryForever(signal, (message) => log.warn(message)),
        async () => {
          const { again, cause } = this.sortOut(left, await this.send(left), rejects);
          left = again;
          if (cause !== undefined) throw outage(`the cluster could not take a document: ${cause}`);
        },
      );
    } catch (error) {
      if (!(error instanceof Refusal && error.status === 413)) throw error;
      if (left.length === 1)
        rejects.push({ index: left[0].row, cause: 'the document is larger than the cluster takes' });
      else
        for (const half of [left.slice(0, left.length >> 1), left.slice(left.length >> 1)])
          await this.store(half, rejects);
    }
  }

  private async send(actions: readonly Action[]): Promise<readonly unknown[]> {
    const path = `/_bulk${this.table.options.get(sinkOptions.refreshes) ? '?refresh=true' : ''}`;
    const body = actions.map(({ lines }) => lines).join('');
    const { json } = await this.cluster.call(
      { method: 'POST', path, body, isLines: true },
      this.context.signal,
    );
    const items = listOf(memberOf(json, 'items'));
    if (items.length === actions.length) return items;
    throw storeRefused(`the cluster answered for ${items.length} of ${actions.length} documents`);
  }

  /** A bulk request succeeds even when its items fail. Each failure is an outage, a bad record, or a wrong setting. */
  private sortOut(
    actions: readonly Action[],
    items: readonly unknown[],
    rejects: Reject[],
  ): { again: Action[]; cause: string | undefined } {
    const again: Action[] = [];
    const delayed = new Set<string | undefined>();
    let cause: string | undefined;
    for (const [at, action] of actions.entries()) {
      const deleted = memberOf(items[at], 'delete');
      const result = deleted ?? memberOf(items[at], 'update') ?? memberOf(items[at], 'index');
      const [status, problem] = [
        Number(memberOf(result, 'status')),
        describeError(memberOf(result, 'error')),
      ];
      const isOutage = isTransientStatus(status) || status === 409 || PASSING_FAILURE.test(problem);
      // What follows a document's failed change is sent again too, so that the last change wins.
      if (isOutage || (action.place !== undefined && delayed.has(action.place))) {
        again.push(action);
        delayed.add(action.place);
        cause ??= problem;
      } else if (status === 400 && this.isRowToBlame(problem))
        rejects.push({ index: action.row, cause: problem });
      else if (!(status < 300 || (status === 404 && deleted !== undefined)))
        throw storeRefused(`the cluster refuses a document: ${problem}`);
    }
    return { again, cause };
  }

  private isRowToBlame(problem: string): boolean {
    return problem.startsWith('invalid_index_name_exception')
      ? this.table.options.get(clusterOptions.index).includes('{')
      : !WRONG_SETTING.test(problem);
  }

  close(): Promise<void> {
    return Promise.resolve(this.cluster.close());
  }
}

export async function openSink(table: Table, context: Context, retries = START_RETRIES): Promise<Sink> {
  return verified(new BulkSink(table, await Cluster.open(table), context), {
    retries,
    signal: context.signal,
  });
}
