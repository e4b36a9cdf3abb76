import { batchOf } from '../../../core/data/batch-builder.js';
import { isSqlTimestamp, NANOS_PER_MILLI } from '../../../core/data/calendar.js';
import type { Column } from '../../../core/data/column.js';
import { BIGINT, BYTES, INT, STRING, type DataType } from '../../../core/data/types.js';
import type { Value } from '../../../core/data/value.js';
import { ValueError } from '../../../core/errors.js';
import type { RecordFormat } from '../../../formats/format.js';
import type { Partition } from '../partitions.js';
import type { Records } from '../records/layout.js';

const METADATA: Record<string, [DataType, (records: Records, index: number, from: Partition) => Value]> = {
  topic: [STRING, (_records, _index, { topic }) => topic],
  partition: [INT, (_records, _index, { partition }) => partition],
  offset: [BIGINT, ({ offsets }, index) => BigInt(offsets[index])],
  timestamp: [
    { kind: 'TIMESTAMP_LTZ', precision: 3 },
    ({ timestamps }, index) => instantOf(timestamps[index]),
  ],
  'timestamp-type': [
    STRING,
    (records, index) => {
      if (records.timestamps[index] < 0) return 'NoTimestampType';
      return records.details(index).isLogAppendTime ? 'LogAppendTime' : 'CreateTime';
    },
  ],
  'leader-epoch': [INT, (records, index) => records.details(index).leaderEpoch],
  headers: [{ kind: 'MAP', key: STRING, value: BYTES }, (records, index) => records.details(index).headers],
};

function instantOf(millis: number): bigint | null {
  if (millis < 0) return null;
  if (isSqlTimestamp(BigInt(millis) * NANOS_PER_MILLI)) return BigInt(millis) * NANOS_PER_MILLI;
  throw new ValueError(`${millis} milliseconds is beyond the year 9999`);
}

export const METADATA_TYPES = new Map(Object.entries(METADATA).map(([key, [type]]) => [key, type]));

const FORMAT_PREFIX = 'value.';

/** The records' own metadata, and that of their values' format. */
export function sourceMetadata(format: RecordFormat | undefined): Map<string, DataType> {
  const ofFormat = Array.from(format?.metadata ?? [], ([key, type]) => [FORMAT_PREFIX + key, type] as const);
  return new Map([...METADATA_TYPES, ...ofFormat]);
}

/** The keys that the values' format must read, by the format's own names. */
export function formatMetadataKeys(keys: readonly string[]): string[] {
  return keys.filter((key) => !METADATA_TYPES.has(key)).map((key) => key.slice(FORMAT_PREFIX.length));
}

/** `origins` holds the index of each row's record. */
export function metadataColumn(name: string, from: Partition, records: Records, origins: Int32Array): Column {
  const [type, valueOf] = METADATA[name];
  return batchOf([{ name, type }], [...origins], (record) => valueOf(records, record, from)).columns[0];
}
