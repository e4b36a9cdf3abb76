import type { Batch } from '../data/batch.js';
import type { Column } from '../data/column.js';
import type { KeyMatch } from '../data/keys.js';
import type { TimeZone } from '../data/time-zone.js';
import type { DataType } from '../data/types.js';
import type { Log } from '../runtime/log.js';
import type { OutputStream } from '../runtime/streams.js';
import type { Waits } from '../runtime/waits.js';
import type { Span } from '../sql/ast.js';
import type { Diagnostics } from '../sql/diagnostics.js';
import type { Option } from './options.js';
import type { StoredColumn, Table } from './table.js';

// The contracts between sidetable and the systems that it talks to.
//
// A connector fails with a `SidetableError`: STORE_UNAVAILABLE if trying again may help, STORE_REFUSED if
// someone must change something first. Its callers add the table's name.

export interface Connector {
  /** The values of `type` or `connector` that choose it, in lower case. */
  readonly names: readonly [string, ...string[]];
  /** Its tables may have a formula as their PRIMARY KEY. */
  readonly takesKeyFormulas?: boolean;
  readonly dimension?: DimensionRole;
  readonly source?: SourceRole;
  readonly sink?: SinkRole;
}

export type RoleName = 'dimension' | 'source' | 'sink';

/** One use of a connector. Only `open` and `probe` may import a driver, or touch the network or a file. */
export type IdleOptions = readonly [options: readonly Option[], reason: string];

export interface Role {
  readonly options: readonly Option[];
  /** Options whose names depend on the table, such as `fields.id.min`. */
  tableOptions?(table: Table): readonly Option[];
  /**
   * What `METADATA` columns can read or, in a sink, write. A dimension or a sink finds those columns among its table's
   * `fields`, each with a `metadataKey`.
   */
  metadata?(table: Table): ReadonlyMap<string, DataType>;
  /** The options that this table's other options leave nothing to do, with the reason. They get a warning, whatever their value. */
  idleOptions?(table: Table): readonly IdleOptions[];
  /** Reports the problems that no single option's type can find. It runs only if every option parses. */
  check?(table: Table, diagnostics: Diagnostics): void;
}

export interface DimensionRole extends Role {
  /** The store can only be scanned, so the table is fully cached whichever cache is named. */
  readonly isScanOnly?: boolean;
  /** Why the table cannot be read whole, if it cannot. Cache ALL is then an error in the script. */
  scanObstacle?(table: Table): string | undefined;
  /**
   * Why the store cannot be searched by these positions in `fields`, if it cannot. Unless the cache is ALL, a join by
   * them is then an error in the script, and any other lookup by them is refused before `prepareLookup`.
   */
  searchObstacle?(table: Table, keyColumns: readonly number[]): string | undefined;
  /** Present for a table whose key cannot be turned back into its columns. `searchObstacle` then holds under ALL too. */
  computedKey?(table: Table): ComputedKey | undefined;
  /** The columns that no query reads still matter, so a job's own server must not leave them out. */
  readonly needsAllColumns?: boolean;
  /** A join in event time must give the whole primary key. */
  readonly needsWholeKey?: boolean;
  /** Under Flink too, a join AS OF an event time sees this store's newest state. */
  readonly answersEventTimeWithNewest?: boolean;
  /** Whether a scan-only table follows its store's changes, and so is never reloaded on a timer. By default it does. */
  followsChanges?(table: Table): boolean;
  /** The default of `cacheTTLMs`, where the store has its own. */
  readonly defaultTtlMs?: number;
  /** The default of `asyncTimeout`, where the store has its own. */
  readonly defaultTimeoutMs?: number;
  /** The most keys in one lookup, where that is fewer than `KEYS_PER_QUERY` since each takes a request. */
  readonly keysPerQuery?: number;
  /** Names the store and the table in it, with no secret. Its first word is the kind of store, for telemetry. */
  identity(table: Table): string;
  /** Does not connect: a store that is down must not keep a server from starting. */
  open(table: Table, log: Log): Promise<Dimension>;
}

/** A store's key that is computed from some columns. A `scan` gives it as an extra last column, and NULL for those. */
export interface ComputedKey {
  /** Positions in `fields`, ascending. */
  readonly columns: readonly number[];
  /** Gives a BYTES column, with NULL for a key that has a NULL part. */
  compute(parts: readonly Column[]): Column;
}

/**
 * Turns keys into rows. Caching, coalescing, limits, timeouts and retries are the server's work.
 * Batches hold the table's `fields`. A stored value that does not fit its declared type is a fault in
 * its cell (`ColumnBuilder.setFault`), never a NULL and never a failed call.
 */
