import type { Table } from '../../../core/catalog/table.js';
import type { Batch } from '../../../core/data/batch.js';
import { NANOS_PER_MILLI } from '../../../core/data/calendar.js';
import { cellReader } from '../../../core/data/cells.js';
import { ColumnBuilder, type Column } from '../../../core/data/column.js';
import { BIGINT, BYTES } from '../../../core/data/types.js';
import { asBigInt, asBytes, asMap, asString } from '../../../core/data/value.js';
import { ScriptProblem } from '../../../core/sql/diagnostics.js';
import type { RecordColumns } from '../records/write.js';
import { METADATA_TYPES } from '../source/metadata.js';

export const WRITABLE_METADATA = new Map(
  [...METADATA_TYPES].filter(([key]) => key === 'headers' || key === 'timestamp'),
);

/** Throws `ScriptProblem`. */
export function refuseRepeatedMetadata({ columns }: Table): void {
  const written = columns
    .filter((column) => column.kind === 'metadata')
    .filter(({ isVirtual }) => !isVirtual);
  const repeated = written.find(({ key }, at) => written.findIndex((each) => each.key === key) !== at);
  if (repeated)
    throw new ScriptProblem(repeated.span, `only one column can write the metadata ${repeated.key}`);
}

/** Takes the records' headers and times from the table's METADATA columns. A time that Kafka cannot hold is a fault. */
export function metadataEncoder({
  fields,
}: Table): (rows: Batch) => Pick<RecordColumns, 'headers' | 'times'> {
  const [headers, times] = ['headers', 'timestamp'].map((key) =>
    fields.findIndex(({ metadataKey }) => metadataKey === key),
  );
  return ({ columns }) => ({
    headers: headers < 0 ? undefined : encodeHeaders(columns[headers]),
    times: times < 0 ? undefined : encodeTimes(columns[times]),
  });
}

function encodeHeaders(maps: Column): Column {
  const read = cellReader(maps);
  const headers = new ColumnBuilder(BYTES, maps.length);
  const { out } = headers;
  for (let row = 0; row < maps.length; row++) {
    // As in Flink, a header whose value is NULL is left out.
    const entries = [...asMap(read(row) ?? new Map())].filter(([, value]) => value !== null);
    const start = out.position;
    out.varint(entries.length);
    for (const bytes of entries.flatMap(([name, value]) => [Buffer.from(asString(name)), asBytes(value)])) {
      out.varint(bytes.length);
      out.append(bytes);
    }
    headers.commit(row, start);
  }
  return headers.finish();
}

function encodeTimes(instants: Column): Column {
  const read = cellReader(instants);
  const times = new ColumnBuilder(BIGINT, instants.length);
  const now = BigInt(Date.now()) * NANOS_PER_MILLI;
  for (let row = 0; row < instants.length; row++) {
    const nanos = asBigInt(read(row) ?? now);
    const start = times.out.position;
    times.out.int64(nanos / NANOS_PER_MILLI);
    if (nanos >= 0n) times.commit(row, start);
    else times.setFault(row, 'a record’s timestamp cannot be before 1970');
  }
  return times.finish();
}
