import type { Reject } from '../core/catalog/connector.js';
import { batchOf } from '../core/data/batch-builder.js';
import type { Field } from '../core/data/types.js';
import type { Value } from '../core/data/value.js';
import { messageOf } from '../core/errors.js';
import type { LocalDecoder } from './format.js';

/**
 * A decoder from a library's parser of one record. Whatever `parse` throws makes that record undecodable. It returns
 * undefined for a record that holds no row.
 */
export function rowDecoder<Row>(
  wanted: readonly Field[],
  parse: (record: Buffer) => Row | undefined,
  valueOf: (row: Row, field: number) => Value,
): LocalDecoder {
  return (records) => {
    const rows: Row[] = [];
    const origins: number[] = [];
    const undecodable: Reject[] = [];
    for (let index = 0; index < records.length; index++) {
      if (records.sizes[index] < 0) continue;
      try {
        const row = parse(records.bytesAt(index));
        if (row === undefined) continue;
        rows.push(row);
        origins.push(index);
      } catch (error) {
        undecodable.push({ index, cause: messageOf(error) });
      }
    }
    return { rows: batchOf(wanted, rows, valueOf), origins: new Int32Array(origins), undecodable };
  };
}
