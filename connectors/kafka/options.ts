import * as type from '../../core/catalog/option-types.js';
import { noEffect, optional, required, tuning, withDefault } from '../../core/catalog/options.js';
import { ROW_FORMATS, SINK_FORMATS, SOURCE_FORMATS } from '../../formats/registry.js';

const PREFIXES = ['properties.', 'kafka.', 'connector.properties.'] as const;

/** The option names of a Kafka client property, one for each dialect's prefix. */
export function property(name: string): [string, ...string[]] {
  const [first, ...others] = PREFIXES.map((prefix) => prefix + name);
  return [first, ...others];
}

/** The option names of several client properties. */
export function properties(first: string, ...others: string[]): [string, ...string[]] {
  return [...property(first), ...others.flatMap(property)];
}

/** The client setting that an option passes on, if it is one. */
export function settingIn(optionName: string): string | undefined {
  const name = optionName.toLowerCase();
  const prefix = PREFIXES.find((each) => name.startsWith(each));
  return prefix && name.slice(prefix.length);
}

export const clientOptions = {
  brokers: required({
    names: ['bootstrapServers', ...property('bootstrap.servers')],
    type: type.listOf(type.address(9092)),
    description: 'Some of the cluster’s brokers.',
  }),
  clientId: withDefault('sidetable', {
    names: [...property('client.id'), ...property('client.id.prefix')],
    type: type.name,
    description: 'The name in the brokers’ logs and quotas.',
  }),
  connectTimeout: withDefault('5s', {
    names: property('socket.connection.setup.timeout.ms'),
    type: type.duration(1),
    description: 'How long to wait for a connection.',
  }),
  requestTimeout: withDefault('30s', {
    names: [...property('request.timeout.ms'), ...property('socket.timeout.ms')],
    type: type.duration(1),
    description: 'How long to wait for an answer before connecting and asking again.',
  }),
  sockets: tuning(
    properties('send.buffer.bytes', 'receive.buffer.bytes', 'connections.max.idle.ms'),
    'the system sizes a socket’s buffers, and a connection stays open',
  ),
  backoff: tuning(
    properties(
      'retry.backoff.ms',
      'retry.backoff.max.ms',
      'reconnect.backoff.ms',
      'reconnect.backoff.max.ms',
    ),
    'sidetable chooses the pauses between tries',
  ),
  zookeeper: noEffect(
    ['zookeeperQuorum', ...property('zookeeper.connect')],
    'the brokers are reached directly',
  ),
  version: noEffect(
    ['connector.version'],
    'the version is negotiated with the brokers',
    'universal',
    '0.9',
    '0.10',
    '0.11',
  ),
};

const byteCount = type.integer(1, 2 ** 31 - 1);

export const fetchOptions = {
  wait: withDefault('500', {
    names: [...property('fetch.max.wait.ms'), ...property('fetch.wait.max.ms')],
    type: type.duration(1),
    description: 'How long a broker waits for `fetch.min.bytes`.',
  }),
  minBytes: withDefault('1', {
    names: property('fetch.min.bytes'),
    type: byteCount,
    description: 'How many bytes a broker waits for before it answers a fetch.',
  }),
  maxBytes: withDefault('8388608', {
    names: property('fetch.max.bytes'),
    type: byteCount,
    description: 'The most bytes to fetch from a broker at once.',
  }),
  partitionBytes: withDefault('1048576', {
    names: [...property('max.partition.fetch.bytes'), ...property('fetch.message.max.bytes')],
    type: byteCount,
    description: 'The most bytes to fetch from a partition at once.',
  }),
  pollSize: tuning(property('max.poll.records'), 'only bytes limit a fetch'),
  rack: optional({
    names: property('client.rack'),
    type: type.name,
    isAdvisory: true,
    description: 'Reads from a replica in this rack, where the brokers have a `replica.selector.class`.',
  }),
};

const formatNames = ['format', 'value.format', 'format.type'] as const;
const format = type.mapped(ROW_FORMATS);

export const sourceFormat = withDefault('json', {
  names: [...formatNames, 'sourcedatatype'],
  type: type.mapped(SOURCE_FORMATS),
  description: 'How records are encoded.',
});

export const topic = required({
  names: ['topic', 'connector.topic'],
  type: type.name,
  description: 'The topic.',
});

