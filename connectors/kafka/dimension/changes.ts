import type { Table } from '../../../core/catalog/table.js';
import { faultsOf, rowsWhere, type Batch } from '../../../core/data/batch.js';
import { ColumnBuilder, type Column } from '../../../core/data/column.js';
import type { RetryPolicy } from '../../../core/runtime/retry.js';
import { upsertLayout } from '../layout.js';
import { rowPerRecord } from '../source/decoder.js';
import { metadataColumn } from '../source/metadata.js';
import type { PartitionRecords } from './topic-reader.js';

export interface Changes {
  /** A row for each record whose key can be read. An unreadable value is a fault in all but the key's cells. */
  readonly rows: Batch;
  readonly isDelete: Uint8Array;
  /** The records whose key cannot be read, in order. A tombstone among them has no `problem`. */
  readonly unreadableKeys: readonly { readonly key: string; readonly problem: string | undefined }[];
}

/** Reads records as upserts and deletes. The key's columns always come from the record's key. */
export async function changeDecoder(
  table: Table,
  retry: RetryPolicy,
): Promise<(records: PartitionRecords) => Promise<Changes>> {
  const { key, value } = upsertLayout(table);
  const others = value.columns.filter((column) => !key.columns.includes(column));
  const decodeKeys = await key.format.decoder(key.table, key.table.fields, retry);
  const decodeValues = await value.format.decoder(
    value.table,
    others.map((column) => table.fields[column]),
    retry,
  );

  return async (records) => {
    const { topic, partition, offsets, keys, values } = records;
    const locationOf = (record: number): string =>
      `${topic} partition ${partition} offset ${offsets[record]}`;
    const decodedKeys = await decodeKeys(keys);
    const ofKeys = rowPerRecord(decodedKeys, keys.length);
    const keyColumns = decodedKeys.rows.columns.map((column) => column.take(ofKeys.rowOf));
    const keyFaults = faultsOf({ length: keys.length, columns: keyColumns });
    const hasKey = (record: number): boolean => keyColumns.every(({ sizes }) => sizes[record] >= 0);
    const unreadableKeys = Array.from(
      rowsWhere(keys.length, (record) => !hasKey(record)),
      (record) => {
        const cause = ofKeys.causes.get(record) ?? keyFaults.get(record) ?? 'it is missing, or has a NULL';
        const problem =
          values.sizes[record] < 0 ? undefined : `the key at ${locationOf(record)} cannot be read: ${cause}`;
        return { key: keys.bytesAt(record).toString('latin1'), problem };
      },
    );

    const kept = rowsWhere(keys.length, hasKey);
    const decodedValues = await decodeValues(values);
    const { rowOf, causes } = rowPerRecord(decodedValues, values.length);
    const valueColumn = (decoded: Column): Column => {
      const builder = new ColumnBuilder(decoded.type, kept.length);
      kept.forEach((record, row) => {
        if (rowOf[record] >= 0) builder.setFrom(row, decoded, rowOf[record]);
        else if (values.sizes[record] >= 0)
          builder.setFault(
            row,
            `the value at ${locationOf(record)} cannot be read: ${causes.get(record) ?? 'it holds no row'}`,
          );
      });
      return builder.finish();
    };
    const columns = table.fields.map(({ metadataKey }, column) =>
      metadataKey
        ? metadataColumn(metadataKey, records, records, kept)
        : key.columns.includes(column)
          ? keyColumns[key.columns.indexOf(column)].take(kept)
          : valueColumn(decodedValues.rows.columns[others.indexOf(column)]),
    );
    const isDelete = Uint8Array.from(kept, (record) => Number(values.sizes[record] < 0));
    return { rows: { length: kept.length, columns }, isDelete, unreadableKeys };
  };
}
