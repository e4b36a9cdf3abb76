import type { Batch } from './batch.js';
import { VarintReader, varintSize, type ByteWriter } from './bytes.js';
import { Column, storedSize } from './column.js';
import type { DataType } from './types.js';

// A packed row keeps its cells together, so that reading it costs one cache miss and not one a column.
// It is its size, then each cell's size and bytes. Sizes are varints, with the meanings they have in `Column`.

export function packCells(out: ByteWriter, columns: readonly Column[], row: number): void {
  for (const column of columns) {
    const size = column.sizes[row];
    out.varint(size);
    out.copy(column.view, column.starts[row], storedSize(size));
  }
}

export function packRow(out: ByteWriter, columns: readonly Column[], row: number): void {
  let total = 0;
  for (const { sizes } of columns) total += varintSize(sizes[row]) + storedSize(sizes[row]);
  out.varint(total);
  packCells(out, columns, row);
}

/** Views `length` packed rows as columns, copying no value. */
export function unpackRows(bytes: Buffer, length: number, types: readonly DataType[]): Batch {
  const starts = types.map(() => new Int32Array(length));
  const sizes = types.map(() => new Int32Array(length));
  const reader = new VarintReader(bytes);
  for (let row = 0; row < length; row++) {
    reader.varint();
    for (let index = 0; index < types.length; index++) {
      const size = reader.varint();
      starts[index][row] = reader.position;
      sizes[index][row] = size;
      reader.position += storedSize(size);
    }
  }
  return {
    length,
    columns: types.map((type, index) => new Column(type, bytes, starts[index], sizes[index])),
  };
}