export interface Dimension {
  /** Connects, and checks that the table and its columns exist. */
  verify(signal: AbortSignal): Promise<void>;
  /** Every row. It must throw rather than end early. */
  scan(signal: AbortSignal): AsyncIterable<Batch>;
  /**
   * Positions of the columns that the store pads with spaces, whose keys therefore match with any padding. They are
   * known once `verify`, `scan` or `prepareLookup` has reached the store.
   */
  paddedColumns?(): readonly number[];
  /**
   * Absent in a scan-only store. Rejects with STORE_REFUSED if the store cannot search these columns with that
   * `match`, and logs a warning if each lookup would read the whole table.
   */
  prepareLookup?(keyColumns: readonly number[], match: KeyMatch, signal: AbortSignal): Promise<KeyLookup>;
  /**
   * Yields the changes since the last complete `scan`, until the signal aborts. A table that has them needs no timed
   * reloads.
   */
  follow?(signal: AbortSignal): AsyncIterable<Change>;
  close(): Promise<void>;
}

/**
 * Hands `take` every row that matches one of the keys, in any order, and a page at a time, since a key may
 * have more rows than memory holds. If `take` throws, the lookup stops and fails with that error. Rows that
 * do not match are dropped by the caller, so a store's looser comparison does no harm. The keys are distinct,
 * typed as their columns, free of NULLs, and at most `KEYS_PER_QUERY`.
 */
export type KeyLookup = (keys: Batch, signal: AbortSignal, take: (rows: Batch) => void) => Promise<void>;

/**
 * A lookup fails with this when some of its keys fail any query that they are in, although the store is healthy. The
 * caller drops the rows that it has taken, and asks again without those keys.
 */
export class BadKeys extends Error {
  /**
   * `causes` is keyed by position in the lookup's keys, and is never empty. A key with no cause cannot be stored, so
   * it is a miss.
   */
  constructor(readonly causes: ReadonlyMap<number, string | undefined>) {
    super('some keys fail their query');
  }
}

export const KEYS_PER_QUERY = 1000;

/** About how many rows a connector gathers before it hands them on. */
export const PAGE_ROWS = 2048;

/** Each change becomes visible at once, or not at all. */
export type Change =
  | { readonly kind: 'reload' }
  /** In order, each row replaces the one with its primary key or, where `isDelete` is 1, removes it. */
  | { readonly kind: 'rows'; readonly rows: Batch; readonly isDelete: Uint8Array };

export type OutputFormat = 'table' | 'jsonl' | 'csv';

export interface JobContext {
  readonly jobName: string;
  readonly log: Log;
  /** Where console sinks print. */
  readonly output: { readonly stream: OutputStream; readonly format: OutputFormat };
  /** Aborts when the job has failed or been forced to end: stop retrying. */
  readonly signal: AbortSignal;
  readonly waits: Waits;
  /** Present under exactly-once. A source and all the sinks that it feeds are given the same object. */
  readonly transactions?: Transactions | undefined;
}

export interface SourceContext extends JobContext {
  /** The stored columns that some query reads. The other columns need no decoding. */
  readonly fields: readonly StoredColumn[];
  /** Keys of `SourceRole.metadata` that some query reads. */
  readonly metadata: readonly string[];
  /** No sink keeps what is read, so the source must not move a position that a real job relies on. */
  readonly isPreview: boolean;
  /** The identities of all the job's sinks. Jobs with none in common must not share a source between them. */
  readonly sinks: readonly string[];
  /** Start where the table's options say, whatever position is stored. */
  readonly resetsPosition: boolean;
  /** Go on past records that were deleted before they were read. */
  readonly skipsGaps: boolean;
  /** Which of the command's processes this is, from 0. */
  readonly processIndex: number;
  /** The job's sources that come before this one. */
  readonly earlierSources: readonly Table[];
}

export interface SinkContext extends JobContext {
  /** Some rows may be updates and deletes. */
  readonly isChangelog: boolean;
}

/** `skip` drops an undecodable record. `null` does too, but first tries NULL for a value of the wrong type. */
export type BadDataPolicy = 'stop' | 'skip' | 'null';

interface StreamRole extends Role {
  /** For `check --connect`: tries the store once, changing nothing in it. Absent if there is no store. */
  probe?(table: Table, signal: AbortSignal, log: Log): Promise<void>;
}

export interface SourceRole extends StreamRole {
  /** The zone of the table's own conversions, where it can name one. */
  zoneOf?(table: Table): TimeZone | undefined;
  /** What the script says to do with bad data. By default the job stops. */
  badDataPolicy?(table: Table): BadDataPolicy;
  /**
   * Present if the source is a changelog. With `upserts`, an update has no old row, and a delete has only its primary
   * key.
   */
  changelogMode?(table: Table): 'whole' | 'upserts' | undefined;
  /** Whether the table would read the records that are written to that location. */
  readsFrom?(table: Table, location: SinkLocation): boolean;
  /** Describes where the source stores its position. Two sources of one job cannot share any of these. */
  positions?(table: Table, jobName: string): readonly string[];
  /** Returns how many processes the table asks for. It is present if several processes can share the reading. */
  parallelism?(table: Table): number | undefined;
  /** Connects, and fails after a few tries if it cannot. */
  open(table: Table, context: SourceContext): Promise<Source>;
}

