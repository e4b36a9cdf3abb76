import { randomUUID } from 'node:crypto';
import { describe, expect, it, onTestFinished } from 'vitest';
import { createClient } from '../../client/index.js';
import { startMariadb, mariadb } from '../services/mariadb.js';
import { runFile, runSql, serveSql } from '../support/in-process.js';
import { until } from '../support/wait.js';
import { describeWith } from '../support/with-services.js';
import mysql from 'mysql2/promise';

const range = (length: number, from = 0) => Array.from({ length }, (_, index) => from + index);

describeWith(
  'the caches, over MariaDB',
  { mariadb: { ...mariadb, start: () => startMariadb(['--general-log', '--log-output=TABLE']) } },
  (running) => {
    const sql = (statements: string) => running.mariadb.sql(statements);

    /** A table of `rows` rows, (0, 'a') and so on, with its declaration. */
    async function stored(options: string, rows = 100) {
      const name = `t_${randomUUID().slice(0, 8)}`;
      await sql(
        `CREATE TABLE ${name} (id INT PRIMARY KEY, v VARCHAR(200)); INSERT INTO ${name} SELECT seq, 'a' FROM seq_0_to_${rows - 1}`,
      );
      const like = (pattern: string) => `'SELECT \`id\`, \`v\` FROM \`${name}\`${pattern}'`;
      const count = async (query: string) => Number((await sql(`SELECT COUNT(*) AS n FROM ${query}`))[0].n);
      return {
        name,
        declaration: (as = 'd') =>
          `CREATE TABLE ${as} (id INT, v STRING, PRIMARY KEY (id)) WITH (${running.mariadb.options(name)}, ${options});`,
        /** As the database itself has logged them. */
        queries: () => count(`mysql.general_log WHERE argument LIKE ${like(' WHERE%')}`),
        scans: () => count(`mysql.general_log WHERE argument = ${like('')}`),
        waiting: () => count(`information_schema.processlist WHERE info LIKE ${like('%')}`),
        /** Makes every reader wait, until the result is called. */
        async lock() {
          const { port, user, password } = running.mariadb;
          const connection = await mysql.createConnection({
            host: '127.0.0.1',
            port,
            user,
            password,
            database: 'shop',
          });
          onTestFinished(() => connection.destroy());
          await connection.query(`LOCK TABLES ${name} WRITE`);
          return () => connection.end();
        },
      };
    }

    async function serve(options: string, rows?: number) {
      const store = await stored(options, rows);
      const served = await serveSql(store.declaration());
      const table = served.client.table<{ v: string }>('d');
      await table.getMany([]);
      return { ...store, ...served, table, value: async (id: number) => (await table.get(id))[0]?.v };
    }

    const LRU = "'cache' = 'LRU', 'cacheTTLMs' = '1 h'";

    describe.each([LRU, "'cache' = 'NONE'"])('with %s', (options) => {
      it('asks the store a handful of times for 10,000 concurrent gets of 100 keys', async () => {
        const { table, queries } = await serve(options);
        const found = await Promise.all(range(10_000).map((call) => table.get(call % 100)));
        expect(found).toEqual(range(10_000).map((call) => [{ id: call % 100, v: 'a' }]));
        expect(await queries()).toBeLessThanOrEqual(3);
      });

      it('merges what many clients ask while the store is busy, and keeps to asyncPoolSize', async () => {
        const { server, queries, waiting, lock } = await serve(`${options}, 'asyncPoolSize' = '1'`);
        const client = createClient({ servers: server.address });
        onTestFinished(() => client.close());
        const tables = range(50).map(() => client.table('d'));
        await Promise.all(tables.map((table) => table.getMany([])));
        const unlock = await lock();
        const found = Promise.all(tables.map((table, id) => table.getMany([id])));
        await until('a query', waiting);
        await client.listTables();
        expect(await waiting()).toBe(1);
        await unlock();
        expect((await found).flat(2).length).toBe(50);
        expect(await queries()).toBeLessThanOrEqual(3);
      });

      it('asks once for one absent key 1,000 times, never for NULL, and twice for 2,000 absent keys', async () => {
        const { table, queries } = await serve(options);
        await table.getMany([null]);
        expect(await queries()).toBe(0);
        await table.getMany(Array(1000).fill(-1));
        expect(await queries()).toBe(1);
        await table.getMany(range(2000, 1000));
        expect(await queries()).toBe(3);
      });

      it('gives up on a stuck store after asyncTimeout and maxRetryTimes', async () => {
        const { table, lock, queries } = await serve(
          `${options}, 'asyncTimeout' = '1s', 'maxRetryTimes' = '1'`,
        );
        await lock();
        await expect(table.get(1)).rejects.toMatchObject({
          reason: 'STORE_UNAVAILABLE',
          message: expect.stringContaining('within 1000 ms'),
        });
        expect(await queries()).toBe(2);
      });

      it('never sends a query whose caller has gone', async () => {
        const { table, client, lock, waiting, queries } = await serve(`${options}, 'asyncPoolSize' = '1'`);
        const unlock = await lock();
        const first = table.getMany([1]);
        await until('a query', waiting);
        await expect(table.getMany([2], { timeoutMs: 300 })).rejects.toMatchObject({
          reason: 'DEADLINE_EXCEEDED',
        });
        await client.listTables();
        await unlock();
        await first;
        await table.getMany([null]);
        expect(await queries()).toBe(1);
      });
    });

    it('lets each table keep its mode, and answer while another is stuck', async () => {
      const [slow, all, lru] = [
        await stored("'cache' = 'NONE'"),
        await stored("'cache' = 'ALL'"),
        await stored(LRU),
      ];
      const { client, server } = await serveSql(
        slow.declaration('slow') + all.declaration('a') + lru.declaration('l'),
      );
      await server.ready();
      const unlock = await slow.lock();
      const stuck = client.table('slow').getMany(range(20_000));
      await until('a query', slow.waiting);
      expect([await client.table('a').get(1), await client.table('l').get(1)]).toEqual(
        Array(2).fill([{ id: 1, v: 'a' }]),
      );
      expect((await client.listTables()).map(({ cache, rowCount }) => [cache, rowCount])).toEqual([
        ['NONE', 0],
        ['ALL', 100],
        ['LRU', 1],
      ]);
      await unlock();
      await stuck;
    });

    describe('LRU', () => {
      it('remembers a miss until it is invalidated or bypassed', async () => {
        const { name, table, client, value } = await serve(LRU);
        await table.getMany([700, 701]);
        await sql(`INSERT INTO ${name} VALUES (700, 'new'), (701, 'new')`);
        expect(await table.getMany([700, 701])).toEqual([[], []]);
        await table.invalidate([700]);
        expect([await value(700), await value(701)]).toEqual(['new', undefined]);
        expect(await client.table('d', { bypassCachedMisses: true }).get(701)).toEqual([
          { id: 701, v: 'new' },
        ]);
      });

      it("remembers no miss with cacheEmpty='false'", async () => {
        const { name, value } = await serve(`${LRU}, 'cacheEmpty' = 'false'`);
        await value(700);
        await sql(`INSERT INTO ${name} VALUES (700, 'new')`);
        expect(await value(700)).toBe('new');
      });

      it('forgets lookups by other columns when a key is invalidated', async () => {
        const { name, table, client } = await serve(LRU, 2);
        const byValue = client.table('d', { keyColumns: ['v'], columns: ['id'] });
        expect(await byValue.get('b')).toEqual([]);
        await sql(`UPDATE ${name} SET v = 'b' WHERE id = 1`);
        await table.invalidate([1]);
        expect(await byValue.get('b')).toEqual([{ id: 1 }]);
      });

      it('evicts the key that was used longest ago', async () => {
        const { table, queries } = await serve(`${LRU}, 'cacheSize' = '2'`);
        for (const id of [1, 2, 1, 3, 1]) await table.get(id);
        expect([await queries(), (await table.describe()).rowCount]).toEqual([3, 2]);
        await table.get(2);
        expect(await queries()).toBe(4);
      });

      it('stays within cacheMaxBytes', async () => {
        const { table } = await serve(`${LRU}, 'cacheMaxBytes' = '4kb'`);
        expect((await table.getMany(range(100))).flat().length).toBe(100);
        const { cacheBytes, rowCount } = await table.describe();
        expect([cacheBytes <= 4096, rowCount > 10]).toEqual([true, true]);
      });

      it('answers from an expired entry, marked stale, while the store is stuck', async () => {
        const { name, table, lock, value } = await serve(
          "'cache' = 'LRU', 'cacheTTLMs' = '50', 'cacheStaleMs' = '1 h'",
        );
        await value(1);
        await sql(`UPDATE ${name} SET v = 'b'`);
        const unlock = await lock();
        expect(
          await until('a stale answer', async () => (await table.lookup([1])).find(({ stale }) => stale)),
        ).toEqual({ rows: [{ id: 1, v: 'a' }], stale: true });
        await unlock();
        await until('the new value', async () => (await value(1)) === 'b');
      });

      it('joins a row that lands after its record, given the retry hint, despite the cached miss', async () => {
        const { name, server, declaration, queries, value } = await serve(LRU);
        await value(700);
        const hint =
          "LOOKUP('table' = 'd', 'retry-predicate' = 'lookup_miss', 'retry-strategy' = 'fixed_delay', 'fixed-delay' = '1s', 'max-attempts' = '60')";
        const script = `${declaration()} CREATE TABLE s (id INT) WITH ('connector' = 'filesystem', 'path' = 's.csv');
        SELECT /*+ ${hint} */ s.id, d.v FROM s LEFT JOIN d FOR SYSTEM_TIME AS OF PROCTIME() ON s.id = d.id`;
        const job = runSql(script, { 's.csv': '700\n1\n' }, { servers: [server.address] });
        await until('a retry', async () => (await queries()) >= 3);
        await sql(`INSERT INTO ${name} VALUES (700, 'late')`);
        const { lines, path } = await job;
        expect(lines).toEqual(['{"id":700,"v":"late"}', '{"id":1,"v":"a"}']);
        expect((await runFile(path('job.sql'))).lines).toEqual(lines);
      });
    });

    describe('ALL', () => {
      it('makes a lookup wait for the first load', async () => {
        const store = await stored("'cache' = 'ALL'");
        const unlock = await store.lock();
        const table = (await serveSql(store.declaration())).client.table('d');
        const patient = table.getMany([1]);
        await expect(table.get(1, { timeoutMs: 200 })).rejects.toMatchObject({ reason: 'DEADLINE_EXCEEDED' });
        expect(await table.describe()).toMatchObject({ state: 'LOADING' });
        await unlock();
        expect(await patient).toEqual([[{ id: 1, v: 'a' }]]);
      });

      it('reloads by itself, and answers meanwhile', async () => {
        const { name, value, lock, waiting } = await serve("'cache' = 'ALL', 'cacheTTLMs' = '100'");
        const unlock = await lock();
        await until('a reload', waiting);
        expect(await value(1)).toBe('a');
        await unlock();
        await sql(`UPDATE ${name} SET v = 'b'`);
        await until('the new value', async () => (await value(1)) === 'b');
      });

      it('holds a million rows whatever cacheSize says, and keeps them when a reload is cut off half-way', async () => {
        const { name, table } = await serve(
          "'cache' = 'ALL', 'cacheSize' = '500', 'cacheTTLMs' = '1 h'",
          1_000_000,
        );
        await sql(`UPDATE ${name} SET v = 'b' WHERE id IN (0, 999999)`);
        const reload = table.reload().catch((error) => error);
        const [{ id }] = await until('the scan', async () => {
          const found = await sql(
            `SELECT id FROM information_schema.processlist WHERE info LIKE 'SELECT \`id\`%${name}\`' AND time_ms > 50`,
          );
          return found.length > 0 && found;
        });
        await sql(`KILL ${id}`);
        expect(await reload).toMatchObject({ reason: 'STORE_UNAVAILABLE' });
        expect(await table.lookup([0, 999_999])).toMatchObject(
          Array(2).fill({ rows: [{ v: 'a' }], stale: true }),
        );
        await table.reload();
        expect(await table.lookup([0, 999_999])).toMatchObject(
          Array(2).fill({ rows: [{ v: 'b' }], stale: false }),
        );
        expect(await table.describe()).toMatchObject({ rowCount: 1_000_000, lastError: undefined });
      });

      it('keeps the old copy when the table outgrows cacheMaxBytes', async () => {
        const { name, table, value } = await serve("'cache' = 'ALL', 'cacheMaxBytes' = '10kb'");
        await sql(`UPDATE ${name} SET v = REPEAT('b', 200)`);
        await expect(table.reload()).rejects.toThrow('outgrew cacheMaxBytes');
        expect([await value(1), (await table.describe()).lastError]).toEqual([
          'a',
          expect.stringContaining('cacheMaxBytes'),
        ]);
      });

      it('reloads at the time of day that a timed reload names, and not after cacheTTLMs', async () => {
        const timed = (millis: number) =>
          serve(`'cache' = 'ALL', 'cacheTTLMs' = '20', 'lookup.full-cache.reload-strategy' = 'TIMED',
            'lookup.full-cache.timed-reload.iso-time' = '${new Date(Date.now() + millis).toISOString().slice(11)}'`);
        const later = await timed(3_600_000);
        const soon = await timed(10_000);
        await until('the timed reload', async () => (await soon.scans()) > 1);
        expect([await later.scans(), await soon.scans()]).toEqual([1, 2]);
      });

      it('does not reload in a blackout window', async () => {
        const hours = (offset: number) => new Date(Date.now() + offset * 3_600_000).toISOString();
        const options = (window: string) =>
          `'cache' = 'ALL', 'cacheTTLMs' = '20', 'cacheReloadTimeBlackList' = '${window}'`;
        const dated = await serve(
          options(
            `2001-01-01 00:00 -> 2001-01-02 00:00, ${hours(-1).slice(0, 16)} -> ${hours(1).slice(0, 16)}`,
          ),
        );
        const daily = await serve(options(`${hours(-1).slice(11, 16)} -> ${hours(-2).slice(11, 16)}`));
        const outside = await serve(options(`${hours(2).slice(11, 16)} -> ${hours(3).slice(11, 16)}`));
        await until('several reloads', async () => (await outside.scans()) > 5);
        expect([await dated.scans(), await daily.scans()]).toEqual([1, 1]);
      });
    });
  },
);
