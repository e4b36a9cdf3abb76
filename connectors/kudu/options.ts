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
import { kerberosOptions } from '../common/kerberos/index.js';

/** Unlike `listOf`, this type lets a value hold a semicolon, and leaves none out. */
const keyValues: type.OptionType<string[]> = {
  expected: 'values, separated by commas',
  parse(text) {
    const values = text.split(/[,，]/).map((value) => value.trim());
    return values.includes('') ? undefined : values;
  },
};

export const kuduOptions = {
  masters: required({
    names: ['kuduMasters', 'masters', 'kudu.masters'],
    type: type.listOf(type.address(7051)),
    description: 'All the masters. The port is 7051 unless given.',
  }),
  table: optional({
    names: ['tableName', 'table-name', 'kudu.table'],
    type: type.name,
    description:
      "The table as Kudu names it, such as `impala::default.customers`. Case matters. Under `'connector'=` it is by default the declared name.",
  }),
  workers: withDefault('8', {
    names: ['workerCount', 'client.worker-count'],
    type: type.integer(1, 1000),
    description: 'How many tablets one query or load reads at once.',
  }),
  // Both timeouts are below the default of asyncTimeout, so that a failure is reported with its cause.
  operationTimeout: withDefault('8s', {
    names: ['defaultOperationTimeoutMs', 'client.default-operation-timeout-ms'],
    type: type.duration(1),
    description:
      'How long to try for one batch of rows, or for the table’s layout. `asyncTimeout` applies too.',
  }),
  readTimeout: withDefault('4s', {
    names: ['defaultSocketReadTimeoutMs'],
    type: type.duration(1),
    description: 'How long a server may be silent during a request before another server is tried.',
  }),
  batchSize: withDefault('1 MB', {
    names: ['batchSizeBytes', 'scanner.batch-size-bytes'],
    type: type.size,
    description: 'About how much a tablet server sends at a time. By default Kudu allows up to 8 MB.',
  }),
  limit: optional({
    names: ['limitNum'],
    type: type.integer(-1),
    description:
      'The most rows that ALL loads, or that a key has under LRU and NONE. Cutting rows off logs a warning. 0 and -1 are no limit.',
  }),
  keyLimit: optional({
    names: ['scanner.limit'],
    // ChunJun's default is the largest BIGINT.
    type: type.integer(-1, Infinity),
    description: 'LRU and NONE: as `limitNum`, and in its place. It never cuts ALL short.',
  }),
  isFaultTolerant: withDefault('false', {
    names: ['isFaultTolerant', 'scanner.fault-tolerant'],
    type: type.flag,
    description:
      'A scan that breaks off goes on from its last row, on any replica. Kudu must then sort the rows.',
  }),
  boundColumns: optional({
    names: ['primaryKey'],
    type: type.listOf(type.name),
    description:
      'ALL: the columns that the bounds give values for: the first of the Kudu table’s primary key.',
  }),
  lowerBound: optional({
    names: ['lowerBoundPrimaryKey'],
    type: keyValues,
    description: 'ALL: the first key to load.',
  }),
  upperBound: optional({
    names: ['upperBoundPrimaryKey'],
    type: keyValues,
    description: 'ALL: the key to stop before.',
  }),
  service: withDefault('kudu', {
    names: ['saslProtocolName'],
    type: type.name,
    description: 'Kerberos: the first part of the servers’ principals.',
  }),
};

function withChunjunName<T>(option: Option<T>): Option<T> {
  return { ...option, names: [...option.names, `security.kerberos.${option.names[0]}`] };
}

export const loginOptions = {
  principal: withChunjunName(kerberosOptions.principal),
  keytab: withChunjunName(kerberosOptions.keytab),
  krb5conf: withChunjunName(kerberosOptions.krb5conf),
};

/** Bahir's connector, which became Flink's, puts `kudu.` before each name. */
const withBahirNames = (first: string, ...rest: string[]): Option['names'] => [
  first,
  ...rest,
  ...[first, ...rest].map((name) => `kudu.${name}`),
];

/** The other options of Flink's connector and of ChunJun's. */
export const INEFFECTIVE_OPTIONS: readonly Option[] = [
  noEffect(
    [
      ...withBahirNames('hash-columns', 'replicas'),
      'hash-partitions',
      'kudu.hash-partition-nums',
      'kudu.primary-key-columns',
    ],
    'a Kudu table is never created, and its layout is read from the master',
  ),
  noEffect(withBahirNames('scan.row-size'), 'only limitNum and scanner.limit cut rows off', '0'),
  noEffect(['filter'], 'ChunJun too applies it only to a source; put the condition in the join'),
  noEffect(['scan-token.read-mode'], 'each tablet is read at a snapshot', 'read_at_snapshot'),
  tuning(
    ['client.default-admin-operation-timeout-ms', 'scan-token.query-timeout', 'scan.query-timeout'],
    'defaultOperationTimeoutMs bounds every request',
  ),
  tuning(
    ['lookup.fetch-size', 'scan.fetch-size', 'scan-token.batch-size-bytes'],
    'batchSizeBytes sets how much is fetched at a time',
  ),
  tuning(['scan.parallelism', 'scan.start-location'], 'a Kudu table is never read as a source'),
  tuning(
    [
      'sink.max-buffer-size',
      'sink.flush-mode',
      'sink.flush-interval',
      'sink.operation-timeout',
      'sink.ignore-not-found',
      'sink.ignore-duplicate',
      'kudu.max-buffer-size',
      'kudu.flush-interval',
      'kudu.operation-timeout',
      'kudu.ignore-not-found',
      'kudu.ignore-duplicate',
      'session.flush-mode',
      'session.mutation-buffer-space',
      'sink.write-mode',
      'sink.buffer-flush.max-rows',
      'sink.buffer-flush.interval',
      'sink.max-retries',
      'sink.parallelism',
    ],
    'a Kudu table is never written to',
  ),
];

export function nameInKudu({ options, declaredName }: Table): string {
  return options.get(kuduOptions.table) ?? declaredName;
}
