/** A value in its usual spelling: BYTES as base64, instants in UTC with a Z, nested values as JSON. */
export type Cell = string | null;

export interface Contents {
  /** SQL types by name, in order. */
  columns: Record<string, string>;
  /** The columns that identify a row. Their values are unique and never NULL. */
  key: string[];
  rows: Cell[][];
}

export interface StoredTable {
  /** For a WITH clause. */
  options: string;
  /** Adds the row, or replaces the one with its key. */
  put(row: Cell[]): Promise<unknown>;
  /** Removes the row with this row's key. */
  remove(row: Cell[]): Promise<unknown>;
}

/** What the conformance suite needs of a store. */
export interface StoreUnderTest {
  /** Makes a new table, writing it by the store's own means. */
  create(contents: Contents): Promise<StoredTable>;
  /** The options of a table that does not exist. */
  missingTable(): string;
  /** Makes the store unreachable, and gives a function that brings it back with its data. */
  interrupt(): Promise<() => Promise<unknown>>;
}

/** Where a store cannot do what the others do. Each is named where the suite is called. */
export interface Exceptions {
  /** Types that it cannot store, as the suite's samples name them. */
  lacksTypes?: string[];
  /** It is always fully cached, so only ALL is tried. */
  isScanOnly?: boolean;
  /** It has no schema, so a column that no row has is NULL. */
  isSchemaless?: boolean;
  /** It has no tables, so none can be missing. */
  hasNoTables?: boolean;
  /** It finds rows only by their key, so a lookup by other columns needs ALL. */
  isKeyOnly?: boolean;
  /** It cannot be scanned, so ALL is not tried. */
  isLookupOnly?: boolean;
  /** It may hold a key that is too long to ask for, so such a key is an error and not a miss. */
  mayHoldHugeKeys?: boolean;
}

export const cachesOf = ({ isScanOnly, isLookupOnly }: Exceptions) =>
  isScanOnly ? ['ALL'] : isLookupOnly ? ['NONE', 'LRU'] : ['NONE', 'LRU', 'ALL'];
