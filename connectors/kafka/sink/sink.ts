import type { JobContext, Reject, Sink } from '../../../core/catalog/connector.js';
import type { Table } from '../../../core/catalog/table.js';
import { pick, type Batch } from '../../../core/data/batch.js';
import { ByteWriter } from '../../../core/data/bytes.js';
import { retrying, untilItWorks } from '../../../core/retry.js';
import { KafkaCluster } from '../cluster.js';
import { kafkaCode } from '../errors.js';
import { produce, type Delivery } from '../kafkajs.js';
import { producerOptions, topic as topicOption } from '../options.js';
import { groupedBy } from '../partitions.js';
import { loadCodec, type Codec } from '../records/compression.js';
import { encodeMessages } from '../records/old-formats.js';
import { encodeBatch, OVERHEAD } from '../records/write.js';
import type { Outgoing, RecordMaker } from './outgoing.js';

/**
 * Each key, or without keys each lane, goes to one partition, and each partition has one request in flight, so a retry never reorders.
 * kafkajs's own producer is not used: its retries can drop records when a leader moves.
 */
export class KafkaSink implements Sink {
  private readonly cluster: KafkaCluster;
  private readonly topic: string;
  /** For each partition, its latest write. Its length is fixed at the start, so that a lane never moves. */
  private latest: Promise<unknown>[] = [];
  /** Reused, because V8 answers every 64 MB of new buffers with a full garbage collection. */
  private readonly spareSpace: { values: ByteWriter; batch: ByteWriter }[] = [];
  private maxBatchBytes: number;

  static async open(table: Table, context: JobContext, maker: RecordMaker): Promise<Sink> {
    const sink = new KafkaSink(
      table,
      context,
      maker,
      await loadCodec(table.options.get(producerOptions.compression)),
    );
    try {
      const length = (await sink.cluster.reach(context.signal)).get(sink.topic) ?? 0;
      sink.latest = Array.from({ length }, () => Promise.resolve());
    } catch (error) {
      await sink.close();
      throw error;
    }
    return sink;
  }

  private constructor(
    { options }: Table,
    private readonly context: JobContext,
    private readonly maker: RecordMaker,
    private readonly codec: Codec,
  ) {
    this.topic = options.get(topicOption);
    this.maxBatchBytes = options.get(producerOptions.batchBytes);
    this.cluster = new KafkaCluster(options, {
      topics: [this.topic],
      createsTopics: options.get(producerOptions.createsTopic),
    });
  }

  async write(rows: Batch, lane: number, kinds?: Uint8Array): Promise<readonly Reject[]> {
    const { maker, latest } = this;
    if (maker.hash === undefined)
      return this.enqueue(lane % latest.length, (reused) => maker.make(rows, kinds, reused));
    const { values, keys, origins, rejects } = maker.make(rows, kinds);
    const { hash } = maker;
    const shares = groupedBy(
      values.sizes.keys(),
      (record) => (keys && keys.sizes[record] >= 0 ? hash(keys.bytesAt(record)) : lane) % latest.length,
    );
    const writes = [...shares].map(([partition, share]) => {
      const records = new Int32Array(share);
      return this.enqueue(partition, () => ({
        values: values.take(records),
        keys: keys?.take(records),
        origins: origins ? pick(origins, records) : records,
        rejects: [],
      }));
    });
    return [rejects, ...(await Promise.all(writes))].flat().sort((a, b) => a.index - b.index);
  }

  private enqueue(partition: number, make: (reused: ByteWriter) => Outgoing): Promise<Reject[]> {
    // After a failure the chain stays broken, so that no later record passes an earlier one.
    const written = this.latest[partition].then(() => this.deliver(partition, make));
    this.latest[partition] = written;
    return written;
  }

  private async deliver(partition: number, make: (reused: ByteWriter) => Outgoing): Promise<Reject[]> {
    const space = this.spareSpace.pop() ?? { values: new ByteWriter(), batch: new ByteWriter() };
    const records = make(space.values);
    const { values, keys, origins } = records;
    const rejects = [...records.rejects];
    const sizes = keys ? values.sizes.map((size, at) => size + keys.sizes[at]) : values.sizes;
    for (let first = 0, limit = this.maxBatchBytes; first < values.length;) {
      const end = this.endOfBatch(sizes, first, limit);
      const content = {
        values: values.slice(first, end),
        keys: keys?.slice(first, end),
        timestamp: Date.now(),
        codec: this.codec,
      };
      let attempts = 0;
      try {
        await this.send(partition, (takesBatches) => {
          // A connection that was given up on may still be reading the last attempt's bytes.
          if (attempts++ > 0) space.batch = new ByteWriter();
          return takesBatches ? encodeBatch(content, space.batch) : encodeMessages(content);
        });
      } catch (error) {
        const isTooLarge = ['MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE'].includes(kafkaCode(error));
        if (!isTooLarge && kafkaCode(error) !== 'INVALID_RECORD') throw error;
        if (end - first > 1) {
          limit = sizes.subarray(first, end).reduce((sum, size) => sum + OVERHEAD.record + size, 0) / 2;
          if (isTooLarge) this.maxBatchBytes = limit;
          continue;
        }
        const cause = isTooLarge
          ? `the record of ${sizes[first]} bytes is larger than the topic ${this.topic} allows`
          : `the topic ${this.topic} rejects the record, as a compacted one does if it has no key`;
        rejects.push({ index: origins?.[first] ?? first, cause });
      }
      first = end;
    }
    this.spareSpace.push(space);
    return rejects;
  }

  private endOfBatch(sizes: Int32Array, first: number, limit: number): number {
    let bytes = OVERHEAD.batch + OVERHEAD.record + sizes[first];
    let end = first + 1;
    while (end < sizes.length && (bytes += OVERHEAD.record + sizes[end]) <= limit) end++;
    return end;
  }

  private async send(partition: number, encode: Delivery['encode']): Promise<void> {
    const { cluster, topic, context } = this;
    // The broker gives up on its replicas a little before we would give up on it.
    const delivery = { topic, partition, encode, timeout: Math.ceil(0.8 * cluster.requestTimeoutMs) };
    let attempts = 0;
    await retrying(
      untilItWorks(context.signal, (message) => context.log.warn(message)),
      () =>
        cluster.explained(async () => {
          if (attempts++ > 0) await cluster.refresh();
          await produce(await cluster.broker(cluster.leaderOf(delivery)), delivery);
        }),
    );
  }

  close(): Promise<void> {
    return this.cluster.close();
  }
}
