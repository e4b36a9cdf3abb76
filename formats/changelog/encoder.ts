import { isRetraction } from '../../core/catalog/connector.js';
import type { Table } from '../../core/catalog/table.js';
import { ColumnBuilder } from '../../core/data/column.js';
import { BYTES } from '../../core/data/types.js';
import type { Encoder } from '../format.js';
import { dialectStyle } from '../json/dialect-style.js';
import { jsonEncoder } from '../json/encoder.js';

/** The text before and after a row. As in Flink, an update is written as a delete and an insert. */
export type Envelopes = Readonly<Record<'insert' | 'delete', readonly [before: string, after: string]>>;

export const debeziumEnvelopes = (omitNulls: boolean): Envelopes => ({
  insert: [omitNulls ? '{"after":' : '{"before":null,"after":', ',"op":"c"}'],
  delete: ['{"before":', omitNulls ? ',"op":"d"}' : ',"after":null,"op":"d"}'],
});

export const canalEnvelopes = (): Envelopes => ({
  insert: ['{"data":[', '],"type":"INSERT"}'],
  delete: ['{"data":[', '],"type":"DELETE"}'],
});

export function changelogEncoder(table: Table, envelopesOf: (omitNulls: boolean) => Envelopes): Encoder {
  const style = dialectStyle(table);
  const envelopes = envelopesOf(style.omitNulls ?? false);
  const encodeRows = jsonEncoder(
    table.fields.map(({ name }) => name),
    style,
  );
  return (rows, reused, kinds) => {
    const { view, starts, sizes } = encodeRows(rows);
    const records = new ColumnBuilder(BYTES, rows.length, reused);
    const { out } = records;
    for (let row = 0; row < rows.length; row++) {
      const [before, after] = isRetraction(kinds?.[row]) ? envelopes.delete : envelopes.insert;
      const start = out.position;
      out.latin1(before);
      out.copy(view, starts[row], sizes[row]);
      out.latin1(after);
      records.commit(row, start);
    }
    return records.finish();
  };
}
