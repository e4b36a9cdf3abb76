import { BadKeys, type KeyLookup } from '../../core/catalog/connector.js';
import { rowsWhere, takeRows, type Batch } from '../../core/data/batch.js';
import { ByteWriter } from '../../core/data/bytes.js';
import { ColumnBuilder, type Column } from '../../core/data/column.js';
import { encodeKeys, partMatches, type PartMatch } from '../../core/data/keys.js';
import { packRow } from '../../core/data/packed.js';
import { SidetableError } from '../../core/errors.js';
import { LIMITS } from '../../core/limits.js';
import { withoutUnhandledRejection, onAbort, unlessAborted } from '../../core/runtime/signals.js';
import type { CacheContext, KeySet } from './cache.js';
import { keyIds, type KeyId } from './key-ids.js';
import { answerTooLarge } from './matches.js';

/** The store's answer for one key. */
export interface Entry {
  /**
   * The key's packed rows, a byte to a character, since a string has a seventh of a Buffer's overhead. It is empty
   * past `maxJoinRows`.
   */
  rows: string;
  count: number;
  /** When the query was sent, by `performance.now()`. */
  readAt: number;
}

export interface WantedKey {
  readonly id: KeyId;
  /** The key's row in the request's key columns. */
  readonly row: number;
}

/** Keys that go to the store together. More keys can be added until the query is sent. */
class Query {
  readonly entries = new Map<KeyId, Entry>();
  readonly control = new AbortController();
  done: Promise<void> = Promise.resolve();
  waiters = 0;
  isSent = false;
  /** The size of its entries' rows. */
  bytes = 0;
  /** The keys that are left out of the query, by position, as in `BadKeys`. */
  readonly badKeys = new Map<number, string | undefined>();

  constructor(readonly parts: readonly ColumnBuilder[]) {}
}

// Keeps a query of long keys well inside a store's limit on the size of a statement.
const KEY_BYTES_PER_QUERY = 256 * 1024;

/** Merges the keys that concurrent requests want into few queries, with no promise per key. */
export class KeyLoader {
  private pendingQuery: Query | undefined;
  /** For each key, a query whose answer is good enough for a request that arrives now. */
  private readonly joinable = new Map<KeyId, Query>();
  private hasWarned = false;
  private readonly matches: readonly PartMatch[];

  constructor(
    private readonly context: CacheContext,
    private readonly set: KeySet,
    private readonly lookup: KeyLookup,
    /**
     * Stores an entry in the cache. It is absent under NONE, where a query that is already sent may be too old to
     * join.
     */
    private readonly keep?: (keys: Column, row: number, entry: Entry) => void,
  ) {
    this.matches = partMatches(
      set.columns,
      context.settings.keyMatch,
      context.store.dimension.paddedColumns?.() ?? [],
    );
  }

  /** One cell for each key, equal exactly when the keys match the same rows. */
  encode(parts: readonly Column[]): Column {
    return encodeKeys(parts, this.matches);
  }

  /** With `mustBeFresh`, the keys join no query that was sent before this call. */
  async load(
    parts: readonly Column[],
    wanted: readonly WantedKey[],
    signal: AbortSignal,
    mustBeFresh = false,
  ): Promise<Entry[]> {
    const queries = new Set<Query>();
    const entries = wanted.map(({ id, row }) => {
      const joined = this.joinable.get(id);
      const query =
        joined !== undefined && !(joined.isSent && (mustBeFresh || !this.keep))
          ? joined
          : (this.pendingQuery = this.queryWithRoom(this.pendingQuery, parts));
      queries.add(query);
      this.joinable.set(id, query);
      return query.entries.get(id) ?? addKey(query, id, parts, row);
    });
    try {
      await this.waitFor(queries, signal);
      return entries;
    } catch (error) {
      if (!isTooLarge(error)) throw error;
      const asked = [...queries].reduce((sum, query) => sum + query.entries.size, 0);
      if (asked === new Set(entries).size) throw error;
      return this.loadUnshared(parts, wanted, signal);
    }
  }

