import type { Table } from '../../../core/catalog/table.js';
import { ValueError } from '../../../core/errors.js';
import type { RecordFormat } from '../format.js';
import { Binder, type RecordBinding } from './binding.js';
import { avroSchema, deriveSchema, parseSchema, type AvroRecord } from './schema.js';

function schemaOf({ options, fields }: Table): AvroRecord {
  const written = options.get(avroSchema);
  return written === undefined ? deriveSchema(fields) : parseSchema(written);
}

const bind = (table: Table, use: 'read' | 'write'): RecordBinding =>
  new Binder(use).record(schemaOf(table), table.fields);

/** A bare binary datum, with no container and no schema registry's header. */
export const avro: RecordFormat = {
  mayReject: true,
  check(table, use, diagnostics) {
    const span = table.options.spanOf(avroSchema);
    try {
      bind(table, use);
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      return diagnostics.error(span, `the Avro schema cannot be used: ${error.message}`);
    }
    const names = schemaOf(table).fields.map(({ name }) => name);
    const repeated = names.find((name, at) => names.indexOf(name) !== at);
    if (repeated !== undefined)
      diagnostics.warn(
        span,
        `the Avro schema repeats the field ${repeated}, which other Avro libraries refuse`,
      );
  },
  decoder: async (table, wanted) =>
    (await import('./codec.js')).avroDecoder(bind(table, 'read'), table.fields, wanted),
  encoder: async (table) => (await import('./codec.js')).avroEncoder(bind(table, 'write')),
};
