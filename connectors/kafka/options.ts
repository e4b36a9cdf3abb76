import * as type from '../../core/catalog/option-types.js';
import { noEffect, optional, required, withDefault } from '../../core/catalog/options.js';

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
    type: type.mapped({ json: 'json', dt_nest: 'json' }),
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

export const sinkOptions = {
  topic: required({
    names: ['topic', 'connector.topic'],
    type: type.name,
    description: 'The topic to write.',
  }),
  format: withDefault('json', {
    names: [...formatNames, 'sinkdatatype'],
    type: type.choice('json'),
    description: 'How records are encoded.',
  }),
  updateMode: withDefault('append', {
    names: ['updateMode', 'update-mode'],
    type: type.choice('append'),
    description: 'What is written of changes.',
  }),
  acks: noEffect(property('acks'), 'every write waits for all in-sync replicas', 'all', '-1'),
};
