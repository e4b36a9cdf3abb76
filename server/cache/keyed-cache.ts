import { LRUCache } from 'lru-cache';
import { encodeKeys } from '../../core/data/keys.js';
import { SidetableError } from '../../core/errors.js';
import { backOff, pause } from '../../core/retry.js';
import { awaitedLater, unlessAborted } from '../../core/signals.js';
import type { Cache, CacheContext, CacheUsage, Keys, KeySet, LookupOptions } from './cache.js';
import { isOfSet, keyIds, type KeyId } from './key-ids.js';
import { KeyLoader, type Entry, type WantedKey } from './key-loader.js';
import { Matches } from './matches.js';

// An entry's object, string header, hash table slot and list links.
const ENTRY_OVERHEAD_BYTES = 150;

/** Caches NONE and LRU, which ask the store by key. NONE is an LRU that keeps nothing. */
export class KeyedCache implements Cache {
  private readonly lru: LRUCache<KeyId, Entry> | undefined;
  private readonly preparing = new Map<KeySet, Promise<KeyLoader>>();
  private readonly loaders = new Map<KeySet, KeyLoader>();
  private rows = 0;
  private newKeys = 0;

  constructor(private readonly context: CacheContext) {
    const { mode, maxBytes } = context.settings;
    if (mode !== 'LRU') return;
    // The number of keys is bounded in `keep`: the library's `max` would allocate it all at once.
    this.lru = new LRUCache({
      maxSize: maxBytes,
      sizeCalculation: (entry, id) =>
        ENTRY_OVERHEAD_BYTES + entry.rows.length + (typeof id === 'string' ? id.length : 0),
      onInsert: (entry) => (this.rows += entry.count),
      dispose: (entry) => (this.rows -= entry.count),
    });
  }

  async maintain(): Promise<void> {
    const { store, health, closed } = this.context;
    for (let failures = 1; !closed.aborted && health.state !== 'READY'; failures++) {
      await this.reported(store.query(closed, (signal) => store.dimension.verify(signal))).catch(() =>
        pause(backOff(failures, 30_000), closed),
      );
    }
  }

  private async reported<T>(query: Promise<T>): Promise<T> {
    const { health, closed } = this.context;
    const result = await query.catch((error: unknown) => {
      throw closed.aborted ? error : health.failed(error);
    });
    health.succeeded();
    return result;
  }

  private async prepare(set: KeySet): Promise<KeyLoader> {
    const { store, settings, closed } = this.context;
    const { dimension } = store;
    try {
      await this.reported(store.query(closed, (signal) => dimension.verify(signal)));
      // Not reported: that the store cannot search by these columns says nothing of its health.
      const lookup = await store.query(closed, async (signal) =>
        dimension.prepareLookup?.(set.columns, settings.keyMatch, signal),
      );
      if (lookup === undefined)
        throw new SidetableError('STORE_REFUSED', 'the store cannot be searched by key; use cache ALL');
      const loader = new KeyLoader(
        this.context,
        set,
        lookup,
        this.lru && ((id, entry) => this.keep(id, entry)),
      );
      this.loaders.set(set, loader);
      return loader;
    } finally {
      this.preparing.delete(set);
    }
  }

  private loaderFor(set: KeySet, signal: AbortSignal): Promise<KeyLoader> {
    const preparing = this.preparing.get(set) ?? this.prepare(set);
    this.preparing.set(set, preparing);
    return unlessAborted(preparing, signal);
  }

  private keep(id: KeyId, entry: Entry): void {
    const { lru } = this;
    const { cachesMisses, maxKeys } = this.context.settings;
    if (lru?.has(id) === false) this.newKeys = (this.newKeys + 1) % 2 ** 30;
    entry.movedAt = this.newKeys;
    if (entry.count === 0 && !cachesMisses) lru?.delete(id);
    else lru?.set(id, entry);
    if (lru !== undefined && lru.size > maxKeys) lru.pop();
  }

  async lookup({ set, parts }: Keys, { signal, bypassCachedMisses }: LookupOptions): Promise<Matches> {
    const { lru, newKeys } = this;
    const { settings, closed, counts } = this.context;
    const loader = this.loaders.get(set) ?? (await this.loaderFor(set, signal));
    const keys = encodeKeys(parts, settings.keyMatch);
    const idOf = keyIds(set, keys);
    const now = performance.now();
    const entries = new Array<Entry | undefined>(keys.length);
    // A pass of its own lets the processor overlap the cache misses of many keys.
    if (lru !== undefined)
      for (let row = 0; row < keys.length; row++) entries[row] = lru.peek(idOf(row) ?? '');
    const missing: WantedKey[] = [];
    const expired: WantedKey[] = [];
    for (let row = 0; row < keys.length; row++) {
      const id = idOf(row);
      if (id === undefined) continue;
      const entry = entries[row];
      // Order only matters when a new key pushes an old one out, and moving an entry costs more than finding it.
      if (entry !== undefined && entry.movedAt !== newKeys) {
        lru?.get(id);
        entry.movedAt = newKeys;
      }
      const overdue = entry === undefined ? Infinity : now - entry.readAt - settings.ttlMs;
      if (overdue > settings.staleMs || (bypassCachedMisses && entry?.count === 0)) missing.push({ id, row });
      else if (overdue > 0) expired.push({ id, row });
    }
    counts.misses += missing.length;
    if (lru !== undefined) counts.hits += keys.length - missing.length;
    if (expired.length > 0) void awaitedLater(loader.load(parts, expired, closed));
    if (missing.length > 0) {
      const loaded = await loader.load(parts, missing, signal, bypassCachedMisses);
      missing.forEach(({ row }, index) => (entries[row] = loaded[index]));
    }

    let size = 0;
    for (const entry of entries) size += entry?.rows.length ?? 0;
    const matches = new Matches(keys.length, size, settings.maxRowsPerKey);
    matches.stale = expired.length > 0;
    for (let row = 0; row < keys.length; row++) {
      const entry = entries[row];
      if (entry !== undefined && matches.admit(row, entry.count)) matches.addText(entry.rows);
    }
    return matches;
  }

  refresh(keys?: Keys): Promise<void> {
    const { lru } = this;
    if (keys === undefined) {
      lru?.clear();
      for (const loader of this.loaders.values()) loader.forget();
      return Promise.resolve();
    }
    const encoded = encodeKeys(keys.parts, this.context.settings.keyMatch);
    const idOf = keyIds(keys.set, encoded);
    const ids = Array.from({ length: encoded.length }, (_, row) => idOf(row) ?? '');
    for (const [set, loader] of this.loaders) loader.forget(set === keys.set ? ids : undefined);
    // There is no telling which lookups by other columns the changed rows belong to.
    const hasOtherSets = [...this.loaders.keys()].some((set) => set !== keys.set);
    const others = hasOtherSets ? [...(lru?.keys() ?? [])].filter((id) => !isOfSet(id, keys.set)) : [];
    for (const id of [...ids, ...others]) lru?.delete(id);
    return Promise.resolve();
  }

  usage(): CacheUsage {
    return { rows: this.rows, bytes: this.lru?.calculatedSize ?? 0, ageMs: undefined };
  }
}
