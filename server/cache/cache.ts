import type { CacheSettings } from '../../core/catalog/cache-options.js';
import type { Table } from '../../core/catalog/table.js';
import type { Column } from '../../core/data/column.js';
import type { Log } from '../../core/log.js';
import type { TableCounts } from '../observers.js';
import type { Store } from '../store.js';
import type { TableHealth } from '../table-health.js';
import type { Matches } from './matches.js';

/** The columns that a table is looked up by. A table keeps one object for each such set. */
export interface KeySet {
  /** From 0, below `LIMITS.keySetsPerTable`. */
  readonly id: number;
  /** Positions in the table's fields, ascending. */
  readonly columns: readonly number[];
}

export interface Keys {
  readonly set: KeySet;
  /** One column for each of the set's, of the table's own type. */
  readonly parts: readonly Column[];
}

export interface LookupOptions {
  readonly signal: AbortSignal;
  readonly bypassCachedMisses: boolean;
}

export interface CacheUsage {
  readonly rows: number;
  readonly bytes: number;
  readonly ageMs: number | undefined;
}

export interface Cache {
  /** Loads, reloads or reconnects until the context's `closed` aborts. It never rejects. */
  maintain(): Promise<void>;
  /** Rejects if the store is needed and cannot answer. With no keys, it still checks that it could. */
  lookup(keys: Keys, options: LookupOptions): Promise<Matches>;
  /** Once this resolves, no answer predates the call: for the given keys, or for all. */
  refresh(keys?: Keys): Promise<void>;
  usage(): CacheUsage;
}

export interface CacheContext {
  readonly table: Table;
  readonly settings: CacheSettings;
  readonly store: Store;
  readonly health: TableHealth;
  readonly counts: TableCounts;
  readonly log: Log;
  readonly closed: AbortSignal;
}
