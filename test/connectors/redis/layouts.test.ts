import { beforeEach, describe, expect, it } from 'vitest';
import { CONNECTORS } from '../../../connectors/registry.js';
import { cacheSettings } from '../../../core/catalog/cache-options.js';
import { roleOf, scriptFromText } from '../../../core/catalog/script.js';
import { openSink } from '../../conformance/open-sink.js';
import { redis, redisCli } from '../../services/redis.js';
import { problemsOf, runSql, serveSql } from '../../support/in-process.js';
import { describeWith } from '../../support/with-services.js';

describeWith('Redis’s layouts, beside redis-cli', { redis }, (running) => {
  const cli = (...args: string[]) => redisCli(running.redis, ...args);
  const at = () => `'connector' = 'redis', 'host' = '127.0.0.1', 'port' = '${running.redis.port}'`;
  const sinkOf = (columns: string, options: string) =>
    openSink(`CREATE TABLE o (${columns}) WITH (${options})`);
  beforeEach(async () => void (await cli('FLUSHALL')));

  describe.each(['NONE', 'LRU', 'ALL'])('under %s', (cache) => {
    const served = async (columns: string, options: string, keyColumns?: string[]) =>
      (await serveSql(`CREATE TABLE d (${columns}) WITH (${options}, 'cache' = '${cache}')`)).client.table(
        'd',
        { keyColumns },
      );

    it('gets strings, where empty text is a value and another type is that key’s error', async () => {
      await cli('-n', '2', 'MSET', '1', 'Grüße', '2', '', '04', 'not four', 'other', 'x');
      await cli('-n', '2', 'LPUSH', '3', 'x');
      await cli('SET', '5', 'in database 0');
      const table = await served('k INT, v STRING', `${at()}, 'command' = 'get', 'database' = '2'`, ['k']);
      expect(await table.lookup([1, 2, 3, 4, 5])).toMatchObject([
        { rows: [{ k: 1, v: 'Grüße' }] },
        { rows: [{ k: 2, v: '' }] },
        { error: { reason: 'BAD_STORED_VALUE', message: expect.stringContaining('not a Redis string') } },
        { rows: [] },
        { rows: [] },
      ]);
    });

    it('joins by key and field, with the columns joined in the value and times as numbers', async () => {
      await cli(
        'HSET',
        'eu',
        '7',
        ['eu', '7', 'null', '1552735707123', '-1'].join('\x01'),
        '8',
        'eu\x018\x015',
      );
      await cli('SET', 'other', 'x');
      const { lines } = await runSql(
        `CREATE TABLE s (id INT, pt AS PROCTIME()) WITH ('connector' = 'filesystem', 'path' = 's.jsonl');
         CREATE TABLE d (region STRING, id INT, n INT, seen TIMESTAMP(3), born DATE)
         WITH (${at()}, 'redis-mode' = 'single', 'command' = 'hget', 'value.data.structure' = 'row', 'cache' = '${cache}');
         SELECT s.id, d.seen, d.born FROM s JOIN d FOR SYSTEM_TIME AS OF s.pt ON d.region = 'eu' AND d.id = s.id`,
        { 's.jsonl': '{"id":7}\n{"id":8}\n{"id":9}' },
      );
      expect(lines.map((line) => JSON.parse(line))).toEqual([
        { id: 7, seen: '2019-03-16 11:28:27.123', born: '1969-12-31' },
        { id: 8, seen: null, born: null },
      ]);
    });

    it('does not take a hashName of another type for an empty table', async () => {
      await cli('SET', 'one', 'x');
      const table = await served('k STRING PRIMARY KEY, v STRING', `${at()}, 'hashName' = 'one'`);
      await expect(table.get('1')).rejects.toThrow(/not a Redis hash/);
    });

    it('tells a hash that has none of the declared fields from no hash', async () => {
      await cli('HSET', 'h:1', 'other', 'x');
      const table = await served(
        'k STRING PRIMARY KEY, v STRING',
        `${at()}, 'mode' = 'HASHMAP', 'key-prefix' = 'h:'`,
      );
      expect(await table.getMany(['1', '2'])).toEqual([[{ k: '1', v: null }], []]);
    });

    it('reads many small hashes and a large one', async () => {
      const keys = Array.from({ length: 8000 }, (_, field) => [Math.max(field, 5000), field]);
      await running.redis.client
        .pipeline(keys.map(([key, field]) => ['hset', key, field, -field - 1]))
        .exec();
      const table = await served('k INT, f INT, v INT', `${at()}, 'command' = 'hget'`, ['k', 'f']);
      expect(await table.getMany(keys)).toEqual(keys.map(([k, f]) => [{ k, f, v: -f - 1 }]));
    });

    it('reads FlinkStreamSQL’s hashes, and tells keys apart where a hash holds them', async () => {
      await cli('HSET', 't_a_b_c', 'x', 'a_b', 'y', 'c', 'n', '1.5');
      await cli('HSET', 't_d_e_f', 'n', 'null', '__proto__', 'x');
      const columns = 'x varchar, y varchar, n decimal(3, 1), PRIMARY KEY (x, y), PERIOD FOR SYSTEM_TIME';
      const table = await served(
        columns,
        `type = 'redis', url = '${running.redis.address}', redisType = '1', tableName = 't'`,
      );
      expect(
        await table.getMany([
          ['a_b', 'c'],
          ['a', 'b_c'],
          ['d', 'e_f'],
          ['d_e', 'f'],
        ]),
      ).toEqual([
        [{ x: 'a_b', y: 'c', n: '1.5' }],
        [],
        [{ x: 'd', y: 'e_f', n: null }],
        [{ x: 'd_e', y: 'f', n: null }],
      ]);
    });

    it('reads Alibaba’s strings, its one hash and its hash for each row', async () => {
      await cli('SET', 'p:1', 'string');
      await cli('HSET', 'one', '1', 'field');
      await cli('HSET', 'h:1', 'v', 'hash');
      for (const [options, v] of [
        ["'key-prefix' = 'p', 'key-prefix-delimiter' = ':'", 'string'],
        ["'hashName' = 'one'", 'field'],
        ["'mode' = 'HASHMAP', 'key-prefix' = 'h:'", 'hash'],
      ]) {
        const table = await served('v STRING, k STRING, PRIMARY KEY (k) NOT ENFORCED', `${at()}, ${options}`);
        expect(await table.getMany(['1', '2'])).toEqual([[{ k: '1', v }], []]);
      }
    });
  });

  it('sets and deletes strings and fields, each with its expiry', async () => {
    const strings = await sinkOf(
      'k STRING, t TIMESTAMP(3), s STRING',
      `${at()}, 'command' = 'set', 'value.data.structure' = 'row', 'ttl' = '500'`,
    );
    const time = '2019-03-16 11:28:27.123';
    expect(await strings.write('insert', ['a', time, 'x'], ['b', time, 'x'], ['c', time, 'x\x01y'])).toEqual([
      { index: 2, cause: expect.stringContaining('column s holds the byte 01') },
    ]);
    await strings.write('delete', ['b', time, 'x']);
    expect([await cli('KEYS', '*'), await cli('GET', 'a')]).toEqual(['a', 'a\x011552735707123\x01x']);

    const fields = await sinkOf(
      'k STRING PRIMARY KEY, f STRING, v INT',
      `${at()}, 'mode' = 'HASHMAP', 'expiration' = '500000'`,
    );
    expect(await fields.write('insert', ['h', 'x', '1'], ['a', 'x', '2'], ['h', 'y', '3'])).toEqual([
      { index: 1, cause: "the key 'a' is not a Redis hash" },
    ]);
    await fields.write('delete', ['h', 'x', '1']);
    expect(await cli('HGETALL', 'h')).toBe('y\n3');
    for (const key of ['a', 'h']) expect(await cli('TTL', key)).toMatch(/^(4\d\d|500)$/);
  });

  it.each([
    "type = 'redis', tableName = 't', keyExpiredTime = '500'",
    "'connector' = 'redis-x', 'table-name' = 't', 'type' = 'hash', 'mode' = 'hset', 'key.expired-time' = '500'",
  ])('writes a hash for each row with %s', async (options) => {
    const columns = 'id INT, day_ DATE, seen TIMESTAMP(3), note STRING';
    await runSql(
      `CREATE TABLE s (${columns}) WITH ('connector' = 'filesystem', 'path' = 's.jsonl');
       CREATE TABLE o (${columns}, PRIMARY KEY (day_, id)) WITH (${options}, url = '${running.redis.address}');
       INSERT INTO o SELECT * FROM s`,
      { 's.jsonl': '{"id":1,"day_":"2024-02-29","seen":"2019-03-16 11:28:27"}' },
    );
    expect((await cli('HGETALL', 't_2024-02-29_1')).split('\n')).toEqual([
      'id',
      '1',
      'day_',
      '2024-02-29',
      'seen',
      '2019-03-16 11:28:27.0',
      'note',
      'null',
    ]);
    expect(Number(await cli('TTL', 't_2024-02-29_1'))).toBeGreaterThan(400);
  });
});

