import { NANOS_PER_MILLI } from '../../core/data/calendar.js';
import { buildColumn } from '../../core/data/cells.js';
import type { Column } from '../../core/data/column.js';
import { BIGINT, INT, STRING, type DataType } from '../../core/data/types.js';
import type { Value } from '../../core/data/value.js';
import type { Records } from './record-batch.js';

export interface PartitionRecords extends Records {
  readonly topic: string;
  readonly partition: number;
}

const METADATA: Record<string, [DataType, (records: PartitionRecords, index: number) => Value]> = {
  topic: [STRING, ({ topic }) => topic],
  partition: [INT, ({ partition }) => partition],
  offset: [BIGINT, ({ offsets }, index) => BigInt(offsets[index])],
  timestamp: [
    { kind: 'TIMESTAMP_LTZ', precision: 3 },
    ({ timestamps }, index) => (timestamps[index] < 0 ? null : BigInt(timestamps[index]) * NANOS_PER_MILLI),
  ],
};

export const METADATA_TYPES = new Map(Object.entries(METADATA).map(([key, [type]]) => [key, type]));

/** `origins` has each row's record. */
export function metadataColumn(key: string, records: PartitionRecords, origins: Int32Array): Column {
  const [type, valueOf] = METADATA[key];
  return buildColumn(type, origins.length, (row) => valueOf(records, origins[row]));
}
