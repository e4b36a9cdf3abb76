import { setImmediate as yieldToLookups } from 'node:timers/promises';
import { faultsOf, rowsWhere, takeRows, type Batch } from '../../core/data/batch.js';
import type { Column } from '../../core/data/column.js';
import { distinctKeys, encodeKeys } from '../../core/data/keys.js';
import { SidetableError } from '../../core/errors.js';
import type { CacheContext, KeySet } from './cache.js';
import { KeyIndex, type ChunkKeys } from './key-index.js';
import { Matches } from './matches.js';
import { KEYS_PER_PASS } from './prefetch.js';
import { RowSlabs, type Chunk } from './row-slabs.js';

/**
 * A whole table, packed off the heap, with an index for each set of key columns.
 * Only `lookup` may be called while an asynchronous method is under way.
 */
export class Snapshot {
  rows = 0;
  /** Rows added or removed by `apply`. They cost heap memory until the snapshot is rebuilt. */
  changedRows = 0;
  private readonly packed: RowSlabs;
  private readonly indexes = new Map<KeySet, KeyIndex>();
  /** By the exact primary key, whatever `keyMatch` says. Only changes need it. */
  private identity: KeyIndex | undefined;

  private constructor(private readonly context: CacheContext) {
    this.packed = new RowSlabs(context.table.fields.map((field) => field.type));
  }

  static async load(
    context: CacheContext,
    batches: AsyncIterable<Batch> | Iterable<Batch>,
    sets: Iterable<KeySet>,
  ): Promise<Snapshot> {
    const snapshot = new Snapshot(context);
    for await (const batch of batches) {
      snapshot.append(batch);
      snapshot.checkBudget();
      await yieldToLookups();
    }
    for (const set of sets) await snapshot.index(set);
    return snapshot;
  }

  get bytes(): number {
    return [...this.indexes.values()].reduce((total, index) => total + index.bytes, this.packed.bytes);
  }

  get keySets(): KeySet[] {
    return [...this.indexes.keys()];
  }

  private checkBudget(more = 0): void {
    const { maxBytes } = this.context.settings;
    if (this.bytes + more <= maxBytes) return;
    throw new SidetableError(
      'STORE_REFUSED',
      `the table outgrew cacheMaxBytes (${maxBytes} bytes) at ${this.rows} rows; raise it, or use cache LRU`,
    );
  }

  private append(batch: Batch): Chunk {
    this.rows += batch.length;
    return this.packed.append(batch);
  }

  private chunkKeys(
    chunk: Chunk,
    keyColumns: readonly number[],
    match = this.context.settings.keyMatch,
  ): ChunkKeys {
    const { columns, length, offsets } = this.packed.unpack(chunk);
    const parts = keyColumns.map((index) => columns[index]);
    this.checkKeys({ columns: parts, length });
    return { slab: chunk.slab, offsets, keys: encodeKeys(parts, match) };
  }

  /** A store that compares keys itself could never return such a row. In any other, it would look like a miss. */
  private checkKeys(keys: Batch): void {
    const [fault] = this.context.store.dimension.prepareLookup ? [] : faultsOf(keys).values();
    if (fault) throw new SidetableError('STORE_REFUSED', `a key cannot be read: ${fault}`);
  }

  private buildIndex(keysOf: (chunk: Chunk) => ChunkKeys): Promise<KeyIndex> {
    const { chunks } = this.packed;
    return KeyIndex.build(this.rows, function* () {
      for (const chunk of chunks) yield keysOf(chunk);
    });
  }

  hasIndex(set: KeySet): boolean {
    return this.indexes.has(set);
  }

  async index(set: KeySet): Promise<void> {
    if (this.hasIndex(set)) return;
    const index = await this.buildIndex((chunk) => this.chunkKeys(chunk, set.columns));
    this.checkBudget(index.bytes);
    this.indexes.set(set, index);
  }

  lookup(set: KeySet, keys: Column): Matches {
    const index = this.indexes.get(set);
    if (index === undefined) throw new RangeError('the key columns have no index');
    const expectedBytes = Math.ceil((1.1 * this.packed.bytes) / Math.max(1, this.rows)) * keys.length;
    const matches = new Matches(keys.length, expectedBytes, this.context.settings.maxRowsPerKey);
    const isLive = this.changedRows > 0 ? this.packed.isLive : undefined;
    for (let first = 0; first < keys.length; first += KEYS_PER_PASS)
      this.packed.gather(index.find(keys.slice(first, first + KEYS_PER_PASS), isLive), first, matches);
    return matches;
  }

  /** Applies upserts and deletes by primary key. No lookup sees some of them without the rest. */
  async apply(rows: Batch, isDelete: Uint8Array): Promise<void> {
    const { primaryKey } = this.context.table;
    const identity = (this.identity ??= await this.buildIndex((chunk) =>
      this.chunkKeys(chunk, primaryKey, 'exact'),
    ));
    const keys = encodeKeys(primaryKey.map((index) => rows.columns[index]));
    const { firstRows, keyOfRow } = distinctKeys(keys);
    const lastRows = new Int32Array(firstRows.length);
    keyOfRow.forEach((key, row) => (lastRows[key] = row));
    const upserts = takeRows(
      rows,
      lastRows.filter((row) => isDelete[row] === 0),
    );
    // Everything that can fail comes before the first change.
    this.checkBudget(upserts.columns.reduce((total, column) => total + column.bytes.length, 0));
    const indexed = [...primaryKey, ...this.keySets.flatMap((set) => set.columns)];
    this.checkKeys({ length: upserts.length, columns: indexed.map((index) => upserts.columns[index]) });
    const chunk = this.append(upserts);
    const additions = [...this.indexes].map(
      ([set, index]) => [index, this.chunkKeys(chunk, set.columns)] as const,
    );
    additions.push([identity, this.chunkKeys(chunk, primaryKey, 'exact')]);

    const replaced = identity.find(keys.take(firstRows), this.packed.isLive);
    replaced.slabs.forEach((slab, found) => this.packed.remove(slab, replaced.offsets[found]));
    for (const [index, added] of additions) index.add(added);
    this.rows -= replaced.slabs.length;
    this.changedRows += upserts.length + replaced.slabs.length;
  }

  *liveRows(): Generator<Batch> {
    for (const chunk of this.packed.chunks) {
      const { offsets, ...batch } = this.packed.unpack(chunk);
      const live = rowsWhere(batch.length, (row) => this.packed.isLive(chunk.slab, offsets[row]));
      if (live.length > 0) yield takeRows(batch, live);
    }
  }
}
