import type { Cluster } from 'kafkajs';
import { retrying } from '../../core/retry.js';
import { explainKafka, inPartition } from './errors.js';
import { fetchFrom, type Fetched, type KafkaClient } from './kafkajs.js';
import type { PartitionRecords } from './metadata.js';
import { decodeBatches } from './record-batch.js';
import { partitionEnds } from './start-offsets.js';

/** For each partition, the next offset to read. */
export type Positions = Map<number, number>;

const NEW_PARTITIONS_EVERY_MS = 5000;
// Enough for a leader to move. A longer outage is the server's to report.
const RETRIES = 2;

/** Reads all of a topic's partitions, committed records only, with no consumer group. */
export class TopicReader {
  private readonly cluster: Cluster;

  constructor(
    private readonly client: KafkaClient,
    private readonly topic: string,
    private readonly signal: AbortSignal,
  ) {
    this.cluster = client.cluster(false);
  }

  /** Moves `positions` from each partition's start to what is now its end. */
  async *readAll(positions: Positions): AsyncGenerator<PartitionRecords> {
    const [starts, ends] = await this.attempt(true, async () => [
      await partitionEnds(this.cluster, this.topic, 'earliest'),
      await partitionEnds(this.cluster, this.topic, 'latest'),
    ]);
    for (const [partition, offset] of starts) positions.set(partition, offset);
    for (;;) {
      const behind = [...positions].filter(([partition, offset]) => offset < (ends.get(partition) ?? 0));
      if (behind.length === 0) return;
      yield* this.readOnce(new Map(behind), positions);
    }
  }

  /** Goes on until the signal aborts, and then throws. */
  async *readOn(positions: Positions): AsyncGenerator<PartitionRecords> {
    for (;;) {
      const partitions = await this.attempt(true, () =>
        Promise.resolve(this.cluster.findTopicPartitionMetadata(this.topic)),
      );
      for (const { partitionId } of partitions) positions.set(partitionId, positions.get(partitionId) ?? 0);
      const until = performance.now() + NEW_PARTITIONS_EVERY_MS;
      while (performance.now() < until) yield* this.readOnce(positions, positions);
    }
  }

  private async *readOnce(wanted: Positions, positions: Positions): AsyncGenerator<PartitionRecords> {
    for (const fetched of await this.attempt(false, () => this.fetch(wanted))) {
      const { topic, partition, batches, aborted, fromOffset, nextOffset } = fetched;
      try {
        for (const records of decodeBatches(batches, aborted, fromOffset, true))
          yield { ...records, topic, partition };
      } catch (error) {
        throw inPartition(topic, partition, error);
      }
      positions.set(partition, nextOffset);
    }
  }

  private async fetch(wanted: Positions): Promise<Fetched[]> {
    const { cluster, topic } = this;
    const leaders = Object.entries(cluster.findLeaderForPartitions(topic, [...wanted.keys()]));
    const fetches = leaders.map(async ([nodeId, partitions]) =>
      fetchFrom(
        await cluster.findBroker({ nodeId }),
        topic,
        new Map([...wanted].filter(([partition]) => partitions.includes(partition))),
      ),
    );
    return (await Promise.all(fetches)).flat();
  }

  private attempt<T>(needsMetadata: boolean, work: () => Promise<T>): Promise<T> {
    const { cluster, topic, signal } = this;
    let attempts = 0;
    return retrying({ retries: RETRIES, signal }, async () => {
      signal.throwIfAborted();
      try {
        if (attempts++ > 0 || needsMetadata) await refreshTopic(cluster, topic);
        return await work();
      } catch (error) {
        throw explainKafka(error, this.client.brokers, [topic]);
      }
    });
  }

  close(): Promise<void> {
    return this.cluster.disconnect();
  }
}

export async function refreshTopic(cluster: Cluster, topic: string): Promise<void> {
  await cluster.connect();
  await cluster.addTargetTopic(topic);
  await cluster.refreshMetadata();
}
