import { cellReader } from '../../../core/data/cells.js';
import { ColumnBuilder } from '../../../core/data/column.js';
import { BYTES } from '../../../core/data/types.js';
import type { Encoder } from '../format.js';
import { itemsText } from './fields.js';

export interface CsvStyle {
  readonly delimiter: string;
  readonly quote: string;
  readonly nullLiteral: string;
}

export const PLAIN_CSV: CsvStyle = { delimiter: ',', quote: '"', nullLiteral: '' };

/** One row, with its line break. */
export function csvLine(
  fields: readonly (string | null)[],
  { delimiter, quote, nullLiteral }: CsvStyle,
): string {
  const cells = fields.map((text) => {
    if (text === null) return nullLiteral;
    const needsQuotes =
      text === nullLiteral ||
      text.includes(delimiter) ||
      text.includes(quote) ||
      /[\r\n]|^[\s#]|\s$/.test(text);
    return needsQuotes ? quote + text.replaceAll(quote, () => quote + quote) + quote : text;
  });
  // A blank line would be skipped by a reader.
  return `${cells.join(delimiter) || quote + quote}\n`;
}

export function csvEncoder(style: CsvStyle, textOf = itemsText): Encoder {
  return ({ columns, length }, reused) => {
    const readers = columns.map(cellReader);
    const records = new ColumnBuilder(BYTES, length, reused);
    for (let row = 0; row < length; row++) {
      const fields = readers.map((read, index) => {
        const value = read(row);
        return value === null ? null : textOf(columns[index].type, value, style.nullLiteral);
      });
      const start = records.out.position;
      records.out.utf8(csvLine(fields, style));
      records.commit(row, start);
    }
    return records.finish();
  };
}
