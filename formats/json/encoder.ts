import { safeInt64At, type ByteWriter } from '../../core/data/bytes.js';
import { cellReader, type CellReader } from '../../core/data/cells.js';
import { ColumnBuilder, type Column } from '../../core/data/column.js';
import { writeDouble, writeInteger } from '../../core/data/digits.js';
import { CHAR } from '../../core/data/json/chars.js';
import { writeJson, writeQuoted, type ScalarFormatter } from '../../core/data/json/write.js';
import { toText } from '../../core/data/text.js';
import { BYTES } from '../../core/data/types.js';
import type { Encoder } from '../format.js';
import { writeSparseJson } from './sparse.js';

export interface JsonStyle {
  readonly formatScalar?: ScalarFormatter;
  readonly omitNulls?: boolean;
  /** Ends each record with a line break, so that the column's bytes are JSON Lines. */
  readonly asLines?: boolean;
}

/** The types that are written straight from a column's bytes. */
const DIRECT = { none: 0, STRING: 1, BIGINT: 2, INT: 3, DOUBLE: 4 } as const;

/** `,"name":`, padded so that it can be written four bytes at a time. */
interface Label {
  readonly words: Int32Array;
  readonly size: number;
}

interface Member extends Label {
  readonly column: Column;
  readonly direct: number;
  readonly read: CellReader;
}

function labelOf(name: string): Label {
  const text = Buffer.from(`,${JSON.stringify(name)}:`);
  const padded = Buffer.concat([text], 4 * Math.ceil(text.length / 4));
  return {
    words: Int32Array.from({ length: padded.length / 4 }, (_, at) => padded.readInt32LE(4 * at)),
    size: text.length,
  };
}

export function jsonEncoder(names: readonly string[], style: JsonStyle): Encoder {
  const labels = names.map(labelOf);
  const { formatScalar = toText, omitNulls = false, asLines = false } = style;
  const directOf: Partial<Record<string, number>> = DIRECT;
  return ({ columns, length }, reused) => {
    const members = columns.map((column, index): Member => {
      const { words, size } = labels[index];
      return {
        words,
        size,
        column,
        direct: directOf[column.type.kind] ?? DIRECT.none,
        read: cellReader(column),
      };
    });
    const records = new ColumnBuilder(BYTES, length, reused);
    const { out } = records;
    for (let row = 0; row < length; row++) {
      const start = out.position;
      writeMembers(out, members, row, omitNulls, formatScalar);
      // The first label's comma becomes the opening brace.
      if (out.position === start) out.skip(1);
      out.bytes[start] = CHAR.openBrace;
      out.byte(CHAR.closeBrace);
      if (asLines) out.byte(CHAR.newline);
      records.commit(row, start);
    }
    return records.finish();
  };
}

function writeMembers(
  out: ByteWriter,
  members: readonly Member[],
  row: number,
  omitNulls: boolean,
  spell: ScalarFormatter,
): void {
  for (let index = 0; index < members.length; index++) {
    const { words, size: labelSize, column, direct, read } = members[index];
    const size = column.sizes[row];
    if (omitNulls && size < 0) continue;
    out.reserve(labelSize + 4);
    const { view, position } = out;
    for (let word = 0; word < words.length; word++) view.setInt32(position + 4 * word, words[word], true);
    out.position = position + labelSize;
    const start = column.starts[row];
    if (size >= 0 && direct === DIRECT.STRING) writeQuoted(out, column, start, size);
    else if (size < 0 || !writeNumber(out, direct, column.view, start))
      (omitNulls ? writeSparseJson : writeJson)(out, column.type, read(row), spell);
  }
}

/** Returns false if the value needs the general writer. */
function writeNumber(out: ByteWriter, direct: number, view: DataView, start: number): boolean {
  if (direct === DIRECT.none) return false;
  if (direct === DIRECT.DOUBLE) {
    const value = view.getFloat64(start, true);
    if (Number.isFinite(value)) writeDouble(out, value);
    return Number.isFinite(value);
  }
  const value = direct === DIRECT.INT ? view.getInt32(start, true) : safeInt64At(view, start);
  if (!Number.isNaN(value)) writeInteger(out, value);
  return !Number.isNaN(value);
}
