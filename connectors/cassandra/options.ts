import * as type from '../../core/catalog/option-types.js';
import {
  noEffect,
  optional,
  required,
  tuning,
  withDefault,
  type Option,
  type Options,
} from '../../core/catalog/options.js';
import { KERBEROS_OPTIONS } from '../common/kerberos/index.js';
import { SINK_PARALLELISM } from '../common/options.js';
import { tlsOptions } from '../common/tls.js';

export interface Address {
  readonly host: string;
  readonly port: number;
}

const DEFAULT_PORT = 9042;

const address: type.OptionType<{ host: string; port: number | undefined }> = {
  expected: 'host:port',
  parse(text, directory) {
    const whole = type.address(DEFAULT_PORT).parse(text, directory);
    if (whole === undefined) return undefined;
    const colon = whole.lastIndexOf(':');
    return {
      host: whole.slice(0, colon).replace(/^\[|\]$/g, ''),
      port: /:\d+$/.test(text) ? Number(whole.slice(colon + 1)) : undefined,
    };
  },
};

const timeout: type.OptionType<number> = {
  expected: type.duration(1).expected,
  parse(text, directory) {
    const milliseconds = type.duration(1).parse(text, directory);
    // A longer timer would fire at once.
    return milliseconds && Math.min(milliseconds, 2 ** 31 - 1);
  },
};

export const MAX_IN_FLIGHT = 256;

export const clusterOptions = {
  addresses: required({
    names: ['address', 'host'],
    type: type.listOf(address),
    description: 'The contact points. Nodes that are not listed are reached on the last one’s port.',
  }),
  port: optional({
    names: ['port'],
    type: type.integer(1, 65_535),
    description: `The port of each address without one. By default it is the last address’s, or ${DEFAULT_PORT}.`,
  }),
  keyspace: required({
    names: ['database', 'keyspace', 'keyspaces'],
    type: type.name,
    description: 'The keyspace.',
  }),
  table: required({
    names: ['tableName', 'table-name'],
    type: type.name,
    description: 'The table or, for a dimension, a materialized view.',
  }),
  user: optional({
    names: ['userName', 'user-name'],
    type: type.text,
    description: 'The role to log in as.',
  }),
  password: optional({
    names: ['password'],
    type: type.text,
    secret: true,
    description: 'The role’s password.',
  }),
  dataCenter: optional({
    names: ['localDataCenter'],
    type: type.name,
    description:
      'The only data centre whose nodes are queried. By default it is that of the first node to answer.',
  }),
  consistency: withDefault('LOCAL_QUORUM', {
    names: ['consistency'],
    type: type.mapped({
      ONE: 'one',
      TWO: 'two',
      THREE: 'three',
      QUORUM: 'quorum',
      ALL: 'all',
      LOCAL_ONE: 'localOne',
      LOCAL_QUORUM: 'localQuorum',
      EACH_QUORUM: 'eachQuorum',
    } as const),
    description: 'How many replicas must answer. With fewer it is an outage: the level is never lowered.',
  }),
  connections: withDefault('8', {
    names: ['coreConnectionsPerHost'],
    type: type.integer(1, 1024),
    description: 'How many connections each node gets. They share all requests.',
  }),
  maxConnections: withDefault('32768', {
    names: ['maxConnectionsPerHost'],
    type: type.integer(1),
    description: 'A cap on `coreConnectionsPerHost`. The pool does not grow.',
  }),
  requestsPerConnection: withDefault('1', {
    names: ['maxRequestsPerConnection'],
    type: type.integer(1),
    description: `Times \`maxConnectionsPerHost\`, it is how many requests are in flight, up to ${MAX_IN_FLIGHT}.`,
  }),
  queueSize: withDefault('100000', {
    names: ['maxQueueSize'],
    type: type.integer(0),
    description:
      'How many more requests may wait in the queue. Beyond that a batch fails, and is tried again.',
  }),
  queueTimeout: withDefault('60000', {
    names: ['poolTimeoutMillis'],
    type: timeout,
    description: 'A request that has waited longer in the queue is not sent, and its batch is tried again.',
  }),
  readTimeout: withDefault('60000', {
    names: ['readTimeoutMillis', 'readTimeoutMills'],
    type: timeout,
    description: 'How long a node may take to answer. A dimension’s `asyncTimeout` applies too.',
  }),
  connectTimeout: withDefault('60000', {
    names: ['connectTimeoutMillis'],
    type: timeout,
    description: 'How long a node may take to accept a connection.',
  }),
  tls: optional({
    names: ['sslMode'],
    type: type.choice('disable', 'require', 'verify-ca', 'verify-full'),
    description:
      '`require` encrypts, `verify-ca` also checks who signed, and `verify-full` the node’s name or address too. By default `verify-ca` with `sslCa`, and `verify-full` with only `sslCert`.',
  }),
  usesTls: optional({
    names: ['useSSL'],
    type: type.flag,
    description: 'Without `sslMode` and `sslCa`, `true` means `verify-full`.',
  }),
  ...tlsOptions,
};

