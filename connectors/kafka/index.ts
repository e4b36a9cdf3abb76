import type { Connector, SinkRole } from '../../core/catalog/connector.js';
import { noEffect } from '../../core/catalog/options.js';
import { ONE_WRITER } from '../common-options.js';
import { FORMAT_READ_OPTIONS, FORMAT_WRITE_OPTIONS, usualTolerance } from '../formats/registry.js';
import { checkLayout, forKeys, sinkLayout, upsertLayout } from './layout.js';
import { METADATA_TYPES } from './metadata.js';
import {
  clientOptions,
  keyOptions,
  producerOptions,
  sinkOptions,
  sourceOptions,
  upsertOptions,
} from './options.js';

const CLIENT_OPTIONS = Object.values(clientOptions);

function sinkRole(
  own: SinkRole['options'],
  layoutOf: typeof sinkLayout,
  records: 'plainRecords' | 'upsertRecords',
): SinkRole {
  return {
    options: [
      ...CLIENT_OPTIONS,
      ...own,
      ...Object.values(keyOptions),
      ...Object.values(producerOptions),
      ONE_WRITER,
      ...FORMAT_WRITE_OPTIONS,
    ],
    tableOptions: () => forKeys(FORMAT_WRITE_OPTIONS),
    check: (table, diagnostics) => checkLayout(layoutOf(table), 'write', diagnostics),
    // The broker may create the topic when the job starts.
    probe: async (table) => (await import('./probe.js')).probeKafka(table, []),
    async open(table, context) {
      const maker = await (await import('./outgoing.js'))[records](table);
      return (await import('./sink.js')).KafkaSink.open(table, context, maker);
    },
  };
}

export const kafka: Connector = {
  names: ['kafka', 'kafka09', 'kafka10', 'kafka11', 'kafka-x'],
  source: {
    options: [...CLIENT_OPTIONS, ...Object.values(sourceOptions), ...FORMAT_READ_OPTIONS],
    metadata: METADATA_TYPES,
    check: (table, diagnostics) =>
      table.options.get(sourceOptions.format).check?.(table, 'read', diagnostics),
    zoneOf: ({ options }) => options.get(sourceOptions.zone),
    tolerance: (table) => table.options.get(sourceOptions.format).tolerance?.(table) ?? usualTolerance(table),
    probe: async (table) =>
      (await import('./probe.js')).probeKafka(table, table.options.get(sourceOptions.topics)),
    open: async (table, context) => (await import('./source.js')).KafkaSource.open(table, context),
  },
  sink: sinkRole(Object.values(sinkOptions), sinkLayout, 'plainRecords'),
};

const STRICT_READ_OPTIONS = FORMAT_READ_OPTIONS.map((option) =>
  option.names[0].endsWith('ignore-parse-errors')
    ? noEffect(option.names, 'a skipped record would look like a missing row', 'false')
    : option,
);

export const upsertKafka: Connector = {
  names: ['upsert-kafka'],
  dimension: {
    isScanOnly: true,
    options: [
      ...CLIENT_OPTIONS,
      ...Object.values(upsertOptions),
      ...Object.values(keyOptions),
      noEffect(sourceOptions.group.names, 'each server reads the whole topic, in no group'),
    ],
    tableOptions: () => [...STRICT_READ_OPTIONS, ...forKeys(STRICT_READ_OPTIONS)],
    check: (table, diagnostics) => checkLayout(upsertLayout(table), 'read', diagnostics),
    identity: ({ options }) =>
      `kafka://${options.get(clientOptions.brokers).join(',')}/${options.get(upsertOptions.topic)}`,
    open: async (table) => (await import('./dimension.js')).KafkaDimension.open(table),
  },
  sink: sinkRole(Object.values(upsertOptions), upsertLayout, 'upsertRecords'),
};
