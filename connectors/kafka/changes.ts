import type { Decoded } from '../../core/catalog/connector.js';
import type { Table } from '../../core/catalog/table.js';
import { faultsOf, rowsWhere, type Batch } from '../../core/data/batch.js';
import { ColumnBuilder, type Column } from '../../core/data/column.js';
import { upsertLayout } from './layout.js';
import type { PartitionRecords } from './metadata.js';

export interface Changes {
  /** A row for each record whose key can be read. An unreadable value is a fault in all but the key's cells. */
  readonly rows: Batch;
  readonly isDelete: Uint8Array;
  /** The other records, in order. A tombstone has no `problem`. */
  readonly strays: readonly { readonly key: string; readonly problem: string | undefined }[];
}

/** For each record its one row, or -1 and a cause. */
function rowPerRecord(
  { origins, undecodable }: Decoded,
  count: number,
): { rowOf: Int32Array; causes: Map<number, string> } {
  const rowOf = new Int32Array(count).fill(-1);
  const causes = new Map(undecodable.map(({ index, cause }) => [index, cause]));
  origins.forEach((record, row) => {
    if (origins[row - 1] === record) causes.set(record, 'it holds several rows');
    rowOf[record] = causes.has(record) ? -1 : row;
  });
  return { rowOf, causes };
}

/** Reads records as upserts and deletes. The key's columns always come from the record's key. */
export async function changeDecoder(table: Table): Promise<(records: PartitionRecords) => Changes> {
  const { key, value } = upsertLayout(table);
  const others = value.columns.filter((column) => !key.columns.includes(column));
  const decodeKeys = await key.format.decoder(key.table, key.table.fields);
  const decodeValues = await value.format.decoder(
    value.table,
    others.map((column) => table.fields[column]),
  );

  return ({ topic, partition, offsets, keys, values }) => {
    if (keys === undefined) throw new TypeError('the records were read without their keys');
    const place = (record: number): string => `${topic} partition ${partition} offset ${offsets[record]}`;
    const decodedKeys = decodeKeys(keys);
    const ofKeys = rowPerRecord(decodedKeys, keys.length);
    const keyColumns = decodedKeys.rows.columns.map((column) => column.take(ofKeys.rowOf));
    const keyFaults = faultsOf({ length: keys.length, columns: keyColumns });
    const hasKey = (record: number): boolean => keyColumns.every(({ sizes }) => sizes[record] >= 0);
    const strays = Array.from(
      rowsWhere(keys.length, (record) => !hasKey(record)),
      (record) => {
        const cause = ofKeys.causes.get(record) ?? keyFaults.get(record) ?? 'it is missing, or has a NULL';
        const problem =
          values.sizes[record] < 0 ? undefined : `the key at ${place(record)} cannot be read: ${cause}`;
        return { key: keys.bytesAt(record).toString('latin1'), problem };
      },
    );

    const kept = rowsWhere(keys.length, hasKey);
    const decodedValues = decodeValues(values);
    const { rowOf, causes } = rowPerRecord(decodedValues, values.length);
    const valueColumn = (decoded: Column): Column => {
      const builder = new ColumnBuilder(decoded.type, kept.length);
      kept.forEach((record, row) => {
        if (rowOf[record] >= 0) builder.setFrom(row, decoded, rowOf[record]);
        else if (values.sizes[record] >= 0)
          builder.setFault(
            row,
            `the value at ${place(record)} cannot be read: ${causes.get(record) ?? 'it holds no row'}`,
          );
      });
      return builder.finish();
    };
    const columns = table.fields.map((_, column) =>
      key.columns.includes(column)
        ? keyColumns[key.columns.indexOf(column)].take(kept)
        : valueColumn(decodedValues.rows.columns[others.indexOf(column)]),
    );
    const isDelete = Uint8Array.from(kept, (record) => Number(values.sizes[record] < 0));
    return { rows: { length: kept.length, columns }, isDelete, strays };
  };
}
