import { randomUUID } from 'node:crypto';
import type { Consumer, EachBatchPayload } from 'kafkajs';
import type { Source, SourceBatch, SourceContext } from '../../core/catalog/connector.js';
import type { Table } from '../../core/catalog/table.js';
import { Column } from '../../core/data/column.js';
import { BYTES } from '../../core/data/types.js';
import { SidetableError } from '../../core/errors.js';
import { retrying, START_RETRIES } from '../../core/retry.js';
import { onAbort, Wakeup } from '../../core/signals.js';
import type { Decoder } from '../formats/format.js';
import { Committer } from './committer.js';
import { explainKafka, inPartition, rootCause } from './errors.js';
import { fetchedIn, KafkaClient, OffsetOutOfRange, type Fetched } from './kafkajs.js';
import { metadataColumn, type PartitionRecords } from './metadata.js';
import { clientOptions, sourceOptions } from './options.js';
import { decodeBatches, type Records } from './record-batch.js';
import { commitStartOffsets, type GroupStart } from './start-offsets.js';

const MAX_QUEUED_FETCHES = 4;
const NO_RECORDS: Records = {
  values: new Column(BYTES, Buffer.alloc(0), new Int32Array(0), new Int32Array(0)),
  offsets: new Float64Array(0),
  timestamps: new Float64Array(0),
};

/** kafkajs fetches again only once its handler has returned, so the handler just queues, and offsets are committed by hand. */
export class KafkaSource implements Source {
  private readonly client: KafkaClient;
  private readonly group: GroupStart;
  private readonly consumer: Consumer;
  private readonly committer: Committer;
  private readonly queue: Fetched[] = [];
  private readonly changed = new Wakeup();
  private readonly heartbeatMs: number;
  private failure: { readonly error: unknown } | undefined;
  private joined: Promise<void> | undefined;
  private isClosing = false;

  static async open(table: Table, context: SourceContext): Promise<Source> {
    const { options } = table;
    const zone = options.get(sourceOptions.zone) ?? table.zone;
    const decode = await options.get(sourceOptions.format).decoder({ ...table, zone }, context.fields);
    const source = new KafkaSource(table, context, decode);
    const start = await retrying({ retries: START_RETRIES, signal: context.signal }, () =>
      source.prepareOffsets(),
    );
    context.log.info(`reading ${start}, in the group ${source.group.groupId}`);
    return source;
  }

  private constructor(
    table: Table,
    private readonly context: SourceContext,
    private readonly decode: Decoder,
  ) {
    const { options } = table;
    const named = options.get(sourceOptions.group) ?? `sidetable.${context.jobName}.${table.name}`;
    const start = options.get(sourceOptions.start) ?? 'group';
    this.group = {
      groupId: context.isPreview ? `${named}.preview-${randomUUID()}` : named,
      topics: options.get(sourceOptions.topics),
      start: start === 'group' ? options.get(sourceOptions.groupFallback) : start,
    };
    const sessionTimeout = options.get(sourceOptions.sessionTimeout);
    this.heartbeatMs = Math.min(1000, sessionTimeout / 3);
    this.client = new KafkaClient(options.get(clientOptions.brokers));
    this.consumer = this.client.consumer({
      groupId: this.group.groupId,
      sessionTimeout,
      heartbeatInterval: this.heartbeatMs,
      maxWaitTimeInMs: 250,
      allowAutoTopicCreation: false,
      retry: { retries: 5, restartOnFailure: (error) => Promise.resolve(this.survives(error)) },
    });
    this.committer = new Committer(this.consumer);
  }

  private explain(error: unknown): SidetableError {
    return explainKafka(error, this.client.brokers, this.group.topics);
  }

  private async prepareOffsets(): Promise<string> {
    const cluster = this.client.cluster(false);
    try {
      return await commitStartOffsets(cluster, this.group);
    } catch (error) {
      throw this.explain(error);
    } finally {
      await cluster.disconnect();
    }
  }

