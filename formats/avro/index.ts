import type { Option } from '../../core/catalog/options.js';
import type { Table } from '../../core/catalog/table.js';
import type { Field } from '../../core/data/types.js';
import { ValueError } from '../../core/errors.js';
import type { Diagnostics } from '../../core/sql/diagnostics.js';
import { REGISTRY_OPTIONS, requireRegistry } from '../confluent/options.js';
import type { RecordFormat } from '../format.js';
import { rowEncoder } from '../row-encoder.js';
import { deriveSchema } from './derive.js';
import { avroOptions, givenSchema } from './options.js';
import { rowReader } from './reader.js';
import { parseSchema, type Schema } from './schema.js';
import { rowWriter } from './writer.js';

/** Reports, at the option, the `ValueError` that `check` throws and the warnings that it gives. */
function checkSchema(
  { options }: Table,
  option: Option,
  diagnostics: Diagnostics,
  check: (warn: (problem: string) => void) => unknown,
): void {
  const span = options.spanOf(option);
  try {
    check((problem) => diagnostics.warn(span, problem));
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    diagnostics.error(span, `the Avro schema cannot be used: ${error.message}`);
  }
}

function plainSchema({ options, fields }: Table): Schema {
  const hasLegacyTimestamps = options.get(avroOptions.hasLegacyTimestamps);
  return parseSchema(
    options.get(avroOptions.schema) ?? deriveSchema(fields, { hasLegacyTimestamps, hasInnerNotNull: true }),
  );
}

/** A bare datum, with no container and no schema registry's header. */
export const avro: RecordFormat = {
  options: Object.values(avroOptions),
  mayReject: true,
  check: (table, use, diagnostics) =>
    checkSchema(table, avroOptions.schema, diagnostics, (warn) =>
      use === 'read'
        ? rowReader(plainSchema(table), table.fields, { evolves: false, warn })
        : rowWriter(plainSchema(table), table.fields, warn),
    ),
  async decoder(table, wanted) {
    const { avroDecoder } = await import('./codec.js');
    return avroDecoder(plainSchema(table), table.fields, wanted, table.options.get(avroOptions.encoding));
  },
  async encoder(table) {
    const { avroEncoder } = await import('./codec.js');
    return avroEncoder(plainSchema(table), table.fields, table.options.get(avroOptions.encoding));
  },
};

export const CONFLUENT_AVRO_OPTIONS: readonly Option[] = [givenSchema, ...REGISTRY_OPTIONS];

/** A record holds `fields`. `written` gives the schema that a sink would register. */
export function checkConfluentAvro(
  table: Table,
  fields: readonly Field[],
  written: (() => string) | undefined,
  diagnostics: Diagnostics,
): void {
  const given = table.options.get(givenSchema);
  checkSchema(table, givenSchema, diagnostics, (warn) =>
    written ? rowWriter(parseSchema(written()), fields, warn) : given && parseSchema(given),
  );
}

const registeredSchema = ({ options, fields }: Table): string =>
  options.get(givenSchema) ?? deriveSchema(fields);

export const avroConfluent: RecordFormat = {
  options: CONFLUENT_AVRO_OPTIONS,
  mayReject: true,
  check(table, use, diagnostics) {
    requireRegistry(table, 'avro-confluent', diagnostics);
    checkConfluentAvro(
      table,
      table.fields,
      use === 'write' ? () => registeredSchema(table) : undefined,
      diagnostics,
    );
  },
  decoder: async (table, wanted, retry) =>
    (await import('./confluent.js')).confluentDecoder(table, wanted, retry),
  async encoder(table, destination) {
    const { confluentWriter } = await import('./confluent.js');
    return rowEncoder(
      await confluentWriter(table.options, registeredSchema(table), table.fields, destination),
    );
  },
};
