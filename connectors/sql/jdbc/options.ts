import * as type from '../../../core/catalog/option-types.js';
import {
  noEffect,
  optional,
  required,
  tuning,
  withDefault,
  type Option,
} from '../../../core/catalog/options.js';
import { KERBEROS_OPTIONS } from '../../common/kerberos/index.js';
import { SINK_PARALLELISM } from '../../common/options.js';
import { tlsOptions } from '../../common/tls.js';
import { jdbcUrl, type JdbcUrl, type StoreKind } from './url.js';

export function urlOption(kinds: readonly StoreKind[]): Option<JdbcUrl> {
  return required({
    names: ['url', 'connector.url'],
    type: jdbcUrl(kinds),
    description: 'The server, or several separated by commas, and the database.',
  });
}

/** Reads the URL under whichever name the table's connector has for it. */
export const ANY_URL: Option<JdbcUrl> = {
  ...urlOption(['mysql', 'postgresql']),
  names: ['url', 'connector.url', 'jdbc-url'],
};

export const storeOptions = {
  table: required({
    names: ['tableName', 'table-name', 'connector.table'],
    type: type.name,
    description: 'The table or view, as `table` or `schema.table`.',
  }),
  schema: optional({
    names: ['schema'],
    type: type.name,
    description: 'Where the table is, unless its name says. In MySQL that is a database.',
  }),
  database: optional({
    names: ['database', 'database-name'],
    type: type.name,
    description: 'In place of the database in the URL.',
  }),
  user: optional({
    names: ['userName', 'connector.username'],
    type: type.text,
    description: 'By default the `user` in the URL.',
  }),
  password: optional({
    names: ['password', 'connector.password'],
    type: type.text,
    secret: true,
    description: 'By default the `password` in the URL.',
  }),
  ...tlsOptions,
  driver: noEffect(
    ['driver', 'connector.driver'],
    'no JDBC driver is used',
    'com.mysql.jdbc.driver',
    'com.mysql.cj.jdbc.driver',
    'org.mariadb.jdbc.driver',
    'org.postgresql.driver',
  ),
  retryTimeout: tuning(['connection.max-retry-timeout'], 'a lost connection is always opened again'),
};

/** As `ANY_URL`, for the table's name. */
export const ANY_TABLE: Option<string> = {
  ...storeOptions.table,
  names: [...storeOptions.table.names, 'table.identifier'],
};

export const servicePrincipal = optional({
  names: ['servicePrincipal'],
  type: type.name,
  description: 'Kerberos: who the server must be. By default, whichever service of the realm it says it is.',
});

export const MARIADB_OPTIONS: readonly Option[] = [...KERBEROS_OPTIONS, servicePrincipal];

export const SCAN_OPTIONS: readonly Option[] = [
  tuning(
    [
      'scan.partition.column',
      'scan.partition.num',
      'scan.partition.lower-bound',
      'scan.partition.upper-bound',
      'scan.partition.strategy',
    ],
    'a table is scanned by one query',
  ),
  tuning(['scan.fetch-size', 'lookup.fetch-size', 'scan.auto-commit'], 'a scan is always streamed'),
];

export const sinkOptions = {
  batchSize: withDefault('1000', {
    names: ['batchSize', 'sink.buffer-flush.max-rows', 'connector.write.flush.max-rows'],
    type: type.integer(0),
    description: 'The most rows in one statement. 0 means 1.',
  }),
  updateMode: optional({
    names: ['updateMode'],
    type: type.choice('append', 'upsert'),
    description: 'By default `upsert` if the table declares a primary key.',
  }),
  allReplace: optional({
    names: ['allReplace', 'sink.all-replace'],
    type: type.flag,
    description:
      'Whether a NULL overwrites a stored value. By default it does, except under `type=` and ChunJun’s names.',
  }),
  errorLimit: withDefault('0', {
    names: ['errorLimit'],
    type: type.integer(0),
    description:
      'How many rows that the store rejects are skipped and logged, in each process. Dead letters take its place.',
  }),
  writeTimeout: withDefault('30s', {
    names: ['writeTimeout'],
    type: type.duration(1),
    description:
      'How long a statement may take before it is sent again, on a new connection and with twice the time.',
  }),
  interval: tuning(
    ['batchWaitInterval', 'sink.buffer-flush.interval', 'connector.write.flush.interval'],
    'rows are written as soon as they arrive',
  ),
  retries: tuning(
    ['sink.max-retries', 'connector.write.max-retries', 'maxRetryTimes'],
    'an outage is waited out, however long it lasts',
  ),
  parallelism: SINK_PARALLELISM,
};
