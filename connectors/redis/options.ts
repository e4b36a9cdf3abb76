import * as type from '../../core/catalog/option-types.js';
import { noEffect, optional, tuning, withDefault, type Option } from '../../core/catalog/options.js';
import { SINK_PARALLELISM } from '../common/options.js';
import { tlsOptions } from '../common/tls.js';

export type Topology = 'single' | 'sentinel' | 'cluster';

const plainAddress: type.OptionType<string> = {
  expected: 'host:port',
  // Any other scheme, such as rediss, would ask for more than an address can give.
  parse: (value, directory) =>
    /^(?!redis:)\w+:\/\//.test(value) ? undefined : type.address(6379).parse(value, directory),
};

export const serverOptions = {
  host: optional({ names: ['host'], type: type.name, description: 'The server.' }),
  port: withDefault('6379', {
    names: ['port'],
    type: type.integer(1, 65_535),
    description: 'The port of `host`.',
  }),
  nodes: optional({
    names: ['url', 'cluster-nodes', 'sentinels.info', 'hostAndPorts'],
    type: type.listOf(plainAddress),
    description: 'In place of `host`: the server, the sentinels, or some nodes of the cluster.',
  }),
  topology: optional({
    names: ['redis-mode', 'redisType', 'redis-type'],
    type: type.mapped<Topology>({
      ...{ single: 'single', sentinel: 'sentinel', cluster: 'cluster' },
      ...{ 1: 'single', 2: 'sentinel', 3: 'cluster' },
    }),
    description: '1 or `single` is the default, 2 is `sentinel`, and 3 is `cluster`.',
  }),
  isCluster: withDefault('false', {
    names: ['clusterMode'],
    type: type.flag,
    description: 'Alibaba’s way to say `cluster`.',
  }),
  masterName: optional({
    names: ['master.name', 'masterName', 'master-name'],
    type: type.name,
    description: 'The name under which the sentinels know the master.',
  }),
  database: withDefault('0', {
    names: ['database', 'dbNum'],
    type: type.integer(),
    description: 'The number of the database.',
  }),
  user: optional({ names: ['username'], type: type.name, description: 'The ACL user.' }),
  password: optional({ names: ['password'], type: type.text, secret: true, description: 'The password.' }),
  sentinelPassword: optional({
    names: ['sentinels.password'],
    type: type.text,
    secret: true,
    description: 'The sentinels’ own password.',
  }),
  usesTls: optional({
    names: ['ssl'],
    type: type.flag,
    description: 'Whether to use TLS. The server’s certificate and name are always checked.',
  }),
  timeout: withDefault('10s', {
    names: ['timeout'],
    type: type.duration(1),
    description: 'How long connecting, and a sink’s write, may take.',
  }),
};

export const layoutOptions = {
  command: optional({
    names: ['command'],
    type: type.mapped<'string' | 'field'>({ get: 'string', set: 'string', hget: 'field', hset: 'field' }),
    description: 'Columns count by position: the key and the value, or the key, the field and the value.',
  }),
  isJoined: withDefault('column', {
    names: ['value.data.structure'],
    type: type.mapped({ column: false, row: true }),
    description: 'With `command`: `row` makes the value all the columns, joined by the byte 01.',
  }),
  table: optional({
    names: ['tableName', 'table-name'],
    type: type.name,
    description: 'Each row is a hash, whose key is this name and the primary key’s values.',
  }),
  mode: optional({
    names: ['mode'],
    type: type.name,
    description: 'Without `command` and `tableName`: `STRING`, which is the default, or `HASHMAP`.',
  }),
  hashName: optional({
    names: ['hashName'],
    type: type.name,
    description: 'The table is this one hash, and the primary key is the field.',
  }),
  flattens: optional({
    names: ['flattenHash'],
    type: type.flag,
    description:
      'With `HASHMAP`: whether each row is a hash. That is the default of a dimension, and not of a sink.',
  }),
  prefix: optional({ names: ['key-prefix'], type: type.text, description: 'What every key starts with.' }),
  delimiter: optional({
    names: ['key-prefix-delimiter'],
    type: type.text,
    description: 'What stands between the parts of a key. It is `_` with `tableName`, and otherwise nothing.',
  }),
  nullText: optional({
    names: ['null-string-literal'],
    type: type.text,
    description: 'The one text that stands for NULL, in every type.',
  }),
};

export const sinkOptions = {
  ttlSeconds: optional({
    names: ['ttl', 'keyExpiredTime', 'key.expired-time'],
    type: type.integer(0, 2 ** 31),
    description: 'A key expires this many seconds after its last write. 0 is never.',
  }),
  ttlMs: optional({
    names: ['expiration'],
    type: type.integer(0, 2 ** 41),
    description: 'The same, in milliseconds.',
  }),
  ignoresDeletes: withDefault('false', {
    names: ['ignoreDelete'],
    type: type.flag,
    description: 'Retractions are left out, as they always are under `type =`.',
  }),
  errorLimit: withDefault('0', {
    names: ['errorLimit'],
    type: type.integer(),
    description: 'How many rejected rows to skip before the job stops.',
  }),
  conditions: optional({
    names: ['set.if.absent', 'ttl.key.not.absent', 'ttl.on.time'],
    type: { expected: 'false', parse: (value) => value.trim().toLowerCase() === 'false' || undefined },
    description: 'Conditional writes are not supported.',
  }),
};

export const COMMON_OPTIONS: readonly Option[] = [
  ...[serverOptions, tlsOptions, layoutOptions].flatMap((group) => Object.values<Option>(group)),
  tuning(
    [
      'maxTotal',
      'maxIdle',
      'minIdle',
      'max.total',
      'max.idle',
      'min.idle',
      'io.pool.size',
      'event.pool.size',
    ],
    'commands are pipelined on one connection to each server',
  ),
  tuning(['max.retries'], 'a sink never gives up, and a lookup has maxRetryTimes'),
];

export const DIMENSION_OPTIONS: readonly Option[] = [
  noEffect(
    ['lookup.cache.load-all'],
    'each field is cached by itself; use hashName and cache ALL for a whole hash',
    'false',
  ),
];

export const SINK_OPTIONS: readonly Option[] = [
  ...Object.values(sinkOptions),
  SINK_PARALLELISM,
  tuning(
    ['sink.buffer-flush.max-rows', 'sink.buffer-flush.interval'],
    'each batch is written as soon as it arrives',
  ),
];
