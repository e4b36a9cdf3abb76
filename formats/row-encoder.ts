import type { ByteWriter } from '../core/data/bytes.js';
import { cellReader } from '../core/data/cells.js';
import { ColumnBuilder } from '../core/data/column.js';
import { BYTES } from '../core/data/types.js';
import type { Value } from '../core/data/value.js';
import { ValueError } from '../core/errors.js';
import type { Encoder } from './format.js';

/** An encoder from a writer of one record. A `ValueError` becomes a fault in that record's place. */
export function rowEncoder(
  write: (out: ByteWriter, values: Value[], kind: number | undefined) => void,
): Encoder {
  return ({ columns, length }, reused, kinds) => {
    const readers = columns.map(cellReader);
    const records = new ColumnBuilder(BYTES, length, reused);
    for (let row = 0; row < length; row++) {
      const start = records.out.position;
      try {
        write(
          records.out,
          readers.map((read) => read(row)),
          kinds?.[row],
        );
        records.commit(row, start);
      } catch (error) {
        if (!(error instanceof ValueError)) throw error;
        records.out.position = start;
        records.setFault(row, error.message);
      }
    }
    return records.finish();
  };
}
