import { isUtf8 } from 'node:buffer';
import type { StoredColumn, Table } from '../../core/catalog/table.js';
import { buildColumn, cellReader } from '../../core/data/cells.js';
import { Column } from '../../core/data/column.js';
import { formatTimestamp } from '../../core/data/time-text.js';
import { BYTES, STRING } from '../../core/data/types.js';
import { asBigInt } from '../../core/data/value.js';
import { ValueError } from '../../core/errors.js';
import type { Decoder, Encoder } from '../format.js';
import { rowDecoder } from '../row-decoder.js';
import { csvEncoder } from './encoder.js';
import { maskEscapes, unmaskEscapes } from './escapes.js';
import { fieldParser } from './fields.js';
import { csvOptions } from './options.js';
import { splitRow } from './split.js';
import { csvStyleOf } from './style.js';

// CSV with one row in each message, and no header.

const LEADING_COMMENTS = /^(?:#[^\r\n]*[\r\n]*)+/;

export function csvMessageDecoder(table: Table, wanted: readonly StoredColumn[]): Decoder {
  const { options, fields, dialect } = table;
  const { delimiter, quote, escape } = csvStyleOf(options, dialect.csvDelimiter);
  const hasComments = options.get(csvOptions.comments);
  const parseField = fieldParser(table, delimiter);
  const positions = wanted.map(({ name }) => fields.findIndex((field) => field.name === name));
  const splitEscaped = (text: string): string[] => {
    if (escape === undefined) return splitRow(text, delimiter, quote);
    const { masked, rest } = maskEscapes(text, escape);
    if (rest !== '') throw new ValueError('the record ends with the escape character');
    return splitRow(masked, delimiter, quote).map(unmaskEscapes);
  };
  const split = (record: Buffer): string[] | undefined => {
    const whole = record.toString();
    if (whole.includes('\ufffd') && !isUtf8(record)) throw new ValueError('the record is not UTF-8');
    const text = hasComments ? whole.replace(LEADING_COMMENTS, '') : whole;
    if (text === '' && whole !== '') return undefined;
    const texts = splitEscaped(text);
    if (texts.length === fields.length) return texts;
    throw new ValueError(`the record has ${texts.length} fields, not ${fields.length}`);
  };
  return rowDecoder(wanted, split, (texts, field) => parseField(wanted[field].type, texts[positions[field]]));
}

export function csvMessageEncoder({ options, dialect }: Table): Encoder {
  const encode = csvEncoder(csvStyleOf(options));
  return ({ length, columns }, reused) => {
    const formatted = dialect.csvTimestampShowsFraction ? columns.map(withJavaTimestamps) : columns;
    const lines = encode({ length, columns: formatted }, reused);
    if (dialect.csvMessageEndsWithLineBreak) return lines;
    const { bytes, starts, sizes } = lines;
    return new Column(
      BYTES,
      bytes,
      starts,
      sizes.map((size) => (size < 0 ? size : size - 1)),
    );
  };
}

/** `java.sql.Timestamp` always shows a fraction. */
function withJavaTimestamps(column: Column): Column {
  if (column.type.kind !== 'TIMESTAMP') return column;
  const read = cellReader(column);
  return buildColumn(STRING, column.length, (row) => {
    const value = read(row);
    return value === null ? null : formatTimestamp(asBigInt(value), 1, ' ');
  });
}
