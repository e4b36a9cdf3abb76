import { randomUUID } from 'node:crypto';
import { expect, it } from 'vitest';
import { dimensionConformance } from '../conformance/dimension-suite.js';
import type { Cell, StoreUnderTest } from '../conformance/store.js';
import { postgres, type PostgresServer } from '../services/postgres.js';
import { serveSql } from '../support/in-process.js';
import { until } from '../support/wait.js';
import { describeWith } from '../support/with-services.js';

const RENAMED: Record<string, string> = { TINYINT: 'int2', FLOAT: 'real', DOUBLE: 'float8', STRING: 'text', BYTES: 'bytea' };

const columnType = (type: string) => (type.includes('<') ? 'jsonb' : (RENAMED[type] ?? type.replace('_LTZ', 'TZ')));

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
          all.flatMap((row) => row.map((cell, at) => (cell && types[at] === 'BYTES' ? Buffer.from(cell, 'base64') : cell))),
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

describeWith('a PostgreSQL dimension', { postgres }, (running) => {
  dimensionConformance(postgresStore(() => running.postgres));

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

  it('cancels a query that times out', async () => {
    const { sql } = running.postgres;
    await sql('CREATE VIEW slow AS SELECT 1 AS k FROM pg_sleep(100)');
    const table = await serve('slow', 'k INT', "'asyncTimeout' = '2s', 'maxRetryTimes' = '0'");
    const sleepers = async () => (await sql("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'")).length;
    const failed = expect(table.get(1)).rejects.toMatchObject({ reason: 'STORE_UNAVAILABLE' });
    await until('the query to start', sleepers, 10_000);
    await failed;
    await until('the query to end', async () => (await sleepers()) === 0, 10_000);
  });
});
