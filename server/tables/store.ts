import pLimit, { type LimitFunction } from 'p-limit';
import type { CacheSettings } from '../../core/catalog/cache-options.js';
import { KEYS_PER_QUERY, type Dimension } from '../../core/catalog/connector.js';
import type { Batch } from '../../core/data/batch.js';
import { SidetableError } from '../../core/errors.js';
import { LIMITS } from '../../core/limits.js';
import { MAX_TIMER_MS, retrying } from '../../core/runtime/retry.js';
import { onAbort, unlessAborted } from '../../core/runtime/signals.js';
import { inSpan, SpanKind } from '../../core/telemetry/spans.js';
import type { GuardedStore } from '../cache/cache.js';
import type { Observers } from './observers.js';

/** Gives each of a table's queries a span and a duration. */
export function tracedQueries(
  name: string,
  identity: string,
  timeQuery: Observers['timeQuery'],
): GuardedStore['traced'] {
  const system = /\w+/.exec(identity)?.[0];
  return (operation, work) => {
    const attributes = {
      'sidetable.table': name,
      'db.system.name': system,
      'db.operation.name': operation,
    };
    return inSpan(`${operation} ${name}`, { kind: SpanKind.CLIENT, attributes }, () =>
      timeQuery(attributes, work),
    );
  };
}

/** Protects one table's store: few queries at once, a bounded queue, timeouts and retries. */
export class Store implements GuardedStore {
  private readonly limit: LimitFunction;

  constructor(
    readonly dimension: Dimension,
    private readonly settings: Pick<CacheSettings, 'concurrency' | 'keysPerQuery' | 'retries' | 'timeoutMs'>,
    readonly traced: GuardedStore['traced'],
  ) {
    this.limit = pLimit(settings.concurrency);
  }

  async query<T>(signal: AbortSignal, attempt: (signal: AbortSignal) => Promise<T>): Promise<T> {
    // Smaller queries get a longer queue, so that it holds as many keys.
    const mostQueued = Math.floor(
      (LIMITS.queuedQueriesPerTable * KEYS_PER_QUERY) / this.settings.keysPerQuery,
    );
    if (this.limit.pendingCount >= mostQueued)
      throw new SidetableError('OVERLOADED', `${mostQueued} queries are already waiting for the store`);
    return this.limit(() =>
      retrying({ retries: this.settings.retries, signal }, () => {
        signal.throwIfAborted();
        const control = new AbortController();
        return this.withTimeout(control, signal, () => attempt(control.signal));
      }),
    );
  }

  /** The timeout applies to each wait for a batch, since a large table may take any time in all. */
  async *scan(signal: AbortSignal): AsyncGenerator<Batch> {
    const control = new AbortController();
    const batches = this.dimension.scan(control.signal)[Symbol.asyncIterator]();
    try {
      for (;;) {
        const next = await this.withTimeout(control, signal, () => batches.next());
        if (next.done === true) return;
        yield next.value;
      }
    } finally {
      control.abort();
      // Not awaited: a connector that is stuck must not hold up the next try.
      batches.return?.().catch(() => undefined);
    }
  }

  private async withTimeout<T>(
    control: AbortController,
    signal: AbortSignal,
    work: () => Promise<T>,
  ): Promise<T> {
    const { timeoutMs } = this.settings;
    const timer = setTimeout(
      () =>
        control.abort(
          new SidetableError(
            'STORE_UNAVAILABLE',
            `the store did not answer within ${timeoutMs} ms (asyncTimeout)`,
          ),
        ),
      Math.min(timeoutMs, MAX_TIMER_MS),
    );
    const release = onAbort(signal, () => control.abort(signal.reason));
    try {
      return await unlessAborted(work(), control.signal);
    } finally {
      clearTimeout(timer);
      release();
    }
  }
}
