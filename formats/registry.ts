import { noEffect, type Option } from '../core/catalog/options.js';
import { avro, avroConfluent } from './avro/index.js';
import { canalJson, debeziumAvro, debeziumJson } from './changelog/index.js';
import { changelogOptions } from './changelog/options.js';
import { CSV_READ_OPTIONS, CSV_WRITE_OPTIONS, csvOptions } from './csv/options.js';
import { csvStyleOf } from './csv/style.js';
import { defaultBadDataPolicy, type RecordFormat } from './format.js';
import { jsonDecoder } from './json/decoder.js';
import { dialectStyle } from './json/dialect-style.js';
import { jsonEncoder } from './json/encoder.js';
import { JSON_READ_OPTIONS, JSON_WRITE_OPTIONS, jsonBadDataPolicy } from './json/options.js';
import { protobuf, protobufConfluent } from './protobuf/index.js';
import { protobufOptions } from './protobuf/options.js';
import { raw } from './raw/index.js';

const json: RecordFormat = {
  options: [...JSON_READ_OPTIONS, ...JSON_WRITE_OPTIONS],
  badDataPolicy: jsonBadDataPolicy,
  decoder: (table, wanted) => Promise.resolve(jsonDecoder(table, wanted)),
  encoder: (table) =>
    Promise.resolve(
      jsonEncoder(
        table.fields.map((field) => field.name),
        dialectStyle(table),
      ),
    ),
};

const csv: RecordFormat = {
  options: Object.values(csvOptions),
  mayReject: true,
  check: ({ options }) => void csvStyleOf(options),
  badDataPolicy: (table) =>
    table.options.get(csvOptions.ignoreErrors) ? 'null' : defaultBadDataPolicy(table),
  decoder: async (table, wanted) => (await import('./csv/messages.js')).csvMessageDecoder(table, wanted),
  encoder: async (table) => (await import('./csv/messages.js')).csvMessageEncoder(table),
};

/** The formats that carry plain rows, and so can be a key or an upsert's value. */
export const ROW_FORMATS = {
  json,
  csv,
  avro,
  'avro-confluent': avroConfluent,
  protobuf,
  'protobuf-confluent': protobufConfluent,
  raw,
};

export const SINK_FORMATS = {
  ...ROW_FORMATS,
  'debezium-json': debeziumJson,
  'debezium-avro-confluent': debeziumAvro,
  'canal-json': canalJson,
};

export const SOURCE_FORMATS = { ...SINK_FORMATS, dt_nest: json };

const { ignoreErrors, readsDefaults, nullString, ...messageOptions } = protobufOptions;

const TWO_WAY_OPTIONS = [
  ...avro.options,
  ...avroConfluent.options,
  ...Object.values(messageOptions),
  ...raw.options,
];

/** A message has no header. */
const ofMessages = (options: readonly Option[]): Option[] =>
  options.filter((each) => each !== csvOptions.header);

export const FORMAT_READ_OPTIONS: readonly Option[] = [
  ...JSON_READ_OPTIONS,
  ...ofMessages(CSV_READ_OPTIONS),
  ...TWO_WAY_OPTIONS,
  ignoreErrors,
  readsDefaults,
  ...Object.values(changelogOptions),
];

/** The same for a dimension, which may skip nothing. */
export const STRICT_READ_OPTIONS = FORMAT_READ_OPTIONS.map((option) =>
  option.names[0].endsWith('ignore-parse-errors')
    ? noEffect(option.names, 'a skipped record would look like a missing row', 'false')
    : option,
);

export const FORMAT_WRITE_OPTIONS: readonly Option[] = [
  ...JSON_WRITE_OPTIONS,
  ...ofMessages(CSV_WRITE_OPTIONS),
  ...TWO_WAY_OPTIONS,
  nullString,
];
