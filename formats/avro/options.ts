import * as type from '../../core/catalog/option-types.js';
import { noEffect, optional, withDefault } from '../../core/catalog/options.js';
import { formatOptionNames } from '../option-names.js';

export const avroOptions = {
  schema: optional({
    names: ['schemaInfo', 'format.avro-schema'],
    type: type.text,
    description: 'The Avro schema of a record, as JSON. By default it derives from the columns, as in Flink.',
  }),
  encoding: withDefault('binary', {
    names: formatOptionNames(['avro'], 'encoding'),
    type: type.choice('binary', 'json'),
    description: 'Which of Avro’s two encodings a record is in.',
  }),
  hasLegacyTimestamps: withDefault('true', {
    names: formatOptionNames(['avro'], 'timestamp_mapping.legacy'),
    type: type.flag,
    description:
      'With `false`, a derived schema also takes a TIMESTAMP(6). As in Flink 2.2, the record still holds only milliseconds.',
  }),
  hasNestedNotNull: optional({
    names: formatOptionNames(['avro'], 'nested-not-null'),
    type: type.flag,
    description:
      'Whether a `NOT NULL` [inside an ARRAY, MAP or ROW](#not-null-inside-a-column) counts in a derived schema.',
  }),
  codec: noEffect(formatOptionNames(['avro'], 'codec'), 'it compresses files; a topic has compression.type'),
};

export const givenSchema = optional({
  names: formatOptionNames(['avro-confluent', 'debezium-avro-confluent'], 'schema', 'schema-registry.schema'),
  type: type.text,
  description:
    'The schema that a sink registers, which by default derives from the columns. A source takes defaults and aliases from it.',
});
