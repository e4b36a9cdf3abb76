import type {
  Connector,
  IdleOptions,
  SinkLocation,
  SinkRole,
  SourceRole,
} from '../../core/catalog/connector.js';
import { warnOfIneffective } from '../../core/catalog/ineffective-options.js';
import { noEffect, Options, type Option } from '../../core/catalog/options.js';
import type { Table } from '../../core/catalog/table.js';
import type { Diagnostics } from '../../core/sql/diagnostics.js';
import { defaultBadDataPolicy } from '../../formats/format.js';
import { ANOTHER_FORMAT } from '../../formats/option-names.js';
import { FORMAT_READ_OPTIONS, STRICT_READ_OPTIONS, FORMAT_WRITE_OPTIONS } from '../../formats/registry.js';
import { SINK_PARALLELISM } from '../common/options.js';
import {
  checkLayout,
  keyFormatOptions,
  sinkLayout,
  sourceLayout,
  upsertLayout,
  type RecordLayout,
} from './layout.js';
import * as declared from './options.js';
import { refuseIgnoredSecurityOptions, SECURITY_OPTIONS } from './security/options.js';
import { saslOf } from './security/sasl.js';
import { refuseRepeatedMetadata, WRITABLE_METADATA } from './sink/metadata.js';
import { formatMetadataKeys, METADATA_TYPES, sourceMetadata } from './source/metadata.js';
import { positionOptions, sourceOptions, topicOptions } from './source/options.js';
import { groupOf, ineffectivePositionOptions, scanSettingsOf } from './source/scan-settings.js';
import { exactlyOnce, hasAnyBroker } from './transactions/exactly-once.js';

const {
  clientOptions,
  fetchOptions,
  keyOptions,
  listedKeyOptions,
  producerOptions,
  sinkOptions,
  topic,
  transactionOptions,
  upsertOptions,
} = declared;

const optionsIn = (...groups: Record<string, Option>[]): Option[] =>
  groups.flatMap((group) => Object.values(group));

export const isKafka = ({ connectorName }: Table): boolean =>
  [...kafka.names, ...upsertKafka.names].includes(connectorName);

export const CONNECTION_OPTIONS = [...optionsIn(clientOptions), ...SECURITY_OPTIONS];

export function topicLocation(cluster: Options, name: string): SinkLocation {
  return { kind: 'topic', brokers: cluster.get(clientOptions.brokers), topic: name };
}

function check(table: Table, layout: RecordLayout, use: 'read' | 'write', diagnostics: Diagnostics): void {
  const offered = use === 'read' ? FORMAT_READ_OPTIONS : FORMAT_WRITE_OPTIONS;
  refuseIgnoredSecurityOptions(table.options, [...offered, ...keyFormatOptions(offered)]);
  saslOf(table.options);
  checkLayout(layout, use, diagnostics);
}

function otherFormatOptions({ key, value }: RecordLayout, offered: readonly Option[]): IdleOptions[] {
  const ofKeys = keyFormatOptions(offered.filter((option) => !key?.format.options.includes(option)));
  return [
    [offered.filter((option) => !value.format.options.includes(option)), ANOTHER_FORMAT],
    [ofKeys, key ? ANOTHER_FORMAT : 'the records have no key'],
  ];
}

function sourceRole(
  own: readonly Option[],
  layoutOf: (table: Table) => RecordLayout,
  { isUpsert }: { isUpsert: boolean },
): SourceRole {
  return {
    options: [
      ...CONNECTION_OPTIONS,
      ...optionsIn(topicOptions),
      ...own,
      ...optionsIn(keyOptions, positionOptions, sourceOptions, fetchOptions),
      ...FORMAT_READ_OPTIONS,
    ],
    tableOptions: () => keyFormatOptions(FORMAT_READ_OPTIONS),
    idleOptions: (table) => otherFormatOptions(layoutOf(table), FORMAT_READ_OPTIONS),
    metadata: (table) => sourceMetadata(isUpsert ? undefined : table.options.get(declared.sourceFormat)),
    check(table, diagnostics) {
      warnOfIneffective(
        table,
        ineffectivePositionOptions(table),
        'another start or end is chosen',
        diagnostics,
      );
      check(table, layoutOf(table), 'read', diagnostics);
    },
    zoneOf: ({ options }) => options.get(sourceOptions.zone),
    badDataPolicy: (table) =>
      layoutOf(table).value.format.badDataPolicy?.(table) ?? defaultBadDataPolicy(table),
    changelogMode: (table) =>
      isUpsert ? 'upserts' : layoutOf(table).value.format.isChangelog ? 'whole' : undefined,
    readsFrom(table, location) {
      if (location.kind !== 'topic' || !hasAnyBroker(table, location.brokers)) return false;
      const { topics } = scanSettingsOf(table);
      return topics instanceof RegExp ? topics.test(location.topic) : topics.includes(location.topic);
    },
    parallelism: ({ options }) => options.get(sourceOptions.parallelism),
    positions(table, jobName) {
      const { topics } = scanSettingsOf(table);
      const where = `at ${table.options.get(clientOptions.brokers).join()} in the group ${groupOf(table, jobName)}`;
      return [topics].flat().map((each) => `${String(each)} ${where}`);
    },
    probe: async (table) =>
      (await import('./cluster.js')).probeKafka(table.options, scanSettingsOf(table).topics),
    async open(table, context) {
      const layout = layoutOf({ ...table, zone: table.options.get(sourceOptions.zone) ?? table.zone });
      const { recordDecoder } = await import('./source/decoder.js');
      const { KafkaSource } = await import('./source/source.js');
      return KafkaSource.open(table, context, (retry) =>
        recordDecoder(layout, table.fields, context.fields, {
          isUpsert,
          retry,
          metadata: formatMetadataKeys(context.metadata),
        }),
      );
    },
  };
}

