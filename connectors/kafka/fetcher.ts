import type { Options } from '../../core/catalog/options.js';
import { SidetableError } from '../../core/errors.js';
import { retrying, type RetryPolicy } from '../../core/retry.js';
import type { Wakeup } from '../../core/signals.js';
import type { KafkaCluster } from './cluster.js';
import { inPartition } from './errors.js';
import { errorOfCode, fetchFrom, type FetchRequest, type PartitionAnswer } from './kafkajs.js';
import { fetchOptions } from './options.js';
import { placeOf, type Partition } from './partitions.js';
import { lastOffsetOf, splitBatches } from './records/layout.js';
import type { Fetched } from './records/read.js';

/** A partition that is being read. The fetcher moves it on. */
export interface Cursor extends Partition {
  fetchAt: number;
  highWatermark: number;
  /** The first offset that is not wanted. May be Infinity. */
  readonly end: number;
}

/** The offset to read is not in the partition. Jumping to another one would lose records in silence. */
export class Gap extends SidetableError {
  constructor(
    message: string,
    /** Otherwise the offset is past the end. */
    readonly wasDeleted: boolean,
  ) {
    super('STORE_REFUSED', message);
  }
}

const MAX_QUEUED = 4;
const FIRST_WINDOW_BYTES = 64 * 1024;
const OFFSET_OUT_OF_RANGE = 1;

/** Reads a little ahead in some partitions. Each leader has its own request, so a slow or dead one delays no other. */
export class Fetcher<Read extends Cursor> {
  private cursors = new Set<Read>();
  private queue: { cursor: Read; fetched: Fetched }[] = [];
  private readonly busyLeaders = new Set<number>();
  /** It starts small, so that the first records need not wait behind full batches while caches and code are cold. */
  private window = FIRST_WINDOW_BYTES;
  private failure: { readonly error: unknown } | undefined;

  constructor(
    private readonly cluster: KafkaCluster,
    private readonly options: Options,
    private readonly retry: RetryPolicy,
    /** Woken when `take` has something new to say. */
    private readonly changed: Wakeup,
    /** With this, deleted records are passed over, and it is told so. */
    private readonly onSkip?: (gap: Gap) => void,
  ) {}

  /** Replaces the partitions to read. What was read ahead for the others is dropped. */
  assign(cursors: Iterable<Read>): void {
    this.cursors = new Set(cursors);
    this.queue = this.queue.filter(({ cursor }) => this.cursors.has(cursor));
    this.dispatch();
  }

  take(): { cursor: Read; fetched: Fetched } | undefined {
    const next = this.queue.shift();
    if (next === undefined && this.failure) throw this.failure.error;
    this.dispatch();
    return next;
  }

  private unfinished(): Read[] {
    return [...this.cursors].filter(({ fetchAt, end }) => fetchAt < end);
  }

  private dispatch(): void {
    if (this.queue.length >= MAX_QUEUED || this.failure) return;
    for (const leader of new Set(this.unfinished().map((cursor) => this.cluster.leaderOf(cursor))))
      if (!this.busyLeaders.has(leader)) void this.fetchPatiently(leader);
  }

  private async fetchPatiently(leader: number): Promise<void> {
    const { cluster } = this;
    this.busyLeaders.add(leader);
    try {
      await retrying(this.retry, () =>
        cluster
          .explained(() => this.fetch(leader))
          .catch(async (error: unknown) => {
            this.changed.wake();
            // Its partitions may have moved. If the cluster cannot say, that is the better explanation.
            await cluster.refresh().finally(() => this.dispatch());
            throw error;
          }),
      );
    } catch (error) {
      this.failure ??= { error };
    }
    this.busyLeaders.delete(leader);
    this.dispatch();
    this.changed.wake();
  }

  private async fetch(leader: number): Promise<void> {
    const { cluster } = this;
    const asked = new Map(
      this.unfinished()
        .filter((cursor) => cluster.leaderOf(cursor) === leader)
        .map((cursor) => [placeOf(cursor), { cursor, from: cursor.fetchAt }]),
    );
    if (asked.size === 0 || this.queue.length >= MAX_QUEUED) return;
    const request = this.requestFor([...asked.values()].map(({ cursor }) => cursor));
    const isFullSize = this.window >= this.options.get(fetchOptions.partitionBytes);
    const { partitions, firstIsWhole } = await fetchFrom(await cluster.broker(leader), request);
    if (!isFullSize) this.window *= 2;
    let failed: { cursor: Read; errorCode: number } | undefined;
    for (const answer of partitions) {
      const { cursor, from } = asked.get(placeOf(answer)) ?? {};
      // Meanwhile it may have been taken away, or read from a new leader.
      if (cursor === undefined || !this.cursors.has(cursor) || cursor.fetchAt !== from) continue;
      if (answer.errorCode === 0) this.accept(cursor, answer, firstIsWhole || !isFullSize);
      else failed = { cursor, errorCode: answer.errorCode };
    }
    if (failed?.errorCode === OFFSET_OUT_OF_RANGE) await this.meetGap(failed.cursor);
    else if (failed) throw errorOfCode(failed.errorCode);
  }

  private requestFor(cursors: readonly Read[]): FetchRequest {
    const { options, cluster } = this;
    const maxBytes = Math.min(this.window, options.get(fetchOptions.partitionBytes));
    // A broker fills its answer in the order of asking, so no partition may always come last.
    const first = Math.floor(Math.random() * cursors.length);
    return {
      isolationLevel: cluster.isolationLevel,
      maxWaitTime: options.get(fetchOptions.wait),
      minBytes: options.get(fetchOptions.leastBytes),
      maxBytes: options.get(fetchOptions.mostBytes),
      topics: [...cursors.slice(first), ...cursors.slice(0, first)].map(({ topic, partition, fetchAt }) => ({
        topic,
        partitions: [{ partition, fetchOffset: String(fetchAt), maxBytes }],
      })),
    };
  }

  private accept(
    cursor: Read,
    { bytes, aborted, highWatermark }: PartitionAnswer,
    mayBeCutOff: boolean,
  ): void {
    cursor.highWatermark = highWatermark;
    try {
      const batches = splitBatches(bytes);
      if (batches.length === 0 && bytes.length > 0 && !mayBeCutOff)
        throw new SidetableError(
          'STORE_REFUSED',
          `offset ${cursor.fetchAt} is larger than max.partition.fetch.bytes`,
        );
      if (batches.length === 0) return;
      const to = Math.min(cursor.end, lastOffsetOf(batches[batches.length - 1]) + 1);
      this.queue.push({ cursor, fetched: { batches, aborted, from: cursor.fetchAt, to } });
      cursor.fetchAt = to;
    } catch (error) {
      throw inPartition(cursor, error);
    }
  }

  private async meetGap(cursor: Read): Promise<void> {
    const [place, from] = [placeOf(cursor), cursor.fetchAt];
    const earliest = (await this.cluster.offsets([cursor], 'earliest')).get(place) ?? 0;
    if (from >= earliest) throw new Gap(`offset ${from} is past the end of ${place}`, false);
    const gap = new Gap(
      `offsets ${from} to ${earliest - 1} of ${place} were deleted before they were read`,
      true,
    );
    if (this.onSkip === undefined) throw gap;
    if (cursor.fetchAt !== from) return;
    this.onSkip(gap);
    cursor.fetchAt = Math.min(earliest, cursor.end);
    this.queue.push({ cursor, fetched: { batches: [], aborted: [], from, to: cursor.fetchAt } });
  }
}
