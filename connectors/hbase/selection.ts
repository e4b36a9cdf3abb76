import type { Family } from '../../proto/generated/hbase/v1/client.js';
import { malformed } from './errors.js';
import { byFamily, type Cell } from './layout.js';

export interface StoredRow {
  readonly key: Buffer;
  /** The values of the selected cells, in their order. An absent cell is undefined. */
  readonly values: readonly (Buffer | undefined)[];
}

// A cell in a block is three sizes of four bytes (its own, its key's and its value's), its key and its value. The key is
// the row after its size in two bytes, the family after its size in one, the qualifier, a timestamp and a type.
const SIZES_BYTES = 12;
const KEY_TRAILER_BYTES = 9;

/** The cells that a get or a scan asks for. */
export class Selection {
  readonly families: Family[];
  private readonly count: number;
  /** The positions of each cell, by its name as a block spells it. A table may declare a cell twice. */
  private readonly positions = new Map<string, number[]>();

  constructor(cells: readonly Pick<Cell, 'family' | 'qualifier'>[]) {
    this.count = cells.length;
    this.families = byFamily(cells).map(([name, positions]) => ({
      name,
      qualifiers: positions.map((at) => {
        const qualifier = Buffer.from(cells[at].qualifier);
        const spelt = Buffer.concat([Buffer.of(name.length), name, qualifier]).toString('latin1');
        this.positions.set(spelt, [...(this.positions.get(spelt) ?? []), at]);
        return qualifier;
      }),
    }));
  }

  /** Cuts a block into rows with the given numbers of cells. A row of no cells is undefined. */
  rowsIn(block: Buffer, cellCounts: readonly number[]): (StoredRow | undefined)[] {
    let at = 0;
    const rows = cellCounts.map((count) => {
      let key: Buffer | undefined;
      const values = new Array<Buffer | undefined>(this.count);
      for (let cell = 0; cell < count; cell++) {
        if (at + SIZES_BYTES + 2 > block.length) throw malformed('it lacks some of its cells');
        const rowStart = at + SIZES_BYTES + 2;
        const rowEnd = rowStart + block.readUInt16BE(rowStart - 2);
        const valueStart = at + SIZES_BYTES + block.readUInt32BE(at + 4);
        const valueEnd = valueStart + block.readUInt32BE(at + 8);
        at += 4 + block.readUInt32BE(at);
        if (valueEnd > at || rowEnd >= valueStart) throw malformed('a cell’s sizes do not add up');
        key ??= block.subarray(rowStart, rowEnd);
        for (const position of this.positions.get(
          block.toString('latin1', rowEnd, valueStart - KEY_TRAILER_BYTES),
        ) ?? [])
          values[position] ??= block.subarray(valueStart, valueEnd);
      }
      return key && { key, values };
    });
    if (at !== block.length) throw malformed('its cells are not as many as it says');
    return rows;
  }
}
