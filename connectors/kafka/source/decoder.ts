import { ROW_KIND, type Decoded, type Reject } from '../../../core/catalog/connector.js';
import type { StoredColumn } from '../../../core/catalog/table.js';
import { pick } from '../../../core/data/batch.js';
import type { RetryPolicy } from '../../../core/runtime/retry.js';
import type { RecordLayout } from '../layout.js';
import type { RecordDecoder } from './source.js';

/**
 * Finds each record's single row. A record without exactly one row gets -1, and a cause if it is undecodable or has
 * several rows.
 */
export function rowPerRecord(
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

/**
 * Reads the `wanted` columns from records' values, and those that only the key has from their keys. The format's `metadata` follows them.
 * If the records are upserts, a tombstone deletes its key, and every other record updates one.
 */
export async function recordDecoder(
  { key, value }: RecordLayout,
  fields: readonly StoredColumn[],
  wanted: readonly StoredColumn[],
  { isUpsert, retry, metadata }: { isUpsert: boolean; retry: RetryPolicy; metadata: readonly string[] },
): Promise<RecordDecoder> {
  const columns = wanted.map((field) => fields.findIndex(({ name }) => name === field.name));
  const inKey = columns.filter(
    (column) => key?.columns.includes(column) && (isUpsert || !value.columns.includes(column)),
  );
  const inValue = columns.filter((column) => !inKey.includes(column));
  const decodeValues = await value.format.decoder(
    value.table,
    inValue.map((column) => fields[column]),
    retry,
    metadata,
  );
  if (key === undefined || (inKey.length === 0 && !isUpsert))
    return async ({ values }) => decodeValues(values);
  const keyFields = inKey.map((column) => key.table.fields[key.columns.indexOf(column)]);
  const decodeKeys = await key.format.decoder(key.table, keyFields, retry);

  return async ({ keys, values }) => {
    const [ofKeys, ofValues] = [await decodeKeys(keys), await decodeValues(values)];
    const { rowOf, causes } = rowPerRecord(ofKeys, keys.length);
    const undecodable: Reject[] = [...ofValues.undecodable];
    const [records, valueRows]: number[][] = [[], []];
    for (let record = 0, row = 0; record < values.length; record++) {
      const decoded: number[] = [];
      while (ofValues.origins[row] === record) decoded.push(row++);
      const own = isUpsert && values.sizes[record] < 0 ? [-1] : decoded;
      const problem =
        causes.get(record) ?? (isUpsert && keys.sizes[record] < 0 ? 'there is none' : undefined);
      if (own.length > 0 && problem !== undefined)
        undecodable.push({ index: record, cause: `the key cannot be read: ${problem}` });
      for (const each of problem === undefined ? own : []) {
        records.push(record);
        valueRows.push(each);
      }
    }
    const origins = new Int32Array(records);
    const [fromKeys, fromValues] = [pick(rowOf, origins), new Int32Array(valueRows)];
    const merged = columns.map((column) =>
      inKey.includes(column)
        ? ofKeys.rows.columns[inKey.indexOf(column)].take(fromKeys)
        : ofValues.rows.columns[inValue.indexOf(column)].take(fromValues),
    );
    merged.push(...ofValues.rows.columns.slice(inValue.length).map((column) => column.take(fromValues)));
    const kindOf = (row: number): number =>
      isUpsert
        ? row < 0
          ? ROW_KIND.delete
          : ROW_KIND.updateAfter
        : (ofValues.kinds?.[row] ?? ROW_KIND.insert);
    const kinds = isUpsert || ofValues.kinds ? Uint8Array.from(valueRows, kindOf) : undefined;
    return { rows: { length: origins.length, columns: merged }, origins, kinds, undecodable };
  };
}
