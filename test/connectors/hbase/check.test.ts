import { describe, expect, it } from 'vitest';
import { problemsOf } from '../../support/in-process.js';

const FLINK = "'connector' = 'hbase-2.2', 'table-name' = 't', 'zookeeper.quorum' = '127.0.0.1:1'";
const STREAM_SQL = "type = 'hbase', tableName = 't', zookeeperQuorum = '127.0.0.1:1'";

const problems = async (columns: string, options: string, on = 'd.id = s.id') =>
  (
    await problemsOf(`CREATE TABLE s (id STRING, pt AS PROCTIME()) WITH ('connector' = 'datagen');
      CREATE TABLE d (${columns}) WITH (${options});
      SELECT s.id FROM s JOIN d FOR SYSTEM_TIME AS OF s.pt ON ${on}`)
  ).join('\n');

describe('checking an HBase table', () => {
  it.each([
    ['id STRING, f ROW<n INT>', `${FLINK}, 'zookeeper.znode.parent' = '/h', 'lookup.async' = 'true'`],
    [
      'id STRING, f ROW<n INT>',
      "'connector.type' = 'hbase', 'connector.version' = '1.4.3', 'connector.table-name' = 'a:t', 'connector.zookeeper.quorum' = 'a,b:1'",
    ],
    [
      'id STRING, f ROW<n INT>',
      "'connector' = 'hbase14-x', 'table-name' = 't', 'properties.zookeeper.quorum' = 'a'",
    ],
    [
      'id STRING, f ROW<n INT>',
      "'connector' = 'cloudhbase', 'table-name' = 't', 'zookeeper.quorum' = 'a', 'cacheScanLimit' = '5'",
    ],
    [
      "f:n int AS n, PRIMARY KEY ('x' + md5(id + '+')), PERIOD FOR SYSTEM_TIME",
      `${STREAM_SQL}, cache = 'ALL'`,
    ],
  ])('accepts %s with %s', async (columns, options) => expect(await problems(columns, options)).toBe(''));

  it.each([
    [
      'id STRING, f:n STRING',
      FLINK,
      'd.n = s.id',
      /error: .*looked up by n: .*only by their row key \(id\); use cache ALL/,
    ],
    ['id STRING, f:n STRING', `${FLINK}, 'keyMatch' = 'ignore-case'`, undefined, /error: .*ignore the case/],
    ['id STRING, n INT', FLINK, undefined, /error: an HBase table has one row key/],
    ['id STRING PRIMARY KEY, n INT', FLINK, undefined, /error: the column n .* needs a family/],
    ['id STRING, f ROW<a ARRAY<INT>>', FLINK, undefined, /error: HBase has no encoding for the ARRAY in f/],
    [
      'id STRING, f:n INT',
      `${FLINK}, preRowKey = 'true', cache = 'ALL'`,
      undefined,
      /error: the cache cannot be ALL/,
    ],
    [
      'id STRING, f:n INT',
      `${FLINK}, kerberosAuthEnable = 'true'`,
      undefined,
      /error: Kerberos needs principal/,
    ],
    [
      'f:n int, PRIMARY KEY (id + b), PERIOD FOR SYSTEM_TIME',
      `${STREAM_SQL}, cache = 'ALL'`,
      undefined,
      /error: .*row key \(id, b\)$/m,
    ],
    [
      'f:n int, PRIMARY KEY (id + sha(b)), PERIOD FOR SYSTEM_TIME',
      STREAM_SQL,
      undefined,
      /error: a PRIMARY KEY is a list/,
    ],
    [
      'id STRING, PRIMARY KEY (md5(id))',
      "'connector' = 'filesystem', 'path' = 'a.csv'",
      undefined,
      /error: .*must be a list of columns/,
    ],
  ])('refuses %s with %s', async (columns, options, on, expected) =>
    expect(await problems(columns, options, on)).toMatch(expected),
  );
});
