import { ByteWriter } from '../../core/data/bytes.js';
import { cellReader } from '../../core/data/cells.js';
import { ColumnBuilder } from '../../core/data/column.js';
import { BYTES } from '../../core/data/types.js';
import { quote as quoted, ValueError } from '../../core/errors.js';
import type { Encoder } from '../format.js';
import { itemsText } from './fields.js';
import type { CsvStyle } from './style.js';

const UNSAFE_IF_BARE = /[\r\n]|^[\s#]|\s$/;

/** With no quotes, only the escape character can keep a delimiter or a line break inside its field. */
function unquotedField(text: string, { delimiter, escape }: CsvStyle): string {
  if (escape !== undefined)
    return text
      .replaceAll(delimiter, () => escape + delimiter)
      .replace(/[\r\n]/g, (lineBreak) => escape + (lineBreak === '\n' ? 'n' : 'r'));
  if (!text.includes(delimiter) && !/[\r\n]/.test(text)) return text;
  throw new ValueError(
    `${quoted(text)} holds the delimiter or a line break, so it needs quotes or csv.escape-character`,
  );
}

function csvField(value: string | null, style: CsvStyle): string {
  const { delimiter, quote, escape, nullLiteral } = style;
  if (value === null) return nullLiteral;
  const text = escape === undefined ? value : value.replaceAll(escape, () => escape + escape);
  if (quote === '') return unquotedField(text, style);
  const needsQuotes =
    text === nullLiteral || text.includes(delimiter) || text.includes(quote) || UNSAFE_IF_BARE.test(text);
  return needsQuotes ? quote + text.replaceAll(quote, () => quote + quote) + quote : text;
}

function writeLine(
  out: ByteWriter,
  length: number,
  textAt: (field: number) => string | null,
  style: CsvStyle,
): void {
  const start = out.position;
  for (let field = 0; field < length; field++) {
    if (field > 0) out.utf8(style.delimiter);
    out.utf8(csvField(textAt(field), style));
  }
  // A blank line would be skipped by a reader.
  if (out.position === start) out.utf8(style.quote + style.quote);
  out.utf8('\n');
}

/** One row, with its line break. */
export function csvLine(fields: readonly (string | null)[], style: CsvStyle): string {
  const out = new ByteWriter();
  writeLine(out, fields.length, (field) => fields[field], style);
  return out.written().toString();
}

/** Only a style with no quotes can give a fault in place of a line. */
export function csvEncoder(style: CsvStyle, textOf = itemsText): Encoder {
  return ({ columns, length }, reused) => {
    const readers = columns.map(cellReader);
    const records = new ColumnBuilder(BYTES, length, reused);
    for (let row = 0; row < length; row++) {
      const textAt = (field: number): string | null => {
        const value = readers[field](row);
        return value === null ? null : textOf(columns[field].type, value, style);
      };
      const start = records.out.position;
      try {
        writeLine(records.out, columns.length, textAt, style);
        records.commit(row, start);
      } catch (error) {
        if (!(error instanceof ValueError)) throw error;
        records.setFault(row, error.message);
      }
    }
    return records.finish();
  };
}
