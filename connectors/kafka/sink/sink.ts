import type { JobContext, Reject, Sink } from '../../../core/catalog/connector.js';
import type { Options } from '../../../core/catalog/options.js';
import { pick, type Batch } from '../../../core/data/batch.js';
import { ByteWriter } from '../../../core/data/bytes.js';
import { KafkaCluster } from '../cluster.js';
import { producerOptions } from '../options.js';
import { groupBy } from '../partitions.js';
import { isBrokerError } from '../protocol/errors.js';
import { loadCodec, type Codec } from '../records/compression.js';
import { OVERHEAD, pickRecords } from '../records/write.js';
import { KafkaTransactions } from '../transactions/transactions.js';
import { IdempotentProducer } from './idempotent-producer.js';
import type { OutgoingRecords, RecordEncoder } from './record-encoders.js';
import { REJECTIONS, type Producer } from './producer.js';

/** Sends each key, or without keys each lane, to one partition, in batches of a size that the topic takes. */
export class KafkaSink implements Sink {
  /** Buffers are reused, because V8 runs a full garbage collection for every 64 MB of new buffers. */
  private readonly spareBuffers: { values: ByteWriter; batch: ByteWriter }[] = [];
  private maxBatchBytes: number;

  static async open(
    options: Options,
    topic: string,
    context: JobContext,
    encoder: RecordEncoder,
  ): Promise<Sink> {
    const codec = await loadCodec(options.get(producerOptions.compression));
    const cluster = new KafkaCluster(options, {
      topics: [topic],
      createsTopics: options.get(producerOptions.createsTopic),
    });
    try {
      const partitions = (await cluster.connect(context.signal)).get(topic) ?? 0;
      const writer =
        context.transactions instanceof KafkaTransactions
          ? context.transactions
          : { producer: new IdempotentProducer(cluster, options.get(producerOptions.isIdempotent), context) };
      return new KafkaSink(options, topic, cluster, partitions, writer, encoder, codec);
    } catch (error) {
      cluster.close();
      throw error;
    }
  }

  private constructor(
    options: Options,
    private readonly topic: string,
    private readonly cluster: KafkaCluster,
    /** The count is fixed at the start, so that a lane never moves. */
    private readonly partitionCount: number,
    /** Under exactly-once, the producer changes with the source's partitions. */
    private readonly writer: { readonly producer: Producer },
    private readonly encoder: RecordEncoder,
    private readonly codec: Codec,
  ) {
    this.maxBatchBytes = options.get(producerOptions.batchBytes);
  }

  async write(rows: Batch, lane: number, kinds?: Uint8Array): Promise<readonly Reject[]> {
    const { encoder, partitionCount } = this;
    if (encoder.hash === undefined)
      return this.enqueue(lane % partitionCount, (reused) => encoder.encode(rows, kinds, reused));
    const all = encoder.encode(rows, kinds);
    const { values, keys, origins, rejects } = all;
    const { hash } = encoder;
    const byPartition = groupBy(
      values.sizes.keys(),
      (record) => (keys && keys.sizes[record] >= 0 ? hash(keys.bytesAt(record)) : lane) % partitionCount,
    );
    const writes = [...byPartition].map(([partition, indexes]) => {
      const records = new Int32Array(indexes);
      return this.enqueue(partition, () => ({
        ...pickRecords(all, (part) => part.take(records)),
        origins: origins ? pick(origins, records) : records,
        rejects: [],
      }));
    });
    return [rejects, ...(await Promise.all(writes))].flat().sort((a, b) => a.index - b.index);
  }

  private enqueue(partition: number, encode: (reused: ByteWriter) => OutgoingRecords): Promise<Reject[]> {
    const { producer } = this.writer;
    return producer.enqueue({ topic: this.topic, partition }, () =>
      this.deliver(producer, partition, encode),
    );
  }

  private async deliver(
    producer: Producer,
    partition: number,
    encode: (reused: ByteWriter) => OutgoingRecords,
  ): Promise<Reject[]> {
    const buffers = this.spareBuffers.pop() ?? { values: new ByteWriter(), batch: new ByteWriter() };
    const records = encode(buffers.values);
    const { values, keys, headers, origins } = records;
    const rejects = [...records.rejects];
    const sizes =
      keys || headers
        ? values.sizes.map((size, at) => size + (keys?.sizes[at] ?? 0) + (headers?.sizes[at] ?? 0))
        : values.sizes;
    for (let first = 0, limit = this.maxBatchBytes; first < values.length;) {
      const end = this.endOfBatch(sizes, first, limit);
      const content = {
        ...pickRecords(records, (part) => part.slice(first, end)),
        timestamp: Date.now(),
        codec: this.codec,
      };
      try {
        await producer.send({ cluster: this.cluster, topic: this.topic, partition, content, buffers });
      } catch (error) {
        const isTooLarge = isBrokerError(error, ...REJECTIONS.tooLarge);
        const isUntimely = isBrokerError(error, 'INVALID_TIMESTAMP');
        if (!isTooLarge && !isBrokerError(error, ...REJECTIONS.invalid)) throw error;
        if (end - first > 1) {
          limit = sizes.subarray(first, end).reduce((sum, size) => sum + OVERHEAD.record + size, 0) / 2;
          if (isTooLarge) this.maxBatchBytes = limit;
          continue;
        }
        const cause = isTooLarge
          ? `the record of ${sizes[first]} bytes is larger than the topic ${this.topic} allows`
          : isUntimely
            ? `the record’s timestamp is further from now than the topic ${this.topic} allows`
            : `the topic ${this.topic} rejects the record, as a compacted one does if it has no key`;
        rejects.push({ index: origins?.[first] ?? first, cause });
      }
      first = end;
    }
    this.spareBuffers.push(buffers);
    return rejects;
  }

  private endOfBatch(sizes: Int32Array, first: number, limit: number): number {
    let bytes = OVERHEAD.batch + OVERHEAD.record + sizes[first];
    let end = first + 1;
    while (end < sizes.length && (bytes += OVERHEAD.record + sizes[end]) <= limit) end++;
    return end;
  }

  close(): Promise<void> {
    return Promise.resolve(this.cluster.close());
  }
}