function sinkRole(
  own: readonly Option[],
  layoutOf: (table: Table) => RecordLayout,
  { isUpsert }: { isUpsert: boolean },
): SinkRole {
  return {
    options: [
      ...CONNECTION_OPTIONS,
      topic,
      ...own,
      ...optionsIn(keyOptions, producerOptions, transactionOptions),
      SINK_PARALLELISM,
      ...FORMAT_WRITE_OPTIONS,
    ],
    tableOptions: () => keyFormatOptions(FORMAT_WRITE_OPTIONS),
    idleOptions: (table) => otherFormatOptions(layoutOf(table), FORMAT_WRITE_OPTIONS),
    check(table, diagnostics) {
      if (/[,;]/.test(table.options.get(topic)))
        diagnostics.error(
          table.options.spanOf(topic),
          'a sink writes to one topic; declare a table for each',
        );
      refuseRepeatedMetadata(table);
      const { guarantee, idPrefix, timeout } = transactionOptions;
      if (table.options.get(guarantee) !== 'exactly-once')
        warnOfIneffective(
          table,
          [idPrefix, timeout],
          'sink.delivery-guarantee is not exactly-once',
          diagnostics,
        );
      check(table, layoutOf(table), 'write', diagnostics);
    },
    metadata: () => WRITABLE_METADATA,
    exactlyOnce: exactlyOnce(isKafka),
    identity: ({ options }) => `topic ${options.get(topic)}`,
    locationOf: ({ options }) => topicLocation(options, options.get(topic)),
    takesRetractions: ({ options }) =>
      isUpsert ||
      options.get(sinkOptions.updateMode) === 'upsert' ||
      options.get(sinkOptions.format).isChangelog === true,
    // The broker may create the topic when the job starts.
    probe: async (table) => (await import('./cluster.js')).probeKafka(table.options, []),
    async open(table, context) {
      const { plainEncoder, upsertEncoder } = await import('./sink/record-encoders.js');
      const encoder = await (isUpsert ? upsertEncoder : plainEncoder)(table, context.signal);
      return (await import('./sink/sink.js')).KafkaSink.open(
        table.options,
        table.options.get(topic),
        context,
        encoder,
      );
    },
  };
}

export const kafka: Connector = {
  names: ['kafka', 'kafka09', 'kafka10', 'kafka11', 'kafka-x'],
  source: sourceRole([declared.sourceFormat, ...optionsIn(listedKeyOptions)], sourceLayout, {
    isUpsert: false,
  }),
  sink: sinkRole(optionsIn(sinkOptions, listedKeyOptions), sinkLayout, { isUpsert: false }),
};

export const upsertKafka: Connector = {
  names: ['upsert-kafka'],
  dimension: {
    isScanOnly: true,
    metadata: () => METADATA_TYPES,
    options: [
      ...CONNECTION_OPTIONS,
      topic,
      ...optionsIn(upsertOptions, keyOptions, fetchOptions),
      noEffect(sourceOptions.group.names, 'each server reads the whole topic, in no group'),
    ],
    tableOptions: () => [...STRICT_READ_OPTIONS, ...keyFormatOptions(STRICT_READ_OPTIONS)],
    idleOptions: (table) => otherFormatOptions(upsertLayout(table), FORMAT_READ_OPTIONS),
    check: (table, diagnostics) => check(table, upsertLayout(table), 'read', diagnostics),
    identity: ({ options }) =>
      `kafka://${options.get(clientOptions.brokers).join(',')}/${options.get(topic)}`,
    open: async (table, log) => (await import('./dimension/dimension.js')).KafkaDimension.open(table, log),
  },
  source: sourceRole(optionsIn(upsertOptions), upsertLayout, { isUpsert: true }),
  sink: sinkRole([...optionsIn(upsertOptions), declared.bufferFlush], upsertLayout, { isUpsert: true }),
};
