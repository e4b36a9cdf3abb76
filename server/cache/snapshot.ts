import { setImmediate as yieldToLookups } from 'node:timers/promises';
import { faultsOf, rowsWhere, takeRows, type Batch } from '../../core/data/batch.js';
import { ByteWriter, bytesOf, VarintReader, type Bytes } from '../../core/data/bytes.js';
import type { Column } from '../../core/data/column.js';
import { distinctKeys, encodeKeys } from '../../core/data/keys.js';
import { packRow, unpackRows } from '../../core/data/packed.js';
import { SidetableError } from '../../core/errors.js';
import type { CacheContext, KeySet } from './cache.js';
import { KeyIndex, type ChunkKeys, type Found } from './key-index.js';
import { Matches } from './matches.js';
import { CACHE_LINE, KEYS_PER_PASS, touch } from './prefetch.js';

interface Chunk extends Bytes {
  readonly length: number;
  /** The offsets of rows that a change has replaced or deleted. */
  removed?: Set<number>;
}

/**
 * A whole table, packed off the heap, with an index for each set of key columns.
 * Only `lookup` may be called while an asynchronous method is under way.
 */
export class Snapshot {
  rows = 0;
  /** Rows added or removed by `apply`. They cost heap memory until the snapshot is rebuilt. */
  changedRows = 0;
  private chunkBytes = 0;
  private readonly chunks: Chunk[] = [];
  private readonly indexes = new Map<KeySet, KeyIndex>();
  /** By the exact primary key, whatever `keyMatch` says. Only changes need it. */
  private identity: KeyIndex | undefined;
  private readonly scratch = new ByteWriter();

  private constructor(private readonly context: CacheContext) {}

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
    return [...this.indexes.values()].reduce((total, index) => total + index.bytes, this.chunkBytes);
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

  private append({ columns, length }: Batch): void {
    const { scratch } = this;
    scratch.position = 0;
    for (let row = 0; row < length; row++) packRow(scratch, columns, row);
    // Not from Buffer's shared pool, where a small chunk would keep a whole slab alive.
    const bytes = Buffer.allocUnsafeSlow(scratch.position);
    scratch.bytes.copy(bytes);
    this.chunks.push({ ...bytesOf(bytes), length });
    this.chunkBytes += bytes.length;
    this.rows += length;
  }

  private unpack(chunk: number): Batch & { offsets: Int32Array } {
    const { bytes, length } = this.chunks[chunk];
    const offsets = new Int32Array(length);
    const reader = new VarintReader(bytes);
    for (let row = 0; row < length; row++) {
      offsets[row] = reader.position;
      const size = reader.varint();
      reader.position += size;
    }
    return {
      ...unpackRows(
        bytes,
        length,
        this.context.table.fields.map((field) => field.type),
      ),
      offsets,
    };
  }

  private chunkKeys(
    chunk: number,
    keyColumns: readonly number[],
    match = this.context.settings.keyMatch,
  ): ChunkKeys {
    const { columns, length, offsets } = this.unpack(chunk);
    const parts = keyColumns.map((index) => columns[index]);
    this.checkKeys({ columns: parts, length });
    return { chunk, offsets, keys: encodeKeys(parts, match) };
  }

  /** A store that compares keys itself could never return such a row. In any other, it would look like a miss. */
  private checkKeys(keys: Batch): void {
    const [fault] = this.context.store.dimension.prepareLookup ? [] : faultsOf(keys).values();
    if (fault) throw new SidetableError('STORE_REFUSED', `a key cannot be read: ${fault}`);
  }

  private buildIndex(keysOf: (chunk: number) => ChunkKeys): Promise<KeyIndex> {
    const { chunks } = this;
    return KeyIndex.build(this.rows, function* () {
      for (const chunk of chunks.keys()) yield keysOf(chunk);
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

  private readonly isLive = (chunk: number, offset: number): boolean =>
    this.chunks[chunk].removed?.has(offset) !== true;

  lookup(set: KeySet, keys: Column): Matches {
    const index = this.indexes.get(set);
    if (index === undefined) throw new RangeError('the key columns have no index');
    const expectedBytes = Math.ceil((1.1 * this.chunkBytes) / Math.max(1, this.rows)) * keys.length;
    const matches = new Matches(keys.length, expectedBytes, this.context.settings.maxRowsPerKey);
    const isLive = this.changedRows > 0 ? this.isLive : undefined;
    for (let first = 0; first < keys.length; first += KEYS_PER_PASS)
      this.gather(index.find(keys.slice(first, first + KEYS_PER_PASS), isLive), first, matches);
    return matches;
  }

  private gather({ ends, chunks, offsets }: Found, firstKey: number, matches: Matches): void {
    for (let found = 0; found < chunks.length; found++) {
      const { bytes } = this.chunks[chunks[found]];
      touch(bytes[offsets[found]] + bytes[Math.min(offsets[found] + CACHE_LINE - 1, bytes.length - 1)]);
    }
    const reader = new VarintReader(this.scratch.bytes);
    for (let key = 0, first = 0; key < ends.length; first = ends[key++]) {
      if (!matches.admit(firstKey + key, ends[key] - first)) continue;
      for (let found = first; found < ends[key]; found++) {
        const { bytes, view } = this.chunks[chunks[found]];
        reader.bytes = bytes;
        reader.position = offsets[found];
        matches.addBytes(view, offsets[found], reader.varint() + reader.position - offsets[found]);
      }
    }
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
    const chunk = this.chunks.length;
    this.append(upserts);
    const additions = [...this.indexes].map(
      ([set, index]) => [index, this.chunkKeys(chunk, set.columns)] as const,
    );
    additions.push([identity, this.chunkKeys(chunk, primaryKey, 'exact')]);

    const replaced = identity.find(keys.take(firstRows), this.isLive);
    replaced.chunks.forEach((at, found) =>
      (this.chunks[at].removed ??= new Set()).add(replaced.offsets[found]),
    );
    for (const [index, added] of additions) index.add(added);
    this.rows -= replaced.chunks.length;
    this.changedRows += upserts.length + replaced.chunks.length;
  }

  *liveRows(): Generator<Batch> {
    for (const chunk of this.chunks.keys()) {
      const { offsets, ...batch } = this.unpack(chunk);
      const live = rowsWhere(batch.length, (row) => this.isLive(chunk, offsets[row]));
      if (live.length > 0) yield takeRows(batch, live);
    }
  }
}
