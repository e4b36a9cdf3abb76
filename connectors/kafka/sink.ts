import type { Cluster } from 'kafkajs';
import type { JobContext, Reject, Sink } from '../../core/catalog/connector.js';
import type { Table } from '../../core/catalog/table.js';
import { pick, type Batch } from '../../core/data/batch.js';
import { ByteWriter } from '../../core/data/bytes.js';
import { SidetableError } from '../../core/errors.js';
import { retrying, START_RETRIES, untilItWorks } from '../../core/retry.js';
import { explainKafka, kafkaCode } from './errors.js';
import { KafkaClient, produce } from './kafkajs.js';
import { clientOptions, topic as topicOption } from './options.js';
import type { Outgoing, RecordMaker } from './outgoing.js';
import { encodeBatch, OVERHEAD } from './record-batch.js';
import { refreshTopic } from './topic-reader.js';

// Just below a broker's default `message.max.bytes`.
const USUAL_BATCH_BYTES = 1_000_000;

/**
 * Each key, or without keys each lane, goes to one partition, and each partition has one request in flight, so a retry never reorders.
 * kafkajs's own producer is not used: its retries can drop records when a leader moves.
 */
export class KafkaSink implements Sink {
  private readonly client: KafkaClient;
  private readonly cluster: Cluster;
  private readonly topic: string;
  /** For each partition, its latest write. Its length is fixed at the start, so that a lane never moves. */
  private latest: Promise<unknown>[] = [];
  /** Reused, because V8 answers every 64 MB of new buffers with a full garbage collection. */
  private readonly spareSpace: { values: ByteWriter; batch: ByteWriter }[] = [];
  private maxBatchBytes = USUAL_BATCH_BYTES;

  static async open(table: Table, context: JobContext, maker: RecordMaker): Promise<Sink> {
    const sink = new KafkaSink(table, context, maker);
    try {
      await retrying({ retries: START_RETRIES, signal: context.signal }, () =>
        sink.explained(() => sink.connect()),
      );
    } catch (error) {
      await sink.close();
      throw error;
    }
    return sink;
  }

  private constructor(
    table: Table,
    private readonly context: JobContext,
    private readonly maker: RecordMaker,
  ) {
    this.client = new KafkaClient(table.options.get(clientOptions.brokers));
    this.cluster = this.client.cluster(true);
    this.topic = table.options.get(topicOption);
  }

  private async explained<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw explainKafka(error, this.client.brokers, [this.topic]);
    }
  }

  private async connect(): Promise<void> {
    await refreshTopic(this.cluster, this.topic);
    this.latest = this.cluster.findTopicPartitionMetadata(this.topic).map(() => Promise.resolve());
    if (this.latest.length === 0)
      throw new SidetableError('STORE_UNAVAILABLE', `the topic ${this.topic} has no partitions yet`);
  }

  async write(rows: Batch, lane: number, kinds?: Uint8Array): Promise<readonly Reject[]> {
    const { maker, latest } = this;
    if (maker.hash === undefined)
      return this.enqueue(lane % latest.length, (reused) => maker.make(rows, kinds, reused));
    const { values, keys, origins, rejects } = maker.make(rows, kinds);
    const shares = new Map<number, number[]>();
    for (let record = 0; record < values.length; record++) {
      const hasKey = keys !== undefined && keys.sizes[record] >= 0;
      const partition = (hasKey ? maker.hash(keys.bytesAt(record)) : lane) % latest.length;
      if (shares.get(partition)?.push(record) === undefined) shares.set(partition, [record]);
    }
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
    for (let first = 0; first < values.length;) {
      const end = this.endOfBatch(sizes, first);
      const batch = encodeBatch(values.slice(first, end), Date.now(), space.batch, keys?.slice(first, end));
      try {
        // A connection that was given up on may still be reading the batch's bytes.
        if ((await this.send(partition, batch)) > 1) space.batch = new ByteWriter();
      } catch (error) {
        if (!['MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE'].includes(kafkaCode(error))) throw error;
        if (end - first > 1) {
          this.maxBatchBytes = batch.length / 2;
          continue;
        }
        rejects.push({
          index: origins?.[first] ?? first,
          cause: `the record of ${sizes[first]} bytes is larger than the topic ${this.topic} allows`,
        });
      }
      first = end;
    }
    this.spareSpace.push(space);
    return rejects;
  }

  private endOfBatch(sizes: Int32Array, first: number): number {
    let bytes = OVERHEAD.batch + OVERHEAD.record + sizes[first];
    let end = first + 1;
    while (end < sizes.length && (bytes += OVERHEAD.record + sizes[end]) <= this.maxBatchBytes) end++;
    return end;
  }

  /** Gives the number of attempts that it took. */
  private send(partition: number, batch: Buffer): Promise<number> {
    const { cluster, topic, context } = this;
    let attempts = 0;
    return retrying(
      untilItWorks(context.signal, (message) => context.log.warn(message)),
      () =>
        this.explained(async () => {
          if (attempts++ > 0) await refreshTopic(cluster, topic);
          const [nodeId] = Object.keys(cluster.findLeaderForPartitions(topic, [partition]));
          await produce(await cluster.findBroker({ nodeId }), topic, partition, batch);
          return attempts;
        }),
    );
  }

  close(): Promise<void> {
    return this.cluster.disconnect();
  }
}
