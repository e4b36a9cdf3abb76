import * as type from '../../../core/catalog/option-types.js';
import { noEffect, optional, tuning, withDefault } from '../../../core/catalog/options.js';
import { property } from '../options.js';

/** The offsets that a script specifies, by partition. */
export type SpecificOffsets = ReadonlyMap<number, number>;

function offsetsMatching(text: string, whole: RegExp): SpecificOffsets | undefined {
  const bare = text.replace(/\s/g, '');
  if (!whole.test(bare)) return undefined;
  return new Map(
    Array.from(bare.matchAll(/(\d+)\D+(\d+)/g), ([, partition, offset]) => [
      Number(partition),
      Number(offset),
    ]),
  );
}

const specificOffsets: type.OptionType<SpecificOffsets> = {
  expected: 'offsets, such as partition:0,offset:42;partition:1,offset:300',
  parse: (text) => offsetsMatching(text, /^(partition:\d{1,9},offset:\d{1,15}(;|$))+$/),
};

const MODES = {
  'earliest-offset': 'earliest',
  'latest-offset': 'latest',
  'group-offsets': 'committed',
  timestamp: 'timestamp',
  'specific-offsets': 'given',
} as const;

export type Mode = (typeof MODES)[keyof typeof MODES];

const startModes = type.mapped<Mode>({ earliest: 'earliest', latest: 'latest', ...MODES });

const start: type.OptionType<Mode | SpecificOffsets> = {
  expected: `${startModes.expected}, or offsets such as {"0":12,"1":7}`,
  parse: (text, directory) =>
    startModes.parse(text, directory) ??
    offsetsMatching(text, /^\{"\d{1,9}":\d{1,15}(,"\d{1,9}":\d{1,15})*\}$/),
};

const millis = type.integer(0, 253_402_300_799_999);

export const topicOptions = {
  topics: optional({
    names: ['topic', 'connector.topic'],
    type: type.name,
    description:
      'The topics to read, with commas or semicolons between. This or `topic-pattern` is required.',
  }),
  isPattern: withDefault('false', {
    names: ['topicIsPattern'],
    type: type.flag,
    description: 'Whether `topic` is a regular expression.',
  }),
  pattern: optional({
    names: ['topic-pattern'],
    type: type.name,
    description: 'A regular expression for the whole names of the topics to read.',
  }),
};

export const positionOptions = {
  start: optional({
    names: ['offsetReset', 'scan.startup.mode', 'connector.startup-mode'],
    type: start,
    description: 'Where to start when the group has no committed offsets, or with `--reset-offsets`.',
  }),
  autoOffsetReset: optional({
    names: property('auto.offset.reset'),
    type: type.mapped<Mode>({
      earliest: 'earliest',
      latest: 'latest',
      none: 'committed',
      smallest: 'earliest',
      largest: 'latest',
    }),
    description:
      'The start under `group-offsets`, or when none is named. By default `latest`; `earliest` for `upsert-kafka`.',
  }),
  startTime: optional({
    names: ['timestampOffset', 'scan.startup.timestamp-millis', 'connector.startup-timestamp-millis'],
    type: millis,
    description: 'The start under `timestamp`, in milliseconds since 1970.',
  }),
  startOffsets: optional({
    names: ['scan.startup.specific-offsets', 'connector.specific-offsets'],
    type: specificOffsets,
    description: 'The start under `specific-offsets`. Other partitions are read from their earliest.',
  }),
  end: optional({
    names: ['scan.bounded.mode'],
    type: type.mapped<Mode | 'never'>({
      unbounded: 'never',
      'latest-offset': 'latest',
      'group-offsets': 'committed',
      timestamp: 'timestamp',
      'specific-offsets': 'given',
    }),
    description: 'Where to end, as it stands when the job starts. By default the source is unbounded.',
  }),
  endTime: optional({
    names: ['scan.bounded.timestamp-millis'],
    type: millis,
    description:
      'The end under `timestamp`: each partition ends before its first record of that time or later.',
  }),
  endOffsets: optional({
    names: ['scan.bounded.specific-offsets'],
    type: specificOffsets,
    description: 'The end under `specific-offsets`, exclusive. Other partitions end at their latest.',
  }),
};

export const sourceOptions = {
  group: optional({
    names: ['groupId', ...property('group.id')],
    type: type.name,
    description: 'The consumer group. By default `sidetable.<job name>.<table name>`.',
  }),
  instance: optional({
    names: property('group.instance.id'),
    type: type.name,
    isAdvisory: true,
    description:
      'Lets a process restart within `session.timeout.ms` and keep its partitions, with no rebalance. Each command needs its own.',
  }),
  discovery: withDefault('10s', {
    names: [
      'scan.topic-partition-discovery.interval',
      ...property('flink.partition-discovery.interval-millis'),
    ],
    type: type.duration(),
    description:
      'How often to look for new partitions and matching topics, which are read from their start. 0 is only when the group rebalances.',
  }),
  zone: optional({
    names: ['timezone'],
    type: type.timeZone,
    description:
      'Governs this table’s conversions between instants and local times, in place of `table.local-time-zone`.',
  }),
  parallelism: optional({
    names: ['parallelism', 'scan.parallelism'],
    type: type.integer(1),
    description:
      'How many processes one command starts to read it, at most one a core. By default `parallelism.default`.',
  }),
  isolation: withDefault('read_committed', {
    names: property('isolation.level'),
    type: type.choice('read_committed', 'read_uncommitted'),
    description: 'Whether to leave out open and aborted transactions.',
  }),
  sessionTimeout: withDefault('30s', {
    names: property('session.timeout.ms'),
    type: type.duration(100),
    description: 'How long after a process dies its partitions go to another.',
  }),
  rebalanceTimeout: withDefault('60s', {
    names: property('max.poll.interval.ms'),
    type: type.duration(100),
    description:
      'How long a rebalance waits for a process, which spends up to half of it finishing its records.',
  }),
  heartbeat: tuning(property('heartbeat.interval.ms'), 'a heartbeat and a commit are sent twice a second'),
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
