import { randomUUID } from 'node:crypto';
import type { Decoded, Source, SourceBatch, SourceContext } from '../../../core/catalog/connector.js';
import type { Table } from '../../../core/catalog/table.js';
import type { Column } from '../../../core/data/column.js';
import { storeRefused, SidetableError } from '../../../core/errors.js';
import { retrying, retryForever, type RetryPolicy } from '../../../core/runtime/retry.js';
import { onAbort, Wakeup } from '../../../core/runtime/signals.js';
import { KafkaCluster, ELECTION_RETRIES } from '../cluster.js';
import { Fetcher, type FetchResult } from '../fetcher.js';
import { Gap } from '../gaps.js';
import { partitionName, type Checkpoint } from '../partitions.js';
import { epochBefore, withPartitionName, type Records } from '../records/layout.js';
import { recordsOf } from '../records/old-formats.js';
import { decodeBatches } from '../records/read.js';
import { KafkaTransactions } from '../transactions/transactions.js';
import type { AssignedPartition } from './assigned-partitions.js';
import { Group, LEAVE_WITHIN_MS } from './group.js';
import { lagOf, pollEnds } from './lag.js';
import { Membership } from './membership.js';
import { METADATA_TYPES, metadataColumn } from './metadata.js';
import { sourceOptions } from './options.js';
import { resolveOffsetRange, type OffsetRange } from './positions.js';
import { groupOf, instanceIdOf, scanSettingsOf } from './scan-settings.js';

export type RecordDecoder = (records: Records) => Promise<Decoded>;

export class KafkaSource implements Source {
  private readonly changed = new Wakeup();
  private readonly closed = new AbortController();
  private readonly fetcher: Fetcher<AssignedPartition>;
  private readonly group: Group;
  private membership: Promise<void> | undefined;
  private failure: { readonly error: unknown } | undefined;

  static async open(
    table: Table,
    context: SourceContext,
    decoderWith: (retry: RetryPolicy) => Promise<RecordDecoder>,
  ): Promise<Source> {
    const { signal, sinks, isPreview, log } = context;
    const stopped = new AbortController();
    const decode = await decoderWith(retryForever(stopped.signal, (message) => log.warn(message)));
    const { options } = table;
    const scan = scanSettingsOf(table);
    const cluster = new KafkaCluster(options, { topics: scan.topics });
    const groupId = groupOf(table, context.jobName) + (isPreview ? `.preview-${randomUUID()}` : '');
    const settings = {
      groupId,
      sinks,
      instanceId: isPreview ? undefined : instanceIdOf(table, context),
      sessionTimeout: options.get(sourceOptions.sessionTimeout),
      rebalanceTimeout: options.get(sourceOptions.rebalanceTimeout),
    };
    const member = new Membership(cluster, settings, log);
    try {
      await cluster.connect(signal);
      const range = await retrying({ retries: ELECTION_RETRIES, signal }, () =>
        resolveOffsetRange(cluster, member, scan, context.resetsPosition),
      );
      log.info(`reading ${range.description}, in the group ${groupId}`);
      return new KafkaSource(table, context, decode, stopped, cluster, member, range);
    } catch (error) {
      cluster.close();
      throw error;
    }
  }

  private constructor(
    { options }: Table,
    private readonly context: SourceContext,
    private readonly decode: RecordDecoder,
    /** Aborts when the reading ends. */
    private readonly stopped: AbortController,
    private readonly cluster: KafkaCluster,
    member: Membership,
    private readonly range: OffsetRange,
  ) {
    const { log, waits, transactions } = context;
    const { changed } = this;
    this.fetcher = new Fetcher({
      ...{ cluster, options, changed, waits },
      isolation: options.get(sourceOptions.isolation),
      retry: retryForever(stopped.signal, (message) => log.warn(message)),
      onGap: (gap) => this.handleGap(gap),
    });
    this.group = new Group({
      ...{ cluster, member, range, log, waits },
      transactions: transactions instanceof KafkaTransactions ? transactions : undefined,
      discoveryMs: range.ends ? 0 : options.get(sourceOptions.discovery),
      onGap: (gap) => this.handleGap(gap),
      onChange: () => {
        this.fetcher.assign(this.group.isReadable ? this.group.assignment.assigned : []);
        changed.wake();
      },
    });
  }

  private handleGap(gap: Gap): void {
    const { skipsGaps, log } = this.context;
    if (gap.losesRecords && !skipsGaps) throw gap;
    log.warn(
      `${gap.message}; going on ${gap.losesRecords ? 'after them' : `from offset ${gap.resumeAt?.offset ?? 0}`}`,
    );
  }

