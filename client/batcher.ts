const MAX_IN_FLIGHT = 4;
const MAX_BATCH = 8192;

interface Waiting<Item, Result> {
  readonly item: Item;
  readonly signal: AbortSignal | undefined;
  readonly resolve: (result: Result) => void;
  readonly reject: (error: unknown) => void;
}

/**
 * Merges single requests into batches, with no timer. When idle it sends as soon as the current task has
 * ended. When busy, requests gather until a batch returns.
 */
export class Batcher<Item, Result> {
  private waiting: Waiting<Item, Result>[] = [];
  private inFlight = 0;
  private isScheduled = false;

  constructor(private readonly send: (items: Item[]) => Promise<Result[]>) {}

  /** An item whose signal aborts before its batch leaves is dropped, and its promise never settles. */
  submit(item: Item, signal?: AbortSignal): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.waiting.push({ item, signal, resolve, reject });
      if (this.isScheduled) return;
      this.isScheduled = true;
      // Through a promise first, so that callers who are woken by other promises make it into the batch.
      void Promise.resolve().then(() => process.nextTick(() => this.flush()));
    });
  }

  private flush(): void {
    this.isScheduled = false;
    while (this.waiting.length > 0 && this.inFlight < MAX_IN_FLIGHT) {
      const batch = this.waiting.splice(0, MAX_BATCH).filter(({ signal }) => signal?.aborted !== true);
      if (batch.length > 0) void this.deliver(batch);
    }
  }

  private async deliver(batch: readonly Waiting<Item, Result>[]): Promise<void> {
    this.inFlight++;
    try {
      const results = await this.send(batch.map(({ item }) => item));
      batch.forEach(({ resolve }, index) => resolve(results[index]));
    } catch (error) {
      for (const { reject } of batch) reject(error);
    }
    this.inFlight--;
    this.flush();
  }
}
