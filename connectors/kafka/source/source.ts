import { randomUUID } from 'node:crypto';
import type { Decoded, Source, SourceBatch, SourceContext } from '../../../core/catalog/connector.js';
import type { Table } from '../../../core/catalog/table.js';
import type { Column } from '../../../core/data/column.js';
import { SidetableError } from '../../../core/errors.js';
import { retrying, untilItWorks, type RetryPolicy } from '../../../core/retry.js';
import { onAbort, Wakeup } from '../../../core/signals.js';
import { KafkaCluster } from '../cluster.js';
import { inPartition } from '../errors.js';
import { Fetcher, Gap } from '../fetcher.js';
import { placeOf } from '../partitions.js';
import type { Records } from '../records/layout.js';
import { recordsOf } from '../records/old-formats.js';
import { decodeBatches, type Fetched } from '../records/read.js';
import { Group, LEAVE_WITHIN_MS, type Claim } from './group.js';
import { Membership } from './membership.js';
import { metadataColumn } from './metadata.js';
import { sourceOptions } from './options.js';
import { settleSpan, type Span } from './positions.js';
import { groupOf, readingOf } from './reading.js';

export type RecordDecoder = (records: Records) => Promise<Decoded>;

// About half a minute. Once the cluster has answered, the address is right, and an election is worth waiting for.
const SETTLING_RETRIES = 10;

export class KafkaSource implements Source {
  private readonly changed = new Wakeup();
  private readonly fetcher: Fetcher<Claim>;
  private readonly group: Group;
  private membership: Promise<void> | undefined;
  private failure: { readonly error: unknown } | undefined;

  static async open(
    table: Table,
    context: SourceContext,
    decoderWith: (retry: RetryPolicy) => Promise<RecordDecoder>,
  ): Promise<Source> {
    const stopped = new AbortController();
    const decode = await decoderWith(untilItWorks(stopped.signal, (message) => context.log.warn(message)));
    const { options } = table;
    const { signal, sinks, isPreview } = context;
    const reading = readingOf(table);
    const use = {
      topics: reading.topics,
      readsUncommitted: options.get(sourceOptions.isolation) === 'read_uncommitted',
    };
    // A broker answers a connection's requests in turn, so heartbeats and joins have connections of their own.
    const [cluster, groupCluster] = [new KafkaCluster(options, use), new KafkaCluster(options, use)];
    const groupId = groupOf(table, context.jobName) + (isPreview ? `.preview-${randomUUID()}` : '');
    const member = new Membership(groupCluster, {
      groupId,
      sinks,
      sessionTimeout: options.get(sourceOptions.sessionTimeout),
      rebalanceTimeout: options.get(sourceOptions.rebalanceTimeout),
    });
    try {
      await cluster.reach(signal);
      const span = await retrying({ retries: SETTLING_RETRIES, signal }, () =>
        settleSpan(cluster, member, reading, context.resetsPosition),
      );
      context.log.info(`reading ${span.description}, in the group ${groupId}`);
      return new KafkaSource(table, context, decode, stopped, [cluster, groupCluster], member, span);
    } catch (error) {
      await Promise.all([cluster.close(), groupCluster.close()]);
      throw error;
    }
  }

  private constructor(
    { options }: Table,
    private readonly context: SourceContext,
    private readonly decode: RecordDecoder,
    /** Aborts when the reading ends. */
    private readonly stopped: AbortController,
    private readonly clusters: readonly KafkaCluster[],
    member: Membership,
    private readonly span: Span,
  ) {
    const { log } = context;
    const [cluster] = clusters;
    const retry = untilItWorks(stopped.signal, (message) => log.warn(message));
    this.fetcher = new Fetcher(
      cluster,
      options,
      retry,
      this.changed,
      context.skipsGaps ? (gap) => log.warn(`${gap.message}; going on after them`) : undefined,
    );
    this.group = new Group({
      cluster,
      member,
      span,
      log,
      discoveryMs: span.ends ? 0 : options.get(sourceOptions.discovery),
      onChange: () => {
        this.fetcher.assign(this.group.claims ?? []);
        this.changed.wake();
      },
    });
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
    try {
      while (!stop.aborted && !this.hasReachedEnd()) {
        if (this.failure) throw this.failure.error;
        const next = this.fetcher.take();
        if (next === undefined) await this.changed.wait();
        else yield* this.batchesOf(next.cursor, next.fetched);
      }
    } catch (error) {
      // A decoder that was waiting for its registry gives up on a drain. What it held was never handed out.
      if (stop.aborted && error instanceof SidetableError && error.retryable) return;
      if (!(error instanceof Gap)) throw error;
      const advice = error.wasDeleted
        ? 'to go on after them, add --skip-gaps'
        : 'if the topic was made anew, start once with --reset-offsets';
      throw new SidetableError(error.reason, `${error.message}; ${advice}`);
    } finally {
      release();
      this.group.stopReading();
    }
  }

  private hasReachedEnd(): boolean {
    return (
      this.span.ends !== undefined &&
      this.group.claims?.every(({ handedOut, end }) => handedOut >= end) === true
    );
  }

  private async *batchesOf(claim: Claim, fetched: Fetched): AsyncGenerator<SourceBatch> {
    const handOut = (records: Records, decoded: Decoded, next: number): SourceBatch[] =>
      this.group.claims?.includes(claim)
        ? [this.batchOf(claim, records, decoded, (claim.handedOut = next))]
        : [];
    try {
      for await (const records of decodeBatches(fetched)) {
        const last = records.values.length - 1;
        if (last >= 0) yield* handOut(records, await this.decode(records), records.offsets[last] + 1);
      }
    } catch (error) {
      throw inPartition(claim, error);
    }
    // Transaction markers and compaction leave offsets with no record, which must be committed too.
    if (claim.handedOut >= fetched.to) return;
    const none = recordsOf([]);
    yield* handOut(none, await this.decode(none), fetched.to);
  }

  private batchOf(claim: Claim, records: Records, decoded: Decoded, nextOffset: number): SourceBatch {
    const { rows, origins } = decoded;
    const metadata = this.context.metadata.map((key) => metadataColumn(key, claim, records, origins));
    const cell = (column: Column, index: number): Buffer | null =>
      column.sizes[index] < 0 ? null : column.bytesAt(index);
    return {
      ...decoded,
      rows: { length: rows.length, columns: [...rows.columns, ...metadata] },
      lane: claim.partition,
      record: (index) => ({
        position: `${placeOf(claim)} offset ${records.offsets[index]}`,
        bytes: cell(records.values, index),
        key: cell(records.keys, index),
      }),
      acknowledge: () => void (claim.acknowledged = nextOffset),
    };
  }

  lag(): number {
    return (this.group.claims ?? []).reduce(
      (sum, each) => sum + Math.max(0, each.highWatermark - each.acknowledged),
      0,
    );
  }

  async close(): Promise<void> {
    this.stopped.abort();
    const disconnect = (): Promise<unknown> => Promise.all(this.clusters.map((cluster) => cluster.close()));
    // Cutting the connections also ends a request that the coordinator is sitting on.
    const timer = setTimeout(() => void disconnect(), LEAVE_WITHIN_MS);
    this.group.leave();
    await this.membership;
    clearTimeout(timer);
    await disconnect();
  }
}
