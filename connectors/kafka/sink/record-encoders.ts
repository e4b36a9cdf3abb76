import { ROW_KIND, isRetraction, type Reject } from '../../../core/catalog/connector.js';
import type { Table } from '../../../core/catalog/table.js';
import { faultsOf, rowsWhere, type Batch } from '../../../core/data/batch.js';
import type { ByteWriter } from '../../../core/data/bytes.js';
import { buildColumn } from '../../../core/data/cells.js';
import { ColumnBuilder, type Column } from '../../../core/data/column.js';
import { BOOLEAN, BYTES } from '../../../core/data/types.js';
import type { Encoder } from '../../../formats/format.js';
import { dialectStyle } from '../../../formats/json/dialect-style.js';
import { jsonEncoder } from '../../../formats/json/encoder.js';
import { listedColumns, sinkLayout, upsertLayout, type RecordPart } from '../layout.js';
import { sinkOptions, topic } from '../options.js';
import { pickRecords, type RecordColumns } from '../records/write.js';
import { metadataEncoder } from './metadata.js';
import { murmur2, stringHash, type KeyHash } from './partitioners.js';

/** Records that are ready to be sent. */
export interface OutgoingRecords extends RecordColumns {
  /** The row that each record came from. It is absent if records and rows correspond one to one. */
  readonly origins?: Int32Array;
  /** The rows that could not be encoded. */
  readonly rejects: readonly Reject[];
}

export interface RecordEncoder {
  /** The hash is absent if records have no key. */
  readonly hash: KeyHash | undefined;
  encode(rows: Batch, kinds: Uint8Array | undefined, reused?: ByteWriter): OutgoingRecords;
}

function columnsOf({ columns }: RecordPart, rows: Batch, ...extra: Column[]): Batch {
  return { length: rows.length, columns: [...columns.map((column) => rows.columns[column]), ...extra] };
}

/** `role` names the part's schema in a registry. */
function encoderOf(
  table: Table,
  part: RecordPart,
  role: 'key' | 'value',
  signal: AbortSignal,
): Promise<Encoder> {
  return part.format.encoder(part.table, { subject: `${table.options.get(topic)}-${role}`, signal });
}

async function partEncoder(
  table: Table,
  part: RecordPart,
  role: 'key' | 'value',
  signal: AbortSignal,
): Promise<Encoder> {
  const encode = await encoderOf(table, part, role, signal);
  return (rows) => encode(columnsOf(part, rows));
}

/** The records that `keep` accepts, except those whose encoding failed. */
function selectRecords(records: RecordColumns, keep: (row: number) => boolean): OutgoingRecords {
  const { values, keys, times } = records;
  const faults = faultsOf({
    length: values.length,
    columns: [keys, values, times].filter((part) => part !== undefined),
  });
  const origins = rowsWhere(values.length, (row) => keep(row) && !faults.has(row));
  const rejects = [...faults].filter(([row]) => keep(row)).map(([index, cause]) => ({ index, cause }));
  return { ...pickRecords(records, (part) => part.take(origins)), origins, rejects };
}

/** FlinkStreamSQL's key: the JSON texts of some columns, one after another. */
function joinedJson(table: Table, columns: readonly number[]): Encoder {
  const encode = jsonEncoder([''], { ...dialectStyle(table), omitNulls: false });
  const [before, after] = ['{"":'.length, '}'.length];
  return ({ length, columns: all }) => {
    const objects = columns.map((column) => encode({ length, columns: [all[column]] }));
    const keys = new ColumnBuilder(BYTES, length);
    for (let row = 0; row < length; row++) {
      const start = keys.out.position;
      for (const { view, starts, sizes } of objects)
        keys.out.copy(view, starts[row] + before, sizes[row] - before - after);
      keys.commit(row, start);
    }
    return keys.finish();
  };
}

export async function plainEncoder(table: Table, signal: AbortSignal): Promise<RecordEncoder> {
  const { key, value } = sinkLayout(table);
  const partitionKeys = listedColumns(table, sinkOptions.partitionKeys);
  const encodeKeys =
    partitionKeys.length > 0
      ? joinedJson(table, partitionKeys)
      : key && (await partEncoder(table, key, 'key', signal));
  const encodeValues = await encoderOf(table, value, 'value', signal);
  const hasRetract = table.options.get(sinkOptions.updateMode) === 'upsert';
  const encodeMetadata = metadataEncoder(table);
  const mayReject = value.format.mayReject ?? key?.format.mayReject ?? false;
  return {
    hash: encodeKeys && (key ? murmur2 : stringHash),
    encode(rows, kinds, reused) {
      const extra = hasRetract
        ? [buildColumn(BOOLEAN, rows.length, (row) => !isRetraction(kinds?.[row]))]
        : [];
      const values = encodeValues(columnsOf(value, rows, ...extra), reused, kinds);
      const records = { values, keys: encodeKeys?.(rows), ...encodeMetadata(rows) };
      return mayReject || records.times ? selectRecords(records, () => true) : { ...records, rejects: [] };
    },
  };
}

/** A retraction is a tombstone, unless the next row has the same key: readers would see the key vanish briefly. */
export async function upsertEncoder(table: Table, signal: AbortSignal): Promise<RecordEncoder> {
  const { key, value } = upsertLayout(table);
  const encodeKeys = await partEncoder(table, key, 'key', signal);
  const encodeValues = await partEncoder(table, value, 'value', signal);
  const encodeMetadata = metadataEncoder(table);
  return {
    hash: murmur2,
    encode(rows, kinds) {
      const keys = encodeKeys(rows);
      const values = encodeValues(rows).take(
        rowsWhere(rows.length).map((row) => (isRetraction(kinds?.[row]) ? -1 : row)),
      );
      const isReplaced = (row: number): boolean =>
        kinds?.[row] === ROW_KIND.updateBefore &&
        kinds[row + 1] === ROW_KIND.updateAfter &&
        keys.bytesAt(row).equals(keys.bytesAt(row + 1));
      const hasKey = (row: number): boolean =>
        key.columns.every((column) => rows.columns[column].sizes[row] >= 0);
      const records = selectRecords(
        { values, keys, ...encodeMetadata(rows) },
        (row) => hasKey(row) && !isReplaced(row),
      );
      const keyless = Array.from(
        rowsWhere(rows.length, (row) => !hasKey(row)),
        (index) => ({ index, cause: 'a column of the primary key is NULL' }),
      );
      return { ...records, rejects: [...records.rejects, ...keyless] };
    },
  };
}
