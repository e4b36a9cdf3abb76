import type { Connector } from '../../core/catalog/connector.js';
import { ONE_WRITER } from '../common-options.js';
import { JSON_READ_OPTIONS, JSON_WRITE_OPTIONS, jsonTolerance } from '../formats/json/options.js';
import { METADATA_TYPES } from './metadata.js';
import { clientOptions, sinkOptions, sourceOptions } from './options.js';

export const kafka: Connector = {
  names: ['kafka', 'kafka09', 'kafka10', 'kafka11', 'kafka-x'],
  source: {
    options: [...Object.values(clientOptions), ...Object.values(sourceOptions), ...JSON_READ_OPTIONS],
    metadata: METADATA_TYPES,
    zoneOf: ({ options }) => options.get(sourceOptions.zone),
    tolerance: jsonTolerance,
    probe: async (table) =>
      (await import('./probe.js')).probeKafka(table, table.options.get(sourceOptions.topics)),
    open: async (table, context) => (await import('./source.js')).KafkaSource.open(table, context),
  },
  sink: {
    options: [
      ...Object.values(clientOptions),
      ...Object.values(sinkOptions),
      ONE_WRITER,
      ...JSON_WRITE_OPTIONS,
    ],
    // The broker may create the topic when the job starts.
    probe: async (table) => (await import('./probe.js')).probeKafka(table, []),
    open: async (table, context) => (await import('./sink.js')).KafkaSink.open(table, context),
  },
};
