import * as type from '../../core/catalog/option-types.js';
import { answersTo, noEffect, optional, required, withDefault } from '../../core/catalog/options.js';
import { FORMATS } from '../formats/registry.js';

/** A Kafka client setting, as each dialect passes it on. */
const property = (name: string): [string, ...string[]] => [
  `properties.${name}`,
  `kafka.${name}`,
  `connector.properties.${name}`,
];

export const clientOptions = {
  brokers: required({
    names: ['bootstrapServers', ...property('bootstrap.servers')],
    type: type.listOf(type.address(9092)),
    description: 'Some of the cluster’s brokers.',
  }),
  security: withDefault('PLAINTEXT', {
    names: property('security.protocol'),
    type: type.choice('PLAINTEXT'),
    description: 'How to connect.',
  }),
  zookeeper: noEffect(
    ['zookeeperQuorum', ...property('zookeeper.connect')],
    'the brokers are reached directly',
  ),
  version: noEffect(
    ['connector.version'],
    'the version is negotiated with the brokers',
    'universal',
    '0.10',
    '0.11',
  ),
};

/** Whether an option says how to reach the cluster, whatever is done there. */
export function isConnectionOption(name: string): boolean {
  return Object.values(clientOptions).some((option) => answersTo(option, name));
}

const formatNames = ['format', 'value.format', 'format.type'] as const;

export const sourceOptions = {
  topics: required({
    names: ['topic', 'connector.topic'],
    type: type.listOf(type.name),
    description: 'The topics to read.',
  }),
  isPattern: withDefault('false', {
    names: ['topicIsPattern'],
    type: type.choice('false'),
    description: 'Whether `topic` is a pattern.',
  }),
  group: optional({
    names: ['groupId', ...property('group.id')],
    type: type.name,
    description: 'The consumer group. By default `sidetable.<job name>.<table name>`.',
  }),
  start: optional({
    names: ['offsetReset', 'scan.startup.mode', 'connector.startup-mode'],
    type: type.mapped({
      earliest: 'earliest',
      latest: 'latest',
      'earliest-offset': 'earliest',
      'latest-offset': 'latest',
      'group-offsets': 'group',
    } as const),
    description: 'Where to start when the group has no committed offsets.',
  }),
  groupFallback: withDefault('latest', {
    names: property('auto.offset.reset'),
    type: type.choice('earliest', 'latest'),
    description: 'The start under `group-offsets`, or when none is named.',
  }),
  format: withDefault('json', {
    names: [...formatNames, 'sourcedatatype'],
    type: type.mapped({ ...FORMATS, dt_nest: FORMATS.json }),
    description: 'How records are encoded.',
  }),
  zone: optional({
    names: ['timezone'],
    type: type.timeZone,
    description:
      'Governs this table’s conversions between instants and local times, in place of `table.local-time-zone`.',
  }),
  sessionTimeout: withDefault('30s', {
    names: property('session.timeout.ms'),
    type: type.duration(1),
    description: 'How long after a process dies its partitions go to another.',
  }),
  parallelism: noEffect(['parallelism', 'scan.parallelism'], 'start more ingest processes instead', '1'),
  autoCommit: noEffect(
    [
      ...property('enable.auto.commit'),
      ...property('auto.commit.enable'),
      ...property('auto.commit.interval.ms'),
    ],
    'offsets are committed once the sinks have acknowledged',
    'false',
  ),
};

const format = type.mapped(FORMATS);

export const topic = required({
  names: ['topic', 'connector.topic'],
  type: type.name,
  description: 'The topic.',
});

export const sinkOptions = {
  topic,
  format: withDefault('json', {
    names: [...formatNames, 'sinkdatatype'],
    type: format,
    description: 'How records are encoded.',
  }),
  updateMode: withDefault('append', {
    names: ['updateMode', 'update-mode'],
    type: type.choice('append', 'upsert'),
    description:
      '`append` discards withdrawals. `upsert` writes them too, and adds the field `retract`: true for a row that is added.',
  }),
  partitionKeys: optional({
    names: ['partitionKeys'],
    type: type.listOf(type.name),
    description: 'The columns of a key as FlinkStreamSQL writes it.',
  }),
  keyFields: optional({
    names: ['key.fields'],
    type: type.listOf(type.name),
    description: 'The columns of a key as Flink writes it.',
  }),
  keyFormat: optional({ names: ['key.format'], type: format, description: 'How `key.fields` are encoded.' }),
};

export const upsertOptions = {
  topic,
  keyFormat: required({
    names: ['key.format'],
    type: format,
    description: 'How the primary key is encoded.',
  }),
  valueFormat: required({ names: ['value.format'], type: format, description: 'How values are encoded.' }),
};

export const keyOptions = {
  prefix: optional({
    names: ['key.fields-prefix'],
    type: type.name,
    description: 'Starts the name of each key column, and is not in the record.',
  }),
  include: withDefault('ALL', {
    names: ['value.fields-include'],
    type: type.choice('ALL', 'EXCEPT_KEY'),
    description: 'Whether the value repeats the key’s columns.',
  }),
};

export const producerOptions = {
  acks: noEffect(property('acks'), 'every write waits for all in-sync replicas', 'all', '-1'),
};
