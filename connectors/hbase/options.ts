import { keyFormula } from '../../core/catalog/key-formula.js';
import * as type from '../../core/catalog/option-types.js';
import {
  noEffect,
  optional,
  required,
  tuning,
  withDefault,
  type Option,
} from '../../core/catalog/options.js';
import type { Table } from '../../core/catalog/table.js';
import { kerberosOptions, type SaslLayer } from '../common/kerberos/index.js';
import { SINK_PARALLELISM } from '../common/options.js';

/** One of HBase's own settings, as FlinkStreamSQL and as Flink pass it on. */
const setting = (name: string): string[] => [name, `properties.${name}`];

const alias = <T>(option: Option<T>, ...names: string[]): Option<T> => ({
  ...option,
  names: [...option.names, ...names],
});

const zookeeperNode: type.OptionType<string> = {
  expected: 'a path, such as /hbase',
  parse: (value) => (value.trim().startsWith('/') ? value.trim().replace(/\/+$/, '') : undefined),
};

export const clusterOptions = {
  quorum: required({
    names: [
      'zookeeper.quorum',
      'zookeeperQuorum',
      'connector.zookeeper.quorum',
      'properties.zookeeper.quorum',
      ...setting('hbase.zookeeper.quorum'),
    ],
    type: type.listOf({
      expected: 'host or host:port',
      parse: (value) => type.address(1).parse(value, '.') && value.replace(/^\w+:\/\//, ''),
    }),
    description: 'The ZooKeeper servers of the cluster.',
  }),
  port: withDefault('2181', {
    names: ['hbase.zookeeper.property.clientPort', 'properties.hbase.zookeeper.property.clientPort'],
    type: type.integer(1, 65_535),
    description: 'The port of those that name none.',
  }),
  parent: withDefault('/hbase', {
    names: [
      'zookeeper.znode.parent',
      'zookeeperParent',
      'connector.zookeeper.znode.parent',
      'properties.zookeeper.znode.parent',
      'hbase.zookeeper.znode.parent',
    ],
    type: zookeeperNode,
    description: 'The cluster’s node in ZooKeeper.',
  }),
  table: required({
    names: ['table-name', 'tableName', 'connector.table-name'],
    type: {
      expected: 'a table, or namespace:table',
      parse: (value) =>
        /^([\p{L}\p{N}_]+:)?[\p{L}\p{N}_.-]+$/u.test(value.trim())
          ? value.trim().replace(/^default:/, '')
          : undefined,
    },
    description: 'The table. Case matters.',
  }),
};

export const layoutOptions = {
  rowKey: optional({
    names: ['rowKey'],
    type: keyFormula,
    description: 'A [formula](#flinkstreamsqls-tables) for the row key.',
  }),
  family: optional({
    names: ['columnFamily'],
    type: type.name,
    description: 'The family of each column that names none and is no part of the row key.',
  }),
  nullText: optional({
    names: ['null-string-literal'],
    type: type.text,
    description:
      'The text that stands for a NULL STRING. It is `null` by default, and under `type =` there is none.',
  }),
};

export const loginOptions = {
  principal: alias(
    kerberosOptions.principal,
    'hbase.principal',
    'clientPrincipal',
    ...setting('hbase.client.keytab.principal'),
    ...setting('hbase.client.kerberos.principal'),
  ),
  keytab: alias(
    kerberosOptions.keytab,
    'hbase.keytab',
    'clientKeytabFile',
    ...setting('hbase.client.keytab.file'),
  ),
  krb5conf: alias(kerberosOptions.krb5conf, 'securityKrb5Conf', ...setting('java.security.krb5.conf')),
};

export const securityOptions = {
  usesKerberos: optional({
    names: ['kerberosAuthEnable', 'hbase.security.auth.enable'],
    type: type.flag,
    description: 'Whether to log in by Kerberos. By default a `principal` turns that on.',
  }),
  authentication: optional({
    names: ['hbase.security.authentication', 'properties.hbase.security.authentication'],
    type: type.mapped({ simple: false, kerberos: true }),
    description: 'The same, as HBase spells it.',
  }),
  servicePrincipal: withDefault('hbase/_HOST', {
    names: [
      'regionserverPrincipal',
      'hbase.kerberos.regionserver.principal',
      ...setting('hbase.regionserver.kerberos.principal'),
    ],
    type: type.name,
    description: 'Kerberos: the region servers’ principal. `_HOST` stands for each one’s name.',
  }),
  protection: withDefault('privacy,integrity,authentication', {
    names: ['hbase.rpc.protection', 'properties.hbase.rpc.protection'],
    type: type.listOf(
      type.mapped<SaslLayer>({ authentication: 'none', integrity: 'integrity', privacy: 'privacy' }),
    ),
    description: 'Kerberos: the protections to accept. The first that the server offers is used.',
  }),
};

export const isPrefix = withDefault('false', {
  names: ['preRowKey'],
  type: type.flag,
  description: 'A key finds every row whose row key starts with it.',
});

export const scanRows = withDefault('2048', {
  names: ['cacheScanLimit'],
  type: type.integer(1, 1_000_000),
  description: 'How many rows a scan asks for at a time.',
});

export const minKeysForScan = withDefault('100', {
  names: ['minKeysForScan'],
  type: type.integer(),
  description:
    'LRU and NONE: this many keys of one region are read by one scan, and fewer by gets. 0 always uses gets.',
});

export const sinkOptions = {
  ignoresNulls: optional({
    names: ['sink.ignore-null-value', 'sink.ignore-null'],
    type: type.flag,
    description: 'A NULL leaves the stored cell as it is. That is the default only under `type =`.',
  }),
  ignoresDeletes: withDefault('false', {
    names: ['sink.ignore-delete'],
    type: type.flag,
    description: 'Retractions are left out, as they always are under `type =`.',
  }),
  maxRows: withDefault('1000', {
    names: [
      'sink.buffer-flush.max-rows',
      'batchSize',
      'connector.write.buffer-flush.max-rows',
      'sink.batch.max-size',
    ],
    type: type.integer(),
    description: 'The most rows that are sent at once. 0 is no limit.',
  }),
  maxBytes: withDefault('2mb', {
    names: ['sink.buffer-flush.max-size', 'connector.write.buffer-flush.max-size'],
    type: {
      ...type.size,
      parse: (value, directory) => (value.trim() === '0' ? Infinity : type.size.parse(value, directory)),
    },
    description: 'About the most bytes that are sent at once. 0 is no limit.',
  }),
  timeout: withDefault('60s', {
    names: ['hbase.rpc.timeout', 'properties.hbase.rpc.timeout'],
    type: type.duration(1),
    description: 'How long a write may take before it is tried again.',
  }),
  errorLimit: withDefault('0', {
    names: ['errorLimit'],
    type: type.integer(),
    description: 'How many rejected rows to skip before the job stops.',
  }),
};

export const COMMON_OPTIONS: readonly Option[] = [
  ...[clusterOptions, layoutOptions, loginOptions, securityOptions].flatMap((group) =>
    Object.values<Option>(group),
  ),
  noEffect(['connector.version'], 'one protocol serves every version', '1.4.3', '2.2.3'),
  noEffect(
    ['masterPrincipal', ...setting('hbase.master.kerberos.principal')],
    'only ZooKeeper and the region servers are asked',
  ),
  noEffect(
    ['zookeeperSaslClient', ...setting('zookeeper.sasl.client')],
    'ZooKeeper is read without a login',
    'false',
  ),
  noEffect(
    ['hbase.security.authorization', 'hbase.sasl.clientconfig'],
    'the keytab is all that a login needs',
  ),
  tuning(['retires.number'], 'a sink never gives up, and a lookup has maxRetryTimes'),
];

export const SINK_OPTIONS: readonly Option[] = [
  ...Object.values(sinkOptions),
  SINK_PARALLELISM,
  tuning(
    [
      'sink.buffer-flush.interval',
      'batchWaitInterval',
      'connector.write.buffer-flush.interval',
      'sink.flush-buffer.timeout',
      'sink.flush-buffer.size',
      'sink.sync-write',
    ],
    'each batch is written as soon as it arrives',
  ),
  noEffect(['updateMode', 'update-mode'], 'a row always replaces the cells of its row key', 'upsert'),
];

/** Each ZooKeeper server as `host:port`. */
export function quorumOf({ options }: Table): string[] {
  const port = options.get(clusterOptions.port);
  return options.get(clusterOptions.quorum).map((each) => (/:\d+$/.test(each) ? each : `${each}:${port}`));
}