  private survives(error: Error): boolean {
    const failure = this.explain(error);
    const isPassing = failure.retryable && !(rootCause(error) instanceof OffsetOutOfRange) && !this.isClosing;
    if (isPassing) this.context.log.warn(`${failure.message}; trying again`);
    return isPassing;
  }

  private fail(error: unknown): void {
    this.failure ??= { error };
    this.changed.wake();
  }

  private async join(): Promise<void> {
    const { consumer } = this;
    consumer.on(consumer.events.CRASH, ({ payload }) => {
      if (!payload.restart) this.fail(payload.error);
    });
    await consumer.connect();
    // This only matters for a partition that appears later: the others have committed offsets.
    await consumer.subscribe({ topics: [...this.group.topics], fromBeginning: true });
    await consumer.run({ autoCommit: false, eachBatch: (payload) => this.enqueue(payload) });
  }

  private async enqueue(payload: EachBatchPayload): Promise<void> {
    // kafkajs sends no heartbeat while its handler runs, and the group must not give up on a job that is only waiting.
    const timer = setInterval(() => this.changed.wake(), this.heartbeatMs);
    try {
      while (this.queue.length >= MAX_QUEUED_FETCHES && !this.isClosing) {
        await this.changed.wait();
        await payload.heartbeat();
      }
    } finally {
      clearInterval(timer);
    }
    this.queue.push(fetchedIn(payload.batch));
    this.changed.wake();
  }

  async *read(stop: AbortSignal): AsyncGenerator<SourceBatch> {
    const release = onAbort(stop, () => this.changed.wake());
    this.joined = this.join().catch((error: unknown) => this.fail(error));
    try {
      while (!stop.aborted) {
        if (this.failure) throw await this.diagnose(this.failure.error);
        const fetched = this.queue.shift();
        if (fetched === undefined) {
          await this.changed.wait();
          continue;
        }
        this.changed.wake();
        yield* this.batchesOf(fetched);
      }
    } finally {
      release();
    }
  }

  private async diagnose(error: unknown): Promise<SidetableError> {
    if (!(rootCause(error) instanceof OffsetOutOfRange)) return this.explain(error);
    // That check names the gap.
    await this.prepareOffsets();
    return new SidetableError(
      'STORE_REFUSED',
      'records were deleted from the topic before the job read them',
    );
  }

  private *batchesOf({
    topic,
    partition,
    batches,
    aborted,
    fromOffset,
    nextOffset,
  }: Fetched): Generator<SourceBatch> {
    let reached = fromOffset;
    try {
      for (const records of decodeBatches(batches, aborted, fromOffset)) {
        if (records.values.length === 0) continue;
        reached = records.offsets[records.values.length - 1] + 1;
        yield this.batchOf({ ...records, topic, partition }, reached);
      }
    } catch (error) {
      throw inPartition(topic, partition, error);
    }
    // Transaction markers and compaction leave offsets with no record, which must be committed too.
    if (reached < nextOffset) yield this.batchOf({ ...NO_RECORDS, topic, partition }, nextOffset);
  }

  private batchOf(records: PartitionRecords, nextOffset: number): SourceBatch {
    const { topic, partition, values, offsets } = records;
    const { rows, origins, undecodable } = this.decode(values);
    const metadata = this.context.metadata.map((key) => metadataColumn(key, records, origins));
    return {
      rows: { length: rows.length, columns: [...rows.columns, ...metadata] },
      origins,
      undecodable,
      lane: partition,
      record: (index) => ({
        position: `${topic} partition ${partition} offset ${offsets[index]}`,
        bytes: values.bytesAt(index),
      }),
      acknowledge: () => this.committer.acknowledge(topic, partition, nextOffset),
    };
  }

  async close(): Promise<void> {
    try {
      await this.committer.close();
    } catch (error) {
      this.context.log.warn(
        `the last offsets were not committed, so a restart will repeat some records: ${this.explain(error).message}`,
      );
    }
    this.isClosing = true;
    this.changed.wake();
    await this.joined;
    await this.consumer.disconnect();
  }
}
