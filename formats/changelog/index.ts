import type { Option } from '../../core/catalog/options.js';
import { checkConfluentAvro, CONFLUENT_AVRO_OPTIONS } from '../avro/index.js';
import { requireRegistry } from '../confluent/options.js';
import type { RecordFormat } from '../format.js';
import { JSON_READ_OPTIONS, JSON_WRITE_OPTIONS, jsonBadDataPolicy } from '../json/options.js';
import { eventFields, eventSchema } from './debezium-event.js';
import { canalEnvelopes, changelogEncoder, debeziumEnvelopes, type Envelopes } from './encoder.js';
import { CANAL_METADATA, DEBEZIUM_METADATA, type EventFields } from './metadata.js';
import { changelogOptions } from './options.js';

function jsonChangelog(
  unwrap: 'unwrapDebezium' | 'unwrapCanal',
  envelopesOf: (omitNulls: boolean) => Envelopes,
  metadata: EventFields,
  ...ownOptions: Option[]
): RecordFormat {
  return {
    options: [...JSON_READ_OPTIONS, ...JSON_WRITE_OPTIONS, ...ownOptions],
    isChangelog: true,
    metadata: new Map(Object.entries(metadata).map(([key, { type }]) => [key, type])),
    badDataPolicy: jsonBadDataPolicy,
    async decoder(table, wanted, _retry, keys = []) {
      const decoders = await import('./decoder.js');
      const eventColumns = keys.map((name) => ({ name, ...metadata[name] }));
      return decoders.changelogDecoder(table, wanted, eventColumns, decoders[unwrap]);
    },
    encoder: (table) => Promise.resolve(changelogEncoder(table, envelopesOf)),
  };
}

const { hasSchema, databases, tables } = changelogOptions;

export const debeziumJson = jsonChangelog('unwrapDebezium', debeziumEnvelopes, DEBEZIUM_METADATA, hasSchema);

export const canalJson = jsonChangelog('unwrapCanal', canalEnvelopes, CANAL_METADATA, databases, tables);

export const debeziumAvro: RecordFormat = {
  options: CONFLUENT_AVRO_OPTIONS,
  isChangelog: true,
  mayReject: true,
  check(table, use, diagnostics) {
    requireRegistry(table, 'debezium-avro-confluent', diagnostics);
    const written = use === 'write' ? () => eventSchema(table) : undefined;
    checkConfluentAvro(table, eventFields(table.fields), written, diagnostics);
  },
  decoder: async (table, wanted, retry) =>
    (await import('./debezium-avro.js')).debeziumAvroDecoder(table, wanted, retry),
  encoder: async (table, destination) =>
    (await import('./debezium-avro.js')).debeziumAvroEncoder(table, destination),
};
