import { cellReader } from '../../core/data/cells.js';
import type { Column } from '../../core/data/column.js';
import type { Value } from '../../core/data/value.js';

/** Turns keys into rows that have each part at its position in the table's fields, and nothing elsewhere. */
export function sparseRows(positions: readonly number[], parts: readonly Column[]): Value[][] {
  const readers = parts.map(cellReader);
  return Array.from({ length: parts[0].length }, (_, key) => {
    const row: Value[] = [];
    for (let part = 0; part < positions.length; part++) row[positions[part]] = readers[part](key);
    return row;
  });
}
