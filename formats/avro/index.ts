import { warnOfIneffective } from '../../core/catalog/ineffective-options.js';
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

function derivedSchema({ options, fields }: Table, hasInnerNotNull: boolean): string {
  const hasLegacyTimestamps = options.get(avroOptions.hasLegacyTimestamps);
  return deriveSchema(fields, { hasLegacyTimestamps, hasInnerNotNull });
}

function plainSchema(table: Table): Schema {
  const { options } = table;
  return parseSchema(
    options.get(avroOptions.schema) ??
      derivedSchema(table, options.get(avroOptions.hasNestedNotNull) ?? true),
  );
}

/** Whether the first release gave this table's records other bytes than Flink does, and the script chooses neither. */
function hasTwoLayouts(table: Table): boolean {
  const { options } = table;
  return (
    !options.has(avroOptions.schema) &&
    !options.has(avroOptions.hasNestedNotNull) &&
    options.get(avroOptions.encoding) === 'binary' &&
    derivedSchema(table, true) !== derivedSchema(table, false)
  );
}

const TWO_LAYOUTS =
  "a NOT NULL inside an ARRAY, MAP or ROW changes Avro’s bytes, but did not in sidetable’s first release; set 'avro.nested-not-null' to 'false' for a topic that the first release wrote or reads, and otherwise to 'true'";

/** A bare datum, with no container and no schema registry's header. */
export const avro: RecordFormat = {
  options: Object.values(avroOptions),
  mayReject: true,
  check(table, use, diagnostics) {
    if (table.options.has(avroOptions.schema))
      warnOfIneffective(table, [avroOptions.hasNestedNotNull], 'the schema is given', diagnostics);
    checkSchema(table, avroOptions.schema, diagnostics, (warn) => {
      if (use === 'read') rowReader(plainSchema(table), table.fields, { evolves: false, warn });
      else rowWriter(plainSchema(table), table.fields, warn);
      if (hasTwoLayouts(table)) warn(TWO_LAYOUTS);
    });
  },
  async decoder(table, wanted) {
    if (hasTwoLayouts(table)) {
      const { eitherLayoutDecoder } = await import('./either-layout.js');
      const schemas = { flink: plainSchema(table), firstRelease: parseSchema(derivedSchema(table, false)) };
      return eitherLayoutDecoder(schemas, table.fields, wanted);
    }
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
