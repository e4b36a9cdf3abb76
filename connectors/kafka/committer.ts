import type { Consumer, TopicPartitionOffset } from 'kafkajs';

const COMMIT_EVERY_MS = 500;

/** Commits acknowledged offsets in the background. A commit that fails costs only duplicates, and is repeated. */
export class Committer {
  private readonly uncommitted = new Map<string, TopicPartitionOffset>();
  private running: Promise<void> | undefined;
  private readonly timer = setInterval(
    () => void this.commit().catch(() => undefined),
    COMMIT_EVERY_MS,
  ).unref();

  constructor(private readonly consumer: Consumer) {}

  /** `nextOffset` is the first one that has not been delivered. */
  acknowledge(topic: string, partition: number, nextOffset: number): void {
    this.uncommitted.set(`${partition} ${topic}`, { topic, partition, offset: String(nextOffset) });
  }

  /** One at a time, so that an older offset never lands after a newer one. */
  private commit(): Promise<void> {
    return (this.running ??= this.send().finally(() => (this.running = undefined)));
  }

  private async send(): Promise<void> {
    const sent = new Map(this.uncommitted);
    if (sent.size > 0) await this.consumer.commitOffsets([...sent.values()]);
    for (const [key, offset] of sent) if (this.uncommitted.get(key) === offset) this.uncommitted.delete(key);
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    await this.running?.catch(() => undefined);
    await this.commit();
  }
}