export const sinkOptions = {
  format: withDefault('json', {
    names: [...formatNames, 'sinkdatatype'],
    type: type.mapped(SINK_FORMATS),
    description: 'How records are encoded.',
  }),
  updateMode: withDefault('append', {
    names: ['updateMode', 'update-mode'],
    type: type.choice('append', 'upsert'),
    description:
      '`append` discards retractions. `upsert` writes them too, and adds the field `retract`: true for a row that is added.',
  }),
  partitionKeys: optional({
    names: ['partitionKeys'],
    type: type.listOf(type.name),
    description: 'The columns of a key as FlinkStreamSQL writes it.',
  }),
  enableKeyPartitions: noEffect(
    ['enableKeyPartitions'],
    'records have a key whenever partitionKeys is given',
    'true',
  ),
};

export const listedKeyOptions = {
  fields: optional({
    names: ['key.fields'],
    type: type.listOf(type.name),
    description: 'The columns of a key as Flink writes it.',
  }),
  format: optional({ names: ['key.format'], type: format, description: 'How `key.fields` are encoded.' }),
};

export const upsertOptions = {
  keyFormat: required({
    names: ['key.format'],
    type: format,
    description: 'How the primary key is encoded.',
  }),
  valueFormat: required({ names: ['value.format'], type: format, description: 'How values are encoded.' }),
};

export const bufferFlush = tuning(
  ['sink.buffer-flush.max-rows', 'sink.buffer-flush.interval'],
  'every change of a key is written at once, which leaves the same table',
  '0',
);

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
  compression: withDefault('none', {
    names: property('compression.type'),
    type: type.choice('none', 'gzip', 'snappy', 'lz4', 'zstd'),
    description: 'How batches are compressed. zstd needs Kafka 2.1.',
  }),
  // The default is just below a broker's default `message.max.bytes`.
  batchBytes: withDefault('1000000', {
    names: property('max.request.size'),
    type: byteCount,
    description: 'The most bytes to send at once, before compression. A larger record goes alone.',
  }),
  createsTopic: withDefault('true', {
    names: property('allow.auto.create.topics'),
    type: type.flag,
    description: 'Whether a missing topic may be created, if the brokers allow that.',
  }),
  acks: noEffect(property('acks'), 'every write waits for all in-sync replicas', 'all', '-1'),
  batching: tuning(
    properties(
      'linger.ms',
      'batch.size',
      'buffer.memory',
      'max.block.ms',
      'max.in.flight.requests.per.connection',
    ),
    'what was read together is sent together, at once',
  ),
  retries: noEffect(
    [...property('retries'), ...property('delivery.timeout.ms')],
    'a write is tried until it works',
  ),
  isIdempotent: withDefault('true', {
    names: property('enable.idempotence'),
    type: type.flag,
    isAdvisory: true,
    description: 'Whether a write that is retried is stored only once. Under exactly-once it always is.',
  }),
  partitioner: noEffect(
    ['sink.partitioner'],
    'a record goes where its key says, or else where the rest of its source partition goes',
    'default',
  ),
};

type Guarantee = 'at-least-once' | 'exactly-once';

const guarantees = type.mapped<Guarantee>({
  'at-least-once': 'at-least-once',
  'exactly-once': 'exactly-once',
  none: 'at-least-once',
});

export const transactionOptions = {
  guarantee: withDefault('at-least-once', {
    names: ['sink.delivery-guarantee', 'sink.semantic', 'sink.delivery.guarantee', 'semantic'],
    type: {
      ...guarantees,
      parse: (text, directory) => guarantees.parse(text.replaceAll('_', '-'), directory),
    },
    isAdvisory: true,
    description:
      '`exactly-once` commits the job’s output and offsets in [one transaction](../delivery.md#exactly-once). `none` is at least once too.',
  }),
  idPrefix: withDefault('sidetable', {
    names: ['sink.transactional-id-prefix'],
    type: type.name,
    isAdvisory: true,
    description: 'Starts each transactional id.',
  }),
  naming: tuning(
    ['sink.transaction-naming-strategy'],
    'a transactional id is used again for each transaction',
  ),
  timeout: withDefault('60s', {
    names: [...property('transaction.timeout.ms'), 'transaction.timeout.ms'],
    type: type.duration(1),
    isAdvisory: true,
    description: 'How long a transaction may stay open before the brokers abort it.',
  }),
};
