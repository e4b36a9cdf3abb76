import type { Table } from '../../core/catalog/table.js';
import { batchOf } from '../../core/data/batch-builder.js';
import { rowsWhere } from '../../core/data/batch.js';
import { Column } from '../../core/data/column.js';
import { BYTES } from '../../core/data/types.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import { isUtf8Name } from '../../core/text/encodings.js';
import type { Encoder, RecordFormat } from '../format.js';
import { rowEncoder } from '../row-encoder.js';
import { rawCodec, type RawCodec } from './codecs.js';
import { rawOptions } from './options.js';

function codecOf({ fields, options, span }: Table): RawCodec {
  const codec = fields.length === 1 ? rawCodec(fields[0].type, options) : undefined;
  if (codec !== undefined) return codec;
  throw new ScriptProblem(
    span,
    'the format raw needs exactly one column, of type STRING, BYTES, BOOLEAN, FLOAT, DOUBLE or an integer type',
  );
}

function encoderOf(table: Table): Encoder {
  const { kind } = table.fields[0].type;
  if (kind === 'BYTES' || (kind === 'STRING' && isUtf8Name(table.options.get(rawOptions.charset))))
    return ({ columns: [{ bytes, starts, sizes }] }) => new Column(BYTES, bytes, starts, sizes);
  const codec = codecOf(table);
  const encode = rowEncoder((out, [value]) => (value === null ? undefined : out.append(codec.write(value))));
  return (rows, reused) =>
    encode(rows, reused).take(
      rowsWhere(rows.length).map((row) => (rows.columns[0].sizes[row] < 0 ? -1 : row)),
    );
}

/** The message is the one column's bytes. As in Flink, NULL is a record with no value, both ways. */
export const raw: RecordFormat = {
  options: Object.values(rawOptions),
  mayReject: true,
  check: (table) => void codecOf(table),
  decoder(table, wanted) {
    const codec = codecOf(table);
    return Promise.resolve((records) => {
      const origins = rowsWhere(records.length);
      const rows = batchOf(wanted, [...origins], (record) =>
        records.sizes[record] < 0 ? null : codec.read(records.bytesAt(record)),
      );
      return { rows, origins, undecodable: [] };
    });
  },
  encoder: (table) => Promise.resolve(encoderOf(table)),
};
