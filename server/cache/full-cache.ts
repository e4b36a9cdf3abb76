import { NANOS_PER_MILLI } from '../../core/data/calendar.js';
import { SidetableError } from '../../core/errors.js';
import { reloadAllowanceMs } from '../../core/runtime/deadlines.js';
import { backOff, pause } from '../../core/runtime/retry.js';
import { abortReason, onAbort, unlessAborted } from '../../core/runtime/signals.js';
import type { Cache, CacheContext, CacheUsage, Keys, KeySet, LookupOptions } from './cache.js';
import { CopySaver, type StoredCopyFile } from './copy-saver.js';
import type { Matches } from './matches.js';
import { Snapshot } from './snapshot.js';
import { TableLifecycle } from './table-lifecycle.js';

const LONGEST_RETRY_MS = 30_000;

/** A caller that waits for the next load. */
interface ReloadRequest {
  readonly resolve: () => void;
  readonly reject: (error: unknown) => void;
}

/**
 * Cache ALL. A new copy is built beside the one in use, and replaces it only when it is complete. `maintain` alone
 * loads, applies changes and changes the table's state, so none of these needs a lock.
 */
export class FullCache implements Cache {
  private readonly lifecycle = new TableLifecycle();
  private readonly saver: CopySaver | undefined;
  private readonly createdAt = Date.now();
  private snapshot: Snapshot | undefined;
  private readAt = 0;
  private lastLoadMs = 0;
  private failures = 0;
  private requests: ReloadRequest[] = [];
  /** Aborting this ends the current wait between two loads. */
  private reloadWait = new AbortController();

  constructor(
    private readonly context: CacheContext,
    file: StoredCopyFile | undefined,
  ) {
    this.saver =
      file && new CopySaver(file, () => this.snapshot && { snapshot: this.snapshot, readAt: this.readAt });
  }

  async maintain(): Promise<void> {
    const { closed } = this.context;
    onAbort(closed, () => this.reloadWait.abort());
    if (this.saver) await this.restore(this.saver);
    while (!closed.aborted) {
      await this.load();
      this.reloadWait = new AbortController();
      if (this.requests.length === 0 && !closed.aborted) await this.waitForNextLoad(this.reloadWait.signal);
    }
    for (const { reject } of this.requests.splice(0)) reject(abortReason(closed));
    await this.saver?.close();
  }

  private async restore(saver: CopySaver): Promise<void> {
    const { health, log } = this.context;
    const copy = await saver.restore(this.context);
    if (copy === undefined) return;
    [this.snapshot, this.readAt] = [copy.snapshot, copy.readAt];
    this.lifecycle.transition('restored');
    health.restored();
    log.info(`answering from a stored copy of ${copy.snapshot.rows} rows until the table is loaded`);
  }

  private async load(): Promise<void> {
    const { closed, health, log, store, settings, counts } = this.context;
    // A load that is under way may predate a request, so each load answers only the requests that came before it.
    const requests = this.requests.splice(0);
    const startedAt = performance.now();
    this.lifecycle.transition('start');
    this.lifecycle.overdueAt = startedAt + reloadAllowanceMs(settings.ttlMs, this.lastLoadMs);
    try {
      this.snapshot = await store.traced('scan', () => Snapshot.load(this.context, store.scan(closed)));
    } catch (error) {
      const failure = closed.aborted ? error : this.fail(error);
      return requests.forEach(({ reject }) => reject(failure));
    }
    [this.readAt, this.lastLoadMs, this.failures] = [startedAt, performance.now() - startedAt, 0];
    this.lifecycle.transition('loaded');
    this.lifecycle.overdueAt = Infinity;
    if (++counts.loads === 1)
      log.info(`loaded ${this.snapshot.rows} rows in ${Math.round(this.lastLoadMs)} ms`);
    health.succeeded();
    this.saver?.saveNow();
    for (const { resolve } of requests) resolve();
  }

  private fail(error: unknown): SidetableError {
    this.failures++;
    this.lifecycle.transition('failed');
    return this.context.health.failed(error);
  }

  /** Returns when the next load is due, or when the signal aborts. */
  private async waitForNextLoad(signal: AbortSignal): Promise<void> {
    const { settings, store } = this.context;
    if (this.lifecycle.state === 'current') {
      if (store.dimension.follow) await this.follow(signal);
      else await this.waitUntilDue(signal);
    }
    if (this.lifecycle.state !== 'current')
      await pause(backOff(this.failures, Math.min(settings.ttlMs, LONGEST_RETRY_MS)), signal);
    while (this.snapshot !== undefined && !signal.aborted && this.blackoutMs() > 0) {
      this.lifecycle.transition('postponed');
      await pause(this.blackoutMs(), signal);
    }
  }

  private async waitUntilDue(signal: AbortSignal): Promise<void> {
    const { timedReload, ttlMs } = this.context.settings;
    if (timedReload === undefined) {
      // The jitter only shortens the wait, so that it never exceeds the TTL.
      await pause(ttlMs * (0.9 + Math.random() / 10), signal);
      return;
    }
    const due = timedReload(this.createdAt, Date.now());
    // A timer may end just before the clock gets there, and the reload would then be due twice.
    while (Date.now() < due && (await pause(due - Date.now(), signal)));
  }

  private blackoutMs(): number {
    const { settings, table } = this.context;
    const now = table.zone.toLocal(BigInt(Date.now()) * NANOS_PER_MILLI);
    return Math.max(0, ...settings.blackouts.map((left) => Number(left(now) / NANOS_PER_MILLI)));
  }

  /** Applies changes until the table must be loaded again. */
  private async follow(signal: AbortSignal): Promise<void> {
    const changes = this.context.store.dimension.follow?.(signal)[Symbol.asyncIterator]();
    try {
      while (changes !== undefined && this.snapshot !== undefined) {
        // A feed that is stuck must not hold up a reload.
        const next = await unlessAborted(changes.next(), signal);
        if (next.done === true || next.value.kind === 'reload') return;
        await this.snapshot.apply(next.value.rows, next.value.isDelete);
        this.readAt = performance.now();
        if (this.snapshot.needsCompaction) this.snapshot = await this.snapshot.compacted();
        this.saver?.saveSoon();
      }
    } catch (error) {
      if (!signal.aborted) this.fail(error);
    } finally {
      changes?.return?.().catch(() => undefined);
    }
  }

  refresh(): Promise<void> {
    const { closed } = this.context;
    if (closed.aborted) return Promise.reject(abortReason(closed));
    return new Promise((resolve, reject) => {
      this.requests.push({ resolve, reject });
      this.reloadWait.abort();
    });
  }

  async lookup({ set, parts }: Keys, { signal }: LookupOptions): Promise<Matches> {
    const { health, counts } = this.context;
    if (this.snapshot === undefined) await unlessAborted(health.settled, signal);
    while (this.snapshot?.hasIndex(set) === false) {
      await unlessAborted(this.snapshot.index(set), signal);
      this.saver?.saveSoon();
    }
    if (this.snapshot === undefined)
      throw health.lastError ?? new SidetableError('STORE_UNAVAILABLE', 'the table is not loaded');
    const matches = this.snapshot.lookup(set, parts);
    counts.hits += parts[0].length;
    matches.stale = this.lifecycle.isStale;
    return matches;
  }

  forget(set: KeySet): void {
    this.snapshot?.dropIndex(set);
  }

  usage(): CacheUsage {
    const { snapshot } = this;
    return {
      rows: snapshot?.rows ?? 0,
      bytes: snapshot?.bytes ?? 0,
      ageMs: snapshot && performance.now() - this.readAt,
    };
  }
}