  /**
   * Loads the keys in queries that no other request shares, so that this request cannot fail for the size of
   * another's rows.
   */
  private async loadUnshared(
    parts: readonly Column[],
    wanted: readonly WantedKey[],
    signal: AbortSignal,
  ): Promise<Entry[]> {
    const queries = new Set<Query>();
    let query: Query | undefined;
    const entries = wanted.map(({ id, row }) => {
      query = this.queryWithRoom(query, parts);
      queries.add(query);
      return query.entries.get(id) ?? addKey(query, id, parts, row);
    });
    await this.waitFor(queries, signal);
    return entries;
  }

  private async waitFor(queries: ReadonlySet<Query>, signal: AbortSignal): Promise<void> {
    for (const query of queries) query.waiters++;
    try {
      // Each query is bounded, but one request may wait for dozens of them.
      let bytes = 0;
      const counted = Array.from(queries, async (query) => {
        await query.done;
        if ((bytes += query.bytes) > LIMITS.answerBytes) throw answerTooLarge();
      });
      await unlessAborted(Promise.all(counted), signal);
    } finally {
      for (const query of queries) if (--query.waiters === 0) this.cancel(query);
    }
  }

  /**
   * Marks the queries in flight as out of date for these keys, or for all keys. Their results are then neither shared
   * with new requests nor cached.
   */
  forget(ids?: readonly KeyId[]): void {
    if (ids === undefined) this.joinable.clear();
    for (const id of ids ?? []) this.joinable.delete(id);
  }

  private queryWithRoom(pendingQuery: Query | undefined, parts: readonly Column[]): Query {
    const { keysPerQuery } = this.context.settings;
    const hasRoom = (query: Query): boolean =>
      query.entries.size < keysPerQuery &&
      query.parts.every((part) => part.out.position < KEY_BYTES_PER_QUERY);
    if (pendingQuery !== undefined && !pendingQuery.isSent && hasRoom(pendingQuery)) return pendingQuery;
    const query = new Query(parts.map((part) => new ColumnBuilder(part.type, keysPerQuery)));
    query.done = withoutUnhandledRejection(this.run(query));
    return query;
  }

  private cancel(query: Query): void {
    if (query.control.signal.aborted) return;
    query.control.abort(NO_WAITERS);
    if (this.pendingQuery === query) this.pendingQuery = undefined;
    for (const id of query.entries.keys()) if (this.joinable.get(id) === query) this.joinable.delete(id);
  }

  private async run(query: Query): Promise<void> {
    const { store, health, closed } = this.context;
    const release = onAbort(closed, () => query.control.abort(closed.reason));
    try {
      let readAt = 0;
      let attempts = 0;
      let asked: Int32Array = new Int32Array(0);
      const send = (signal: AbortSignal): Promise<void> => {
        const attempt = ++attempts;
        if (attempt > 1) clearRows(query);
        query.isSent = true;
        readAt = Math.floor(performance.now());
        const { size } = query.entries;
        const all = { length: size, columns: query.parts.map((part) => part.finish(size)) };
        asked = rowsWhere(size, (row) => !query.badKeys.has(row));
        if (asked.length === 0) return Promise.resolve();
        const keys = asked.length === size ? all : takeRows(all, asked);
        const take = (rows: Batch): void => {
          // An attempt that was given up may still deliver.
          if (attempt === attempts) this.assignRowsToKeys(query, rows);
        };
        return store.traced('lookup', () => this.lookup(keys, signal, take));
      };
      for (let isAnswered = false; !isAnswered;) {
        try {
          await store.query(query.control.signal, send);
          isAnswered = true;
        } catch (error) {
          if (!(error instanceof BadKeys)) throw error;
          for (const [at, cause] of error.causes) query.badKeys.set(asked[at], cause);
        }
      }
      health.succeeded();
      if (query.badKeys.size > 0) this.markBadKeys(query);
      if (this.keep === undefined) return;
      const keys = this.encode(query.parts.map((part) => part.finish(query.entries.size)));
      let row = 0;
      for (const [id, entry] of query.entries) {
        entry.readAt = readAt;
        if (this.joinable.get(id) === query && query.badKeys.get(row) === undefined)
          this.keep(keys, row, entry);
        row++;
      }
    } catch (error) {
      const isStoresFault =
        !query.control.signal.aborted &&
        !isTooLarge(error) &&
        !(error instanceof SidetableError && error.reason === 'OVERLOADED');
      throw isStoresFault ? health.failed(error) : error;
    } finally {
      release();
      this.cancel(query);
    }
  }