export interface Source {
  /** Ends when a bounded source does, or soon after `stop` aborts. It reads ahead only a bounded amount. */
  read(stop: AbortSignal): AsyncIterable<SourceBatch>;
  /** About how many records are waiting. */
  lag?(): number;
  /** Stores the position of what was acknowledged, and disconnects. */
  close(): Promise<void>;
}

/** A record or row that cannot go on, by its position in its batch. */
export interface Reject {
  readonly index: number;
  readonly cause: string;
}

export interface Decoded {
  /** The context's `fields`, then its `metadata`. A value of the wrong type is a fault in its cell. */
  readonly rows: Batch;
  /** For each row, the record that it came from. */
  readonly origins: Int32Array;
  /** Each row's `ROW_KIND`. Without it, all are inserts. */
  readonly kinds?: Uint8Array;
  readonly undecodable: readonly Reject[];
}

export interface SourceRecord {
  /** Describes where the record came from, for messages and dead letters. */
  readonly position: string;
  /** NULL for a tombstone. */
  readonly bytes: Buffer | null;
  readonly key?: Buffer | null;
}

export interface SourceBatch extends Decoded {
  /** Batches of one lane stay in order through to the sink. For Kafka it is the partition. */
  readonly lane: number;
  record(index: number): SourceRecord;
  /**
   * Present under exactly-once, and called in the order of reading before anything of the batch is written. If it
   * gives false, the batch will be read again, and must be neither written nor acknowledged.
   */
  readonly admit?: (() => Promise<boolean>) | undefined;
  /**
   * Called in the order of reading, once every sink has acknowledged all that came from the records before
   * `nextRecord`. `nextRecord` is Infinity at the batch's end. Under exactly-once, the rest of the batch must be
   * admitted again.
   */
  acknowledge(nextRecord: number): void;
}

/** A place that is written to, and that a source could read again. */
export type SinkLocation =
  | { readonly kind: 'file'; readonly path: string }
  | { readonly kind: 'topic'; readonly brokers: readonly string[]; readonly topic: string };

export interface SinkRole extends StreamRole {
  /** The sink keeps nothing: it prints or discards its rows. */
  readonly isPreview?: boolean;
  /** Only one process can write to the sink. */
  readonly isExclusive?: boolean;
  /** Names the table in its store, with no secret and no address, since those may change while a job runs. */
  identity?(table: Table): string;
  locationOf?(table: Table): SinkLocation;
  /** If the sink takes no retractions, they are left out before `write`, and `check` warns of that. */
  takesRetractions?(table: Table): boolean;
  /** How many rejected rows the script lets the job skip. By default none. */
  errorLimit?(table: Table): number;
  readonly exactlyOnce?: ExactlyOnce;
  /** Connects, and fails after a few tries if it cannot. */
  open(table: Table, context: SinkContext): Promise<Sink>;
}

/**
 * How a sink commits its rows together with a source's position. A string that a method returns is a reason why the
 * sink cannot.
 */
export interface ExactlyOnce {
  /** Where in the script the table asks for exactly-once, if it does. */
  requestedAt(sink: Table): Span | undefined;
  /** Why another of the job's sources or sinks rules out exactly-once, if the script shows that. */
  obstacle(sink: Table, other: Table): string | undefined;
  /** A reason that may rule out exactly-once, but that only `open` can confirm. */
  possibleObstacle(sink: Table, other: Table): string | undefined;
  /** `others` are the job's other sources and sinks. */
  open(
    source: Table,
    sink: Table,
    others: readonly Table[],
    context: JobContext,
  ): Promise<Transactions | string>;
}

/** Only the connector that opened them knows what else they can do. */
export interface Transactions {
  /** Aborts what has not been committed. It is called after the source is closed. */
  close(): Promise<void>;
}

/** Flink's four kinds of row. The second and the last retract an earlier row. */
export const ROW_KIND = { insert: 0, updateBefore: 1, updateAfter: 2, delete: 3 } as const;

export function isRetraction(kind: number | undefined): boolean {
  return kind === ROW_KIND.updateBefore || kind === ROW_KIND.delete;
}

export interface Sink {
  /**
   * Resolves once the store has acknowledged the rows, with the rows that the store rejects for good. It waits out
   * outages by itself. Calls overlap, and those of one lane must reach the store in the order of calling. `kinds` has
   * each row's `ROW_KIND`. Without it, all are inserts.
   */
  write(rows: Batch, lane: number, kinds?: Uint8Array): Promise<readonly Reject[]>;
  close(): Promise<void>;
}
