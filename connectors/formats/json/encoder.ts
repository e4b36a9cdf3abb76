import { safeInt64At, viewOf, type ByteWriter } from '../../../core/data/bytes.js';
import { cellReader, type CellReader } from '../../../core/data/cells.js';
import { ColumnBuilder, type Column } from '../../../core/data/column.js';
import { writeDouble, writeInteger } from '../../../core/data/digits.js';
import { CHAR } from '../../../core/data/json/chars.js';
import { writeJson, writeQuoted, type ScalarSpeller } from '../../../core/data/json/write.js';
import { toText } from '../../../core/data/text.js';
import { BYTES } from '../../../core/data/types.js';
import type { Encoder } from '../format.js';

export interface JsonStyle {
  readonly spell?: ScalarSpeller;
  readonly omitNulls?: boolean;
  /** Ends each record with a line break, so that the column's bytes are JSON Lines. */
  readonly asLines?: boolean;
}

interface Member {
  /** `,"name":` */
  readonly label: DataView;
  readonly labelSize: number;
  readonly column: Column;
  readonly kind: string;
  readonly read: CellReader;
}

export function jsonEncoder(
  names: readonly string[],
  { spell = toText, omitNulls = false, asLines = false }: JsonStyle,
): Encoder {
  const labels = names.map((name) => viewOf(Buffer.from(`,${JSON.stringify(name)}:`)));
  return ({ columns, length }, reused) => {
    const members = columns.map((column, index) => ({
      label: labels[index],
      labelSize: labels[index].byteLength,
      column,
      kind: column.type.kind,
      read: cellReader(column),
    }));
    const records = new ColumnBuilder(BYTES, length, reused);
    const { out } = records;
    for (let row = 0; row < length; row++) {
      const start = out.position;
      for (const member of members) {
        if (omitNulls && member.column.sizes[row] < 0) continue;
        out.copy(member.label, 0, member.labelSize);
        if (!writeDirectly(out, member, row)) writeJson(out, member.column.type, member.read(row), spell);
      }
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

/** Writes the commonest values from the column's bytes, and says whether it did. */
function writeDirectly(out: ByteWriter, { column, kind }: Member, row: number): boolean {
  const start = column.starts[row];
  if (column.sizes[row] < 0) return false;
  switch (kind) {
    case 'STRING':
      writeQuoted(out, column, start, column.sizes[row]);
      return true;
    case 'BIGINT': {
      const value = safeInt64At(column.view, start);
      if (Number.isNaN(value)) return false;
      writeInteger(out, value);
      return true;
    }
    case 'INT':
      writeInteger(out, column.view.getInt32(start, true));
      return true;
    case 'DOUBLE': {
      const value = column.view.getFloat64(start, true);
      if (!Number.isFinite(value)) return false;
      writeDouble(out, value);
      return true;
    }
    default:
      return false;
  }
}
