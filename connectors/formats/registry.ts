import type { Tolerance } from '../../core/catalog/connector.js';
import type { Option } from '../../core/catalog/options.js';
import type { Table } from '../../core/catalog/table.js';
import { avro } from './avro/index.js';
import { avroSchema } from './avro/schema.js';
import { csvOptions } from './csv/options.js';
import type { RecordFormat } from './format.js';
import { jsonDecoder } from './json/decoder.js';
import { dialectStyle } from './json/dialect-style.js';
import { jsonEncoder } from './json/encoder.js';
import { JSON_READ_OPTIONS, JSON_WRITE_OPTIONS, jsonTolerance } from './json/options.js';
import { raw } from './raw.js';

const json: RecordFormat = {
  tolerance: jsonTolerance,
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
  tolerance: (table) => (table.options.get(csvOptions.ignoreErrors) ? 'null' : usualTolerance(table)),
  decoder: async (table, wanted) => (await import('./csv/messages.js')).csvMessageDecoder(table, wanted),
  encoder: async (table) => (await import('./csv/messages.js')).csvMessageEncoder(table),
};

/** The formats of messages, which sources, sinks and dimensions share. */
export const FORMATS = { json, csv, avro, raw };

const CSV_OPTIONS = [csvOptions.delimiter, csvOptions.quote, csvOptions.nullLiteral];

export const FORMAT_READ_OPTIONS: readonly Option[] = [
  ...JSON_READ_OPTIONS,
  ...CSV_OPTIONS,
  csvOptions.ignoreErrors,
  csvOptions.decimalSeparator,
  csvOptions.dateOrder,
  avroSchema,
];

export const FORMAT_WRITE_OPTIONS: readonly Option[] = [...JSON_WRITE_OPTIONS, ...CSV_OPTIONS, avroSchema];

export function usualTolerance({ dialect }: Table): Tolerance {
  return dialect === 'flinkstreamsql' ? 'skip' : 'stop';
}