  /** A key with a cause gets one row whose every cell is a fault, which makes it that key's error. */
  private markBadKeys(query: Query): void {
    for (const [row, entry] of [...query.entries.values()].entries()) {
      const cause = query.badKeys.get(row);
      if (cause === undefined) continue;
      const fault = new ColumnBuilder(query.parts[0].type, 1);
      fault.setFault(0, cause);
      const out = new ByteWriter();
      packRow(
        out,
        this.context.table.fields.map(() => fault.finish()),
        0,
      );
      entry.rows = out.written().toString('latin1');
      entry.count = 1;
    }
  }

  private assignRowsToKeys(query: Query, rows: Batch): void {
    const { settings } = this.context;
    const parts = this.set.columns.map((index) => rows.columns[index]);
    const idOf = keyIds(this.set, this.encode(parts));
    const out = new ByteWriter();
    let hasUnmatchedRows = false;
    for (let row = 0; row < rows.length; row++) {
      const entry = query.entries.get(idOf(row) ?? '');
      hasUnmatchedRows ||= entry === undefined;
      if (entry === undefined) continue;
      if (++entry.count > settings.maxRowsPerKey) {
        query.bytes -= entry.rows.length;
        entry.rows = '';
        continue;
      }
      out.position = 0;
      packRow(out, rows.columns, row);
      query.bytes += out.position;
      if (query.bytes > LIMITS.answerBytes) throw answerTooLarge();
      entry.rows += out.bytes.toString('latin1', 0, out.position);
    }
    if (hasUnmatchedRows && !this.hasWarned) this.warnOfNearMatches(query, parts);
  }

  private warnOfNearMatches(query: Query, returned: readonly Column[]): void {
    const idsOf = (
      parts: readonly Column[],
      match: 'ignore-case' | readonly PartMatch[],
    ): (KeyId | undefined)[] => {
      const idOf = keyIds(this.set, encodeKeys(parts, match));
      return Array.from({ length: parts[0].length }, (_, row) => idOf(row));
    };
    const asked = new Set(
      idsOf(
        query.parts.map((part) => part.finish(query.entries.size)),
        'ignore-case',
      ),
    );
    const exact = idsOf(returned, this.matches);
    this.hasWarned = idsOf(returned, 'ignore-case').some(
      (id, row) => asked.has(id) && !query.entries.has(exact[row] ?? ''),
    );
    if (!this.hasWarned) return;
    this.context.log.warn(
      "a row differs from its key only in case or trailing spaces, so it does not match; to match it, set keyMatch='ignore-case'",
    );
  }
}

// All queries share this error, since every query ends with it and making an error captures a stack.
const NO_WAITERS = new SidetableError('DEADLINE_EXCEEDED', 'nobody is waiting for the query any more');

function isTooLarge(error: unknown): boolean {
  return error instanceof SidetableError && error.reason === 'ANSWER_TOO_LARGE';
}

function clearRows(query: Query): void {
  query.bytes = 0;
  for (const entry of query.entries.values()) {
    entry.rows = '';
    entry.count = 0;
  }
}

function addKey(query: Query, id: KeyId, parts: readonly Column[], row: number): Entry {
  const entry = { rows: '', count: 0, readAt: 0 };
  for (let part = 0; part < parts.length; part++)
    query.parts[part].setFrom(query.entries.size, parts[part], row);
  query.entries.set(id, entry);
  return entry;
}
