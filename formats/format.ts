import type { Decoded, BadDataPolicy } from '../core/catalog/connector.js';
import type { Option } from '../core/catalog/options.js';
import type { StoredColumn, Table } from '../core/catalog/table.js';
import type { Batch } from '../core/data/batch.js';
import type { ByteWriter } from '../core/data/bytes.js';
import type { Column } from '../core/data/column.js';
import type { DataType } from '../core/data/types.js';
import type { RetryPolicy } from '../core/runtime/retry.js';
import type { Diagnostics } from '../core/sql/diagnostics.js';

// Records, before decoding and after encoding, are a column of BYTES. NULL is a record with no value.

export type LocalDecoder = (records: Column) => Decoded;

/** A decoder may be asynchronous, since it may have to ask a schema registry first. */
export type Decoder = (records: Column) => Decoded | Promise<Decoded>;

/** The records are written into `reused` if it is given, replacing what it held. Only a changelog format reads `kinds`. */
export type Encoder = (rows: Batch, reused?: ByteWriter, kinds?: Uint8Array) => Column;

export interface Destination {
  /** The default subject of the records' schema in a registry. */
  readonly subject: string;
  readonly signal: AbortSignal;
}

/** A way to turn messages into rows, and back. A message holds its table's `fields`. */
export interface RecordFormat {
  /** The options for both reading and writing. */
  readonly options: readonly Option[];
  /** The format carries updates and deletes as well as inserts. */
  readonly isChangelog?: boolean;
  /** Its encoder may give a fault in place of a record. */
  readonly mayReject?: boolean;
  /** What a message tells beside its rows, for METADATA columns. */
  readonly metadata?: ReadonlyMap<string, DataType>;
  badDataPolicy?(table: Table): BadDataPolicy;
  /** Reports the columns that the format cannot carry. */
  check?(table: Table, use: 'read' | 'write', diagnostics: Diagnostics): void;
  /** `wanted` are some of the table's `fields`. The rows have those, and then a column for each key in `metadata`. */
  decoder(
    table: Table,
    wanted: readonly StoredColumn[],
    retry: RetryPolicy,
    metadata?: readonly string[],
  ): Promise<Decoder>;
  encoder(table: Table, destination: Destination): Promise<Encoder>;
}

/** What becomes of a record that cannot be decoded, unless an option says. */
export function defaultBadDataPolicy({ dialect }: Table): BadDataPolicy {
  return dialect.skipsUndecodableRecords ? 'skip' : 'stop';
}