  async *read(stop: AbortSignal): AsyncGenerator<SourceBatch> {
    const release = onAbort(stop, () => {
      this.stopped.abort();
      this.group.stopReading();
    });
    this.membership = this.group.run().catch((error: unknown) => {
      this.failure = { error };
      this.changed.wake();
    });
    void pollEnds(this.cluster, () => this.group.assignment.assigned, this.closed.signal);
    try {
      while (!stop.aborted) {
        if (this.failure) throw this.failure.error;
        const result = this.fetcher.take();
        if (result !== undefined) yield* this.batchesOf(result);
        else if (this.hasReachedEnd()) return;
        else await this.changed.wait();
      }
    } catch (error) {
      // A decoder that was waiting for its registry gives up on a drain. Its records were never handed out.
      if (stop.aborted && error instanceof SidetableError && error.retryable) return;
      if (!(error instanceof Gap)) throw error;
      // Kafka deletes a topic's offsets with it. Committing them again makes the next run stop at this gap too.
      for (const owned of this.group.assignment.assigned) owned.needsRenewal = true;
      const advice = error.resumeAt
        ? 'to go on after them, add --skip-gaps'
        : 'if the topic was recreated, start once with --reset-offsets';
      throw storeRefused(`${error.message}; ${advice}`);
    } finally {
      release();
      this.group.stopReading();
    }
  }

  /** A transaction that fails loses its output, so under exactly-once the end must have been committed. */
  private hasReachedEnd(): boolean {
    const { isReadable, assignment } = this.group;
    const isDone = (owned: AssignedPartition): boolean =>
      this.fetcher.isFinished(owned) && (!this.context.transactions || owned.committed === owned.handedOut);
    return this.range.ends !== undefined && isReadable && assignment.assigned.every(isDone);
  }

  private async *batchesOf({
    cursor: owned,
    fetched,
    reached,
  }: FetchResult<AssignedPartition>): AsyncGenerator<SourceBatch> {
    const checkpointAt = (offset: number): Checkpoint =>
      offset === reached.offset
        ? reached
        : { ...reached, offset, epoch: epochBefore(offset, fetched.batches) };
    const handOut = (records: Records, decoded: Decoded, after: Checkpoint): SourceBatch[] =>
      this.group.isReadable && this.group.assignment.assigned.includes(owned)
        ? [this.batchOf(owned, records, decoded, (owned.handedOut = after), checkpointAt)]
        : [];
    try {
      for await (const records of decodeBatches(fetched)) {
        if (records.values.length === 0) continue;
        const after = checkpointAt(records.offsets[records.values.length - 1] + 1);
        yield* handOut(records, await this.decode(records), after);
      }
    } catch (error) {
      throw withPartitionName(owned, error);
    }
    // Transaction markers and compaction leave offsets with no record, which must be committed too.
    if (owned.handedOut === reached) return;
    const none = recordsOf([]);
    yield* handOut(none, await this.decode(none), reached);
  }

  private batchOf(
    owned: AssignedPartition,
    records: Records,
    decoded: Decoded,
    after: Checkpoint,
    checkpointAt: (offset: number) => Checkpoint,
  ): SourceBatch {
    const { rows, origins } = decoded;
    const { committer } = this.group.assignment;
    const stored = rows.columns.slice(0, this.context.fields.length);
    let nextOfFormat = stored.length;
    const metadata = this.context.metadata.map((key) =>
      METADATA_TYPES.has(key) ? metadataColumn(key, owned, records, origins) : rows.columns[nextOfFormat++],
    );
    const cell = (column: Column, index: number): Buffer | null =>
      column.sizes[index] < 0 ? null : column.bytesAt(index);
    return {
      ...decoded,
      rows: { length: rows.length, columns: [...stored, ...metadata] },
      lane: owned.partition,
      record: (index) => ({
        position: `${partitionName(owned)} offset ${records.offsets[index]}`,
        bytes: cell(records.values, index),
        key: cell(records.keys, index),
      }),
      admit: committer.admit?.bind(committer),
      acknowledge(nextRecord) {
        owned.acknowledged = nextRecord === Infinity ? after : checkpointAt(records.offsets[nextRecord]);
        committer.acknowledge?.();
      },
    };
  }

  lag(): number {
    return lagOf(this.group.assignment.assigned);
  }

  async close(): Promise<void> {
    this.stopped.abort();
    this.closed.abort();
    // Cutting the connections also ends a request that the coordinator is holding.
    const timer = setTimeout(() => this.cluster.close(), LEAVE_WITHIN_MS);
    this.group.leave();
    await this.membership;
    clearTimeout(timer);
    this.cluster.close();
  }
}
