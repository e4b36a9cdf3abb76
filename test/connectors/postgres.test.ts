import { randomUUID } from 'node:crypto';
import { expect, it } from 'vitest';
import { dimensionConformance } from '../conformance/dimension-suite.js';
import { keyedSinkConformance } from '../conformance/sink-suite.js';
import { sqlStoreSuite } from '../conformance/sql-store-suite.js';
import type { Cell, StoreUnderTest } from '../conformance/store.js';
import { certificates } from '../services/certificates.js';
import { postgres, type PostgresServer } from '../services/postgres.js';
import { runSql, serveSql } from '../support/in-process.js';
import { describeWith } from '../support/with-services.js';

const RENAMED: Record<string, string> = {
  TINYINT: 'int2',
  FLOAT: 'real',
  DOUBLE: 'float8',
  STRING: 'text',
  BYTES: 'bytea',
};

const columnType = (type: string) =>
  type.includes('<') ? 'jsonb' : (RENAMED[type] ?? type.replace('_LTZ', 'TZ'));

function postgresStore(database: () => PostgresServer): StoreUnderTest {
  return {
    async create({ columns, key, rows }) {
      const { sql, options } = database();
      const name = `t_${randomUUID().slice(0, 8)}`;
      const types = Object.values(columns);
      const declared = Object.entries(columns).map(([column, type]) => `${column} ${columnType(type)}`);
      const insert = (all: Cell[][]) =>
        sql(
          `INSERT INTO ${name} VALUES ${all.map((row, at) => `(${row.map((_, part) => `$${at * row.length + part + 1}`)})`)}`,
          all.flatMap((row) =>
            row.map((cell, at) => (cell && types[at] === 'BYTES' ? Buffer.from(cell, 'base64') : cell)),
          ),
        );
      const remove = (row: Cell[]) => sql(`DELETE FROM ${name} WHERE ${key[0]} = $1`, [row[0]]);
      await sql(`CREATE TABLE ${name} (${declared}, PRIMARY KEY (${key}))`);
      if (rows.length > 0) await insert(rows);
      return { options: options(name), put: (row) => remove(row).then(() => insert([row])), remove };
    },
    missingTable: () => database().options('no_such_table'),
    async interrupt() {
      await database().kill();
      return database().restart;
    },
  };
}

describeWith('PostgreSQL', { postgres }, (running) => {
  const store = postgresStore(() => running.postgres);
  dimensionConformance(store);
  keyedSinkConformance(store);
  sqlStoreSuite(() => running.postgres, {
    type: 'postgresql',
    localTime: 'timestamp',
    instant: ['timestamptz', 'to_timestamp(1552735707)'],
    encryption: 'SELECT ssl::int AS k FROM pg_stat_ssl WHERE pid = pg_backend_pid()',
    tls: { nothing: 'sslmode=require', authority: 'sslmode=verify-ca', identity: 'ssl=true' },
    slow: 'SELECT 1 AS k FROM pg_sleep(100)',
    sleepers: "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'",
  });

  async function serve(name: string, declared: string, options: string) {
    const { client } = await serveSql(
      `CREATE TABLE d (${declared}, PRIMARY KEY (k)) WITH (${running.postgres.options(name)}, ${options})`,
    );
    return client.table('d');
  }

  it('reads UUIDs, arrays and names in mixed case, from a schema', async () => {
    const k = randomUUID();
    await running.postgres.sql(
      `CREATE SCHEMA crm; CREATE TABLE crm."People" AS SELECT '${k}'::uuid AS k, ARRAY[1, 2] AS "Scores", 'x'::char(3) AS nickname`,
    );
    const table = await serve('People', 'k STRING, Scores ARRAY<INT>, nickName STRING', "'schema' = 'crm'");
    expect(await table.getMany([k, 'no uuid'])).toEqual([[{ k, Scores: [1, 2], nickName: 'x' }], []]);
  });

  it('writes native arrays, and demands a unique index for an upsert', async () => {
    const { sql, options } = running.postgres;
    await sql('CREATE TABLE lists (k int, tags text[])');
    const write = (key: string) =>
      runSql(
        `CREATE TABLE s (k INT, tags ARRAY<STRING>) WITH ('connector' = 'filesystem', 'path' = 's.jsonl');
         CREATE TABLE t (k INT, tags ARRAY<STRING> ${key}) WITH (${options('lists')}); INSERT INTO t SELECT * FROM s`,
        { 's.jsonl': JSON.stringify({ k: 1, tags: ['a,"b"}', null, 'NULL'] }) },
      );
    await write('');
    expect(await sql('SELECT * FROM lists')).toEqual([{ k: 1, tags: ['a,"b"}', null, 'NULL'] }]);
    await expect(write(', PRIMARY KEY (k)')).rejects.toThrow('no unique or exclusion constraint');
  });

  it('shows a client certificate', async () => {
    const { authority, client } = await certificates();
    await running.postgres.sql(
      'CREATE VIEW me AS SELECT client_dn AS k FROM pg_stat_ssl WHERE pid = pg_backend_pid()',
    );
    const table = await serve(
      'me',
      'k STRING',
      `'sslCa' = '${authority}', 'sslCert' = '${client.cert}', 'sslKey' = '${client.key}'`,
    );
    expect(await table.get('/CN=client')).toHaveLength(1);
  });
});