describe('checking a Redis table', () => {
  const REDIS = "'connector' = 'redis', 'host' = 'h'";

  it.each([
    [
      'k STRING, f STRING, v STRING',
      "'command' = 'hget'",
      /error: .*only by their key \(k, f\); use cache ALL/,
    ],
    ['k STRING, a STRING, b STRING', "'command' = 'get'", /error: .*needs 2 columns: the key, the value/],
    ['k STRING, v STRING', "'command' = 'lpush'", /error: command must be get, set, hget or hset/],
    ['k STRING, v STRING', "'command' = 'get', 'redis-mode' = 'sentinel'", /error: sentinels need/],
    ['k STRING, v STRING', "'command' = 'get', 'keyMatch' = 'ignore-case'", /error: .*ignore the case/],
    ['k STRING, v STRING', "'tableName' = 't'", /error: .*needs a PRIMARY KEY: the columns/],
    ['k STRING PRIMARY KEY, v STRING', "'mode' = 'LIST'", /error: mode must be STRING or HASHMAP/],
    ['k STRING PRIMARY KEY, v STRING', "'url' = 'rediss://h'", /error: url must be/],
  ])('refuses %s with %s', async (columns, options, expected) => {
    const problems =
      await problemsOf(`CREATE TABLE s (k STRING, pt AS PROCTIME()) WITH ('connector' = 'datagen');
      CREATE TABLE d (${columns}) WITH (${REDIS}, ${options});
      SELECT s.k FROM s JOIN d FOR SYSTEM_TIME AS OF s.pt ON d.k = s.k`);
    expect(problems.join('\n')).toMatch(expected);
  });

  it.each([
    [`${REDIS}, 'lookup.cache.ttl' = '30'`, 30_000],
    [`${REDIS}, 'lookup.cache.ttl' = '30 ms'`, 30],
    [`${REDIS}, 'cacheTTLMs' = '30'`, 30],
    ["'connector' = 'redis-x', 'lookup.cache.ttl' = '30'", 30],
  ])('reads the cache’s lifetime from %s', (options, ttlMs) => {
    const script = scriptFromText('d.sql', `CREATE TABLE d (k STRING) WITH (${options})`, CONNECTORS);
    expect(cacheSettings(script.tables[0], roleOf(script, script.tables[0], 'dimension'))).toMatchObject({
      ttlMs,
    });
  });
});
