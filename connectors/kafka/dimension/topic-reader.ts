import type { Options } from '../../../core/catalog/options.js';
import { retrying, type RetryPolicy } from '../../../core/retry.js';
import { onAbort, Wakeup } from '../../../core/signals.js';
import { KafkaCluster } from '../cluster.js';
import { inPartition } from '../errors.js';
import { Fetcher, type Cursor } from '../fetcher.js';
import { partitionsOf, placeOf, type Offsets, type Partition } from '../partitions.js';
import type { Records } from '../records/layout.js';
import { recordsOf } from '../records/old-formats.js';
import { decodeBatches } from '../records/read.js';

export type PartitionRecords = Records & Partition;

const NEW_PARTITIONS_EVERY_MS = 5000;
/** Enough for a leader to move. A longer outage is the server's to report. */
export const RETRIES = 2;

/** Reads all of a topic's partitions, committed records only, with no consumer group. */
export class TopicReader {
  private readonly cluster: KafkaCluster;
  /** Its ends are past open transactions. */
  private readonly everything: KafkaCluster;
  private readonly changed = new Wakeup();
  private readonly retry: RetryPolicy;
  private readonly fetcher: Fetcher<Cursor>;
  private readonly release: () => void;

  constructor(
    options: Options,
    private readonly topic: string,
    private readonly signal: AbortSignal,
  ) {
    this.cluster = new KafkaCluster(options, { topics: [topic] });
    this.everything = new KafkaCluster(options, { topics: [topic], readsUncommitted: true });
    this.retry = { retries: RETRIES, signal };
    this.fetcher = new Fetcher(this.cluster, options, this.retry, this.changed);
    this.release = onAbort(signal, () => this.changed.wake());
  }

  /**
   * Reads each partition from its start to its end, which it puts in `reached`. That includes waiting for
   * transactions that are open, since committed records may lie behind them.
   */
  async *readAll(reached: Offsets): AsyncGenerator<PartitionRecords> {
    const { everything } = this;
    // Compaction may remove a record during the first pass, for a newer one that only the second reaches.
    for (let pass = 0; pass < 2; pass++) {
      const cursors = await retrying(this.retry, async () => {
        const [topics] = await Promise.all([everything.refresh(), this.cluster.refresh()]);
        const partitions = partitionsOf(topics);
        const starts = new Map([...(await everything.offsets(partitions, 'earliest')), ...reached]);
        const ends = await everything.offsets(partitions, 'latest');
        return partitions.map((each) => cursorAt(each, starts, ends.get(placeOf(each)) ?? 0));
      });
      this.fetcher.assign(cursors);
      yield* this.readUntil(() => cursors.every(({ fetchAt, end }) => fetchAt >= end));
      for (const cursor of cursors) reached.set(placeOf(cursor), cursor.fetchAt);
    }
  }

  /** Goes on until the signal aborts, and then throws. */
  async *readOn(starts: Offsets): AsyncGenerator<PartitionRecords> {
    for (const cursors: Cursor[] = []; ;) {
      const partitions = partitionsOf(await retrying(this.retry, () => this.cluster.refresh()));
      cursors.push(...partitions.slice(cursors.length).map((each) => cursorAt(each, starts, Infinity)));
      this.fetcher.assign(cursors);
      const until = performance.now() + NEW_PARTITIONS_EVERY_MS;
      yield* this.readUntil(() => performance.now() > until);
    }
  }

  /** It ends only when nothing that was fetched is left. */
  private async *readUntil(isDone: () => boolean): AsyncGenerator<PartitionRecords> {
    for (;;) {
      this.signal.throwIfAborted();
      const next = this.fetcher.take();
      if (next === undefined && isDone()) return;
      if (next === undefined) {
        await this.changed.wait();
        // The server's time-out must see that the brokers are answering.
        yield { ...recordsOf([]), topic: this.topic, partition: 0 };
        continue;
      }
      const { topic, partition } = next.cursor;
      try {
        for await (const records of decodeBatches(next.fetched)) yield { ...records, topic, partition };
      } catch (error) {
        throw inPartition(next.cursor, error);
      }
    }
  }

  async close(): Promise<void> {
    this.release();
    this.fetcher.assign([]);
    await Promise.all([this.cluster.close(), this.everything.close()]);
  }
}

function cursorAt(partition: Partition, starts: Offsets, end: number): Cursor {
  return { ...partition, fetchAt: starts.get(placeOf(partition)) ?? 0, highWatermark: 0, end };
}
