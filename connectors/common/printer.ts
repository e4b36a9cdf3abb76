import type { JobContext, Sink } from '../../core/catalog/connector.js';
import type { Batch } from '../../core/data/batch.js';
import { buildColumn, valuesOf } from '../../core/data/cells.js';
import { isNumeric, STRING, type Field } from '../../core/data/types.js';
import { fieldText } from '../../core/data/value-text.js';
import { writeTo } from '../../core/runtime/streams.js';
import { csvEncoder, csvLine } from '../../formats/csv/encoder.js';
import { PLAIN_CSV } from '../../formats/csv/style.js';
import { jsonEncoder } from '../../formats/json/encoder.js';
import { TextTable } from './text-table.js';

/** The names are in the order of `ROW_KIND`. */
const KIND_NAMES = ['+I', '-U', '+U', '-D'];

interface Layout {
  readonly start?: string;
  rows(batch: Batch): Buffer | string;
  end?(): string;
}

/** Prints rows for people or for pipes. Console sinks, bare SELECTs and commands all use it. */
export async function openPrinter(
  dataFields: readonly Field[],
  { stream, format }: JobContext['output'],
  showsKinds = false,
): Promise<Sink> {
  const fields = showsKinds ? [{ name: 'op', type: STRING }, ...dataFields] : dataFields;
  const names = fields.map((field) => field.name);
  const encode = format === 'csv' ? csvEncoder(PLAIN_CSV, fieldText) : jsonEncoder(names, { asLines: true });
  const layout: Layout =
    format === 'table'
      ? tableLayout(fields)
      : { start: format === 'csv' ? csvLine(names, PLAIN_CSV) : '', rows: (batch) => encode(batch).bytes };
  if (layout.start) await writeTo(stream, layout.start);
  return {
    async write({ length, columns }, _lane, kinds) {
      const ops = showsKinds ? [buildColumn(STRING, length, (row) => KIND_NAMES[kinds?.[row] ?? 0])] : [];
      await writeTo(stream, layout.rows({ length, columns: [...ops, ...columns] }));
      return [];
    },
    async close() {
      if (layout.end) await writeTo(stream, layout.end());
    },
  };
}

function tableLayout(fields: readonly Field[]): Layout {
  const table = new TextTable(
    fields.map((field) => field.name),
    fields.map((field) => isNumeric(field.type)),
  );
  return {
    rows({ columns, length }) {
      const texts = columns.map((column) =>
        valuesOf(column).map((value) => (value === null ? 'NULL' : fieldText(column.type, value))),
      );
      return table.rows(Array.from({ length }, (_, row) => texts.map((column) => column[row])));
    },
    end: () => table.end(),
  };
}
