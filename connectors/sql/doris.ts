import type { Connector } from '../../core/catalog/connector.js';
import { noEffect, tuning, type Option } from '../../core/catalog/options.js';
import { tlsOptions } from '../common/tls.js';
import { sqlConnector } from './connector.js';
import { SCAN_OPTIONS, storeOptions, urlOption } from './jdbc/options.js';

// Doris and StarRocks speak MySQL's protocol, so only their options are their own.

const { database, schema, user, password } = storeOptions;

const OPTIONS: readonly Option[] = [
  {
    ...urlOption(['mysql']),
    names: ['jdbc-url', 'url'],
    description:
      'The frontends’ MySQL port, usually 9030. Lookups need it, even where Flink’s connector does not.',
  },
  {
    ...storeOptions.table,
    names: ['table.identifier', 'table-name'],
    description: 'The table, as `table` or `database.table`.',
  },
  ...[database, schema, user, password, ...Object.values(tlsOptions)],
  tuning(
    ['fenodes', 'benodes', 'scan-url', 'load-url'],
    'rows are read through jdbc-url, and never over HTTP',
  ),
  tuning(
    [
      'auto-redirect',
      ...['async', 'read.batch.size', 'read.batch.queue-size', 'read.thread-size'].map(
        (name) => `lookup.jdbc.${name}`,
      ),
      ...[
        'connect.timeout-ms',
        'params.keep-alive-min',
        'params.query-timeout-s',
        'params.mem-limit-byte',
        'max-retries',
      ].map((name) => `scan.${name}`),
    ],
    'lookups are always batched, and a scan is one query',
  ),
  noEffect(
    ['doris.filter.query', 'scan.filter'],
    'Flink too applies it only to a source; put the condition in the join',
  ),
  ...SCAN_OPTIONS,
];

function throughMysql(names: Connector['names'], defaultTtlMs: number): Connector {
  return {
    names,
    dimension: { ...sqlConnector(names, ['mysql']).dimension, options: OPTIONS, defaultTtlMs },
  };
}

export const doris = throughMysql(['doris', 'doris-x'], 10_000);

export const starrocks = throughMysql(['starrocks', 'starrocks-x'], 5000);
