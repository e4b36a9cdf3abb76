import { ByteWriter } from '../../../core/data/bytes.js';
import { storeRefused } from '../../../core/errors.js';
import { retrying, type RetryPolicy } from '../../../core/runtime/retry.js';
import type { KafkaCluster } from '../cluster.js';
import { partitionName, type Partition } from '../partitions.js';
import { isBrokerError } from '../protocol/errors.js';
import { PRODUCE, PRODUCE_VERSION_WITH } from '../protocol/record-requests.js';
import { CODEC_NAMES } from '../records/compression.js';
import { encodeMessages } from '../records/old-formats.js';
import { encodeBatch, type BatchContent, type ProducerFields } from '../records/write.js';

/** One batch on its way to a partition. */
export interface Delivery extends Partition {
  readonly cluster: KafkaCluster;
  readonly content: BatchContent;
  /** Where the batch is encoded. The buffer is replaced if a connection may still be reading from it. */
  readonly buffers: { batch: ByteWriter };
}

/** The errors with which a broker rejects a batch's records, and stores none of them. */
export const REJECTIONS = {
  tooLarge: ['MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE'],
  invalid: ['INVALID_RECORD', 'INVALID_TIMESTAMP'],
};

/** The errors with which a broker says that a batch does not continue this producer's sequence. */
export const SEQUENCE_ERRORS = [
  'OUT_OF_ORDER_SEQUENCE_NUMBER',
  'UNKNOWN_PRODUCER_ID',
  'INVALID_PRODUCER_EPOCH',
];

const DUPLICATE_SEQUENCE_NUMBER = 46;
const SEQUENCE_MODULUS = 2 ** 31;

/**
 * Numbers and sends batches. Each partition has one batch in flight, and a batch whose fate is unknown is sent again
 * unchanged, so the broker stores it once. kafkajs's own producer is not used: its retries can drop records when a
 * leader moves.
 */
export abstract class Producer {
  private readonly queues = new Map<string, Promise<unknown>>();
  /** Each partition's next sequence number, by `partitionName`. */
  protected readonly sequences = new Map<string, number>();

  /** Returns the producer's fields of a batch, except the sequence, or undefined for a write that is not idempotent. */
  protected abstract producerFieldsFor(
    partition: Partition,
  ): Promise<Omit<ProducerFields, 'sequence'> | undefined>;

  /** This is called when the partition's next sequence number can no longer be trusted. */
  protected abstract abandonSequence(partition: Partition): void;

  /** Resolves when the batch is stored, and throws if it never will be. It must be called inside `enqueue`. */
  abstract send(delivery: Delivery): Promise<void>;

  /**
   * Runs a partition's work in order. After a failure no later work runs, so that no record overtakes an earlier one.
   */
  enqueue<T>(partition: Partition, work: () => Promise<T>): Promise<T> {
    const queued = (this.queues.get(partitionName(partition)) ?? Promise.resolve()).then(work);
    this.queues.set(partitionName(partition), queued);
    return queued;
  }

  protected async sendWithOneSequence(delivery: Delivery, retry: RetryPolicy): Promise<void> {
    const { cluster, content, buffers } = delivery;
    const producer = await this.producerFieldsFor(delivery);
    const sequence = this.sequences.get(partitionName(delivery)) ?? 0;
    const sequenced = { ...content, producerFields: producer && { ...producer, sequence } };
    let attempts = 0;
    try {
      await retrying(retry, async () => {
        if (attempts++ > 0) {
          buffers.batch = new ByteWriter();
          await cluster.refresh();
        }
        await produce({ ...delivery, content: sequenced });
      });
    } catch (error) {
      // An earlier try may have been stored, and the next batch would then be mistaken for its duplicate.
      if (attempts > 1 && isBrokerError(error, ...REJECTIONS.tooLarge, ...REJECTIONS.invalid))
        this.abandonSequence(delivery);
      throw error;
    }
    this.sequences.set(partitionName(delivery), (sequence + content.values.length) % SEQUENCE_MODULUS);
  }
}

/** Sends one Produce request, which waits for all in-sync replicas. */
export async function produce({ cluster, topic, partition, content, buffers }: Delivery): Promise<void> {
  const leader = await cluster.broker(cluster.metadataOf({ topic, partition }).leader, 'produce');
  const version = leader.versionOf(PRODUCE);
  const codec = CODEC_NAMES[content.codec?.id ?? 0];
  // Kafka 0.9 expects LZ4 frames that are not the standard's.
  if (
    (codec === 'zstd' && version < PRODUCE_VERSION_WITH.zstd) ||
    (codec === 'lz4' && version < PRODUCE_VERSION_WITH.timestamps)
  )
    throw storeRefused(`the broker is too old for ${codec}; choose gzip or snappy`);
  if (
    (content.headers && version < PRODUCE_VERSION_WITH.batches) ||
    (content.times && version < PRODUCE_VERSION_WITH.timestamps)
  )
    throw storeRefused(
      'the broker is too old for this METADATA: timestamps need Kafka 0.10, and headers 0.11',
    );
  const records =
    version >= PRODUCE_VERSION_WITH.batches
      ? encodeBatch(content, buffers.batch)
      : encodeMessages(content, version >= PRODUCE_VERSION_WITH.timestamps ? 1 : 0);
  const { partitions } = await leader.send(PRODUCE, {
    transactionalId: content.producerFields?.transactionalId ?? null,
    // The broker gives up on its replicas a little before we would give up on it.
    timeoutMs: Math.ceil(0.8 * cluster.requestTimeoutMs),
    partitions: [{ topic, partition, records }],
  });
  cluster.throwOnErrorCode(...partitions.filter(({ errorCode }) => errorCode !== DUPLICATE_SEQUENCE_NUMBER));
}