export function listedNodes(options: Options): Address[] {
  const listed = options.get(clusterOptions.addresses);
  // As in FlinkStreamSQL, `a,b:9043` gives both hosts the port 9043.
  const defaultPort = options.get(clusterOptions.port) ?? listed.at(-1)?.port ?? DEFAULT_PORT;
  return listed.map(({ host, port = defaultPort }) => ({ host, port }));
}

export const servicePrincipal = optional({
  names: ['servicePrincipal'],
  type: type.name,
  description:
    'Kerberos: each node’s principal, with `_HOST` for its name. By default `cassandra/_HOST`, or `dse/_HOST` for DSE.',
});

export const COMMON_OPTIONS: readonly Option[] = [
  ...Object.values(clusterOptions),
  ...KERBEROS_OPTIONS,
  servicePrincipal,
  noEffect(['hostDistance'], 'only the nodes of localDataCenter are asked', 'local'),
  noEffect(['where'], 'ChunJun too never applies it to a lookup; put the condition in the join'),
  tuning(['clusterName'], 'it only names the threads of Java’s driver'),
  tuning(
    [
      'scan.partition.column',
      'scan.partition.strategy',
      'scan.increment.column',
      'scan.increment.column-type',
      'scan.polling-interval',
      'scan.start-location',
      'scan.query-timeout',
      'scan.fetch-size',
      'scan.restore.columnname',
      'scan.restore.columntype',
    ],
    'a Cassandra table is never read as a source',
  ),
];

export const fetchSize = withDefault('5000', {
  names: ['fetchSize', 'lookup.fetch-size'],
  type: type.integer(1, 2 ** 31 - 1),
  isAdvisory: true,
  description:
    'How many rows a page has. Lower it for large rows, or if the cluster’s guardrail `page_size` is lower.',
});

export const keysPerRequest = withDefault('20', {
  names: ['keysPerRequest'],
  type: type.integer(1, 1000),
  description:
    'How many partition keys one `IN` may list. Lower it if the cluster’s guardrail `partition_keys_in_select` is lower.',
});

export const sinkOptions = {
  allReplace: optional({
    names: ['allReplace'],
    type: type.flag,
    description:
      'Whether a NULL overwrites a stored value. By default it does under `cassandra-x`, and in a changelog except under `type=`.',
  }),
  errorLimit: withDefault('0', {
    names: ['errorLimit'],
    type: type.integer(0),
    description:
      'How many rows that Cassandra cannot take are skipped and logged, in each process. Dead letters take its place.',
  }),
  parallelism: SINK_PARALLELISM,
  asyncWrite: tuning(['asyncWrite'], 'rows are always written concurrently, and never in a BATCH', 'true'),
  buffering: tuning(
    ['sink.buffer-flush.max-rows', 'sink.buffer-flush.interval'],
    'rows are written as soon as they arrive',
  ),
  retries: tuning(['sink.max-retries'], 'an outage is waited out, however long it lasts'),
};
