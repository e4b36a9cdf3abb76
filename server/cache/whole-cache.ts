import pLimit from 'p-limit';
import { NANOS_PER_MILLI } from '../../core/data/calendar.js';
import { encodeKeys } from '../../core/data/keys.js';
import { SidetableError } from '../../core/errors.js';
import { backOff, pause } from '../../core/retry.js';
import { unlessAborted } from '../../core/signals.js';
import type { Cache, CacheContext, CacheUsage, Keys, KeySet, LookupOptions } from './cache.js';
import type { Matches } from './matches.js';
import { Snapshot } from './snapshot.js';

const REBUILD_AFTER_ROWS = 20_000;

/** Cache ALL. A new copy is built beside the one in use, and replaces it only when it is complete. */
export class WholeCache implements Cache {
  private snapshot: Snapshot | undefined;
  private readAt = 0;
  /** A load is due, but a blackout window has barred it. */
  private isPutOff = false;
  /** Loads, changes and index builds take turns. Lookups do not. */
  private readonly inTurn = pLimit(1);
  private nextLoad: Promise<void> | undefined;
  /** Aborted by each load, since changes are followed from the last scan. */
  private following = new AbortController();

  constructor(
    private readonly context: CacheContext,
    private readonly primaryKey: KeySet | undefined,
  ) {}

  async maintain(): Promise<void> {
    const { closed, settings, health, store } = this.context;
    closed.addEventListener('abort', () => this.following.abort());
    for (let failures = 0; !closed.aborted;) {
      try {
        await this.refresh();
        failures = 0;
        if (store.dimension.follow) await this.follow();
        // Early rather than late, so that the data is never older than the user allowed by design.
        else await pause(settings.ttlMs * (0.9 + Math.random() / 10), closed);
      } catch (error) {
        if (!closed.aborted) health.failed(error);
        await pause(backOff(++failures, Math.min(settings.ttlMs, 30_000)), closed);
      }
      if (this.snapshot !== undefined) await this.waitOutBlackouts();
    }
  }

  private async waitOutBlackouts(): Promise<void> {
    const { closed, settings, table } = this.context;
    for (;;) {
      const now = table.zone.toLocal(BigInt(Date.now()) * NANOS_PER_MILLI);
      const remaining = Math.max(0, ...settings.blackouts.map((left) => Number(left(now) / NANOS_PER_MILLI)));
      this.isPutOff ||= remaining > 0;
      if (remaining === 0 || !(await pause(remaining, closed))) return;
    }
  }

  /** Returns when the table must be loaded again. */
  private async follow(): Promise<void> {
    const { closed, store } = this.context;
    while (!closed.aborted) {
      // Follow on from a load that someone asked for if it worked, and otherwise load again.
      const { signal } = await this.inTurn(() => this.following);
      if (this.context.health.lastError) return;
      try {
        for await (const change of store.dimension.follow?.(signal) ?? []) {
          if (change.kind === 'reload') return;
          await this.inTurn(async () => {
            if (signal.aborted || this.snapshot === undefined) return;
            await this.snapshot.apply(change.rows, change.isDelete);
            this.readAt = performance.now();
            await this.rebuildIfWorn(this.snapshot);
          });
        }
      } catch (error) {
        if (!signal.aborted) throw error;
      }
      if (!signal.aborted) return;
    }
  }

  private async rebuildIfWorn(snapshot: Snapshot): Promise<void> {
    if (snapshot.changedRows < Math.max(REBUILD_AFTER_ROWS, snapshot.rows / 4)) return;
    this.snapshot = await Snapshot.load(this.context, snapshot.liveRows(), snapshot.keySets);
  }

  /** A load that is under way may predate the call, so callers share only one that has not begun. */
  refresh(): Promise<void> {
    this.nextLoad ??= this.inTurn(() => {
      this.nextLoad = undefined;
      return this.load();
    });
    return this.nextLoad;
  }

  private async load(): Promise<void> {
    const { closed, health, log, store } = this.context;
    const startedAt = performance.now();
    const isFirst = this.snapshot === undefined;
    const sets = this.snapshot?.keySets ?? (this.primaryKey ? [this.primaryKey] : []);
    this.following.abort();
    if (!closed.aborted) this.following = new AbortController();
    try {
      this.snapshot = await store.traced('scan', () => Snapshot.load(this.context, store.scan(closed), sets));
    } catch (error) {
      throw closed.aborted ? error : health.failed(error);
    }
    this.readAt = startedAt;
    this.isPutOff = false;
    this.context.counts.loads++;
    health.succeeded();
    if (isFirst)
      log.info(`loaded ${this.snapshot.rows} rows in ${Math.round(performance.now() - startedAt)} ms`);
  }

  async lookup({ set, parts }: Keys, { signal }: LookupOptions): Promise<Matches> {
    const { health, settings } = this.context;
    if (this.snapshot === undefined) await unlessAborted(health.settled, signal);
    if (this.snapshot?.hasIndex(set) === false)
      await unlessAborted(
        this.inTurn(() => this.snapshot?.index(set)),
        signal,
      );
    if (this.snapshot === undefined)
      throw health.lastError ?? new SidetableError('STORE_UNAVAILABLE', 'the table is not loaded');
    const matches = this.snapshot.lookup(set, encodeKeys(parts, settings.keyMatch));
    this.context.counts.hits += parts[0].length;
    const isFollowed = this.context.store.dimension.follow !== undefined;
    matches.stale =
      health.lastError !== undefined ||
      (isFollowed ? this.isPutOff : performance.now() - this.readAt > settings.ttlMs);
    return matches;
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
