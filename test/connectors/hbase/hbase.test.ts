import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { CONNECTORS } from '../../../connectors/registry.js';
import { roleOf, scriptFromText } from '../../../core/catalog/script.js';
import { valuesOf } from '../../../core/data/cells.js';
import { openSink } from '../../conformance/open-sink.js';
import { SAMPLES } from '../../conformance/samples.js';
import { runOnFlinkWithHbase } from '../../services/flink-hbase.js';
import { hbase, type HbaseColumn } from '../../services/hbase.js';
import { folderWith } from '../../support/folder.js';
import { recordingLog, runSql, serveSql } from '../../support/in-process.js';
import { describeWith } from '../../support/with-services.js';
import { joinWhileRegionsMoveAndSplit, range, startJoin } from './moving-regions.js';

const NAME: HbaseColumn[] = [['f', 'name', 'STRING']];
const NAMES = 'id INT, f:name STRING, PRIMARY KEY (id) NOT ENFORCED';
const md5 = (text: string) => createHash('md5').update(text).digest('hex');

// Both limits are far below their defaults, so that answers come in parts and a cell can be too large.
const settings = { 'hbase.server.scanner.max.result.size': 100_000, 'hbase.server.keyvalue.maxsize': 10_000 };

describeWith('HBase', { hbase: hbase({ regionServers: 2, settings }) }, (running) => {
  const served = async (columns: string, options: string) =>
    (await serveSql(`CREATE TABLE d (${columns}) WITH (${options})`)).client.table('d');
  const streamSql = ({ name }: { name: string }) =>
    `type = 'hbase', zookeeperQuorum = '127.0.0.1:1,${running.hbase.quorum}', zookeeperParent = '/hbase', tableName = '${name}'`;

  it('reads what Flink’s connector wrote, and writes the same bytes, which Flink reads', async () => {
    const values = {
      BOOLEAN: 'TRUE',
      TINYINT: '-128',
      SMALLINT: '-32768',
      INT: '-7',
      BIGINT: '9007199254740993',
      FLOAT: '0.1',
      DOUBLE: '0.30000000000000004',
      'DECIMAL(10, 2)': '1.28',
      'DECIMAL(38, 10)': "'-1234567890123456789012345678.0000000001'",
      STRING: "'Grüße, 世界'",
      BYTES: "x'01ff'",
      DATE: "DATE '1969-12-31'",
      'TIME(0)': "TIME '23:59:58'",
      'TIMESTAMP(3)': "TIMESTAMP '1969-12-31 23:59:59.999'",
      'TIMESTAMP_LTZ(3)': "TIMESTAMP '2019-03-16 11:28:27.123'",
    };
    const types = Object.keys(values);
    const cells = [
      ...types.map((_, at): HbaseColumn => ['a', `c${at}`, 'BYTES']),
      ['b', 's', 'BYTES'] as HbaseColumn,
    ];
    const [theirs, ours] = [
      await running.hbase.createTable('INT', cells),
      await running.hbase.createTable('INT', cells),
    ];
    const columns = `id INT, a ROW<${types.map((type, at) => `c${at} ${type}`)}>, b ROW<s STRING>`;
    const declare = (name: string, { options }: { options: string }) =>
      `CREATE TABLE ${name} (${columns}, PRIMARY KEY (id) NOT ENFORCED) WITH (${options});\n`;
    const zone = "SET 'table.local-time-zone' = 'Asia/Shanghai';\n";
    const row = (id: number, valueOf: (type: string) => string, text: string) =>
      `SELECT ${id}, ROW(${types.map((_, at) => `c${at}`)}), ROW(s) FROM (SELECT ${types.map(
        (type, at) => `CAST(${valueOf(type)} AS ${type}) AS c${at}`,
      )}, ${text} AS s FROM src)`;
    const insert = `CREATE TABLE src (n INT) WITH ('connector' = 'datagen', 'number-of-rows' = '1');
      INSERT INTO t ${row(-1, (type) => values[type as keyof typeof values], "''")}
      UNION ALL ${row(2, () => 'NULL', 'CAST(NULL AS STRING)')};\n`;
    await runSql(zone + declare('t', ours) + insert);
    const path = folderWith({
      'job.sql': `${zone}${declare('t', theirs)}${declare('o', ours)}${insert}SELECT * FROM o;`,
    });
    await runOnFlinkWithHbase(path('job.sql'));

    expect(await theirs.rows()).toHaveLength(2);
    expect(await ours.rows()).toEqual(await theirs.rows());
    const flinkRead = readFileSync(path('job.sql.out'), 'utf8').trim().split('\n').slice(1).sort();
    const { lines } = await runSql(
      `CREATE TABLE s (id INT, pt AS PROCTIME()) WITH ('connector' = 'filesystem', 'path' = 's.jsonl');
       ${declare('d', theirs)} SELECT d.* FROM s JOIN d FOR SYSTEM_TIME AS OF s.pt ON d.id = s.id`,
      { 's.jsonl': '{"id":-1}\n{"id":2}\n{"id":3}' },
    );
    expect(lines).toEqual(flinkRead);
  });

  it('finds a row key of every type, and writes values that HBase’s client reads', async () => {
    const types = Object.keys(SAMPLES).filter((type) => !/<|\(6\)/.test(type));
    const table = await running.hbase.createTable('BYTES', NAME);
    for (const [at, keyType] of types.entries()) {
      const keys = SAMPLES[keyType].map(([text]) => text).filter(Boolean);
      const rows = keys.map((key) => [key, key]);
      await running.hbase.ask('put', table.name, { keyType, columns: [['f', `c${at}`, keyType]], rows });
      const columns = `k ${keyType}, f:c${at} ${keyType} AS v, PRIMARY KEY (k) NOT ENFORCED`;
      const expected = SAMPLES[keyType].filter(([text]) => text).map(([, value]) => [{ k: value, v: value }]);
      expect(await (await served(columns, table.options)).getMany(keys), keyType).toEqual(expected);
      const sink = await openSink(
        `CREATE TABLE o (${columns.replace('f:c', 'f:o')}) WITH (${table.options})`,
      );
      await sink.write('insert', ...rows);
      const pairs: (string | null)[][] = await running.hbase.ask('scan', table.name, {
        keyType: 'BYTES',
        columns: ['c', 'o'].map((prefix) => ['f', `${prefix}${at}`, 'BYTES']),
      });
      expect(
        pairs.map(([, , written]) => written),
        keyType,
      ).toEqual(pairs.map(([, stored]) => stored));
    }
  });

  describe.each(['NONE', 'LRU', 'ALL'])('under %s', (cache) => {
    it('joins by a formula, as FlinkStreamSQL does, and gives NULL for an absent cell', async () => {
      const table = await running.hbase.createTable('STRING', [...NAME, ['g', 'age', 'INT']], {
        splits: ['8'],
      });
      await table.put([
        [`${md5('7')}eu_x`, 'null', '31'],
        [`${md5('8')}eu_x`, null, '5'],
      ]);
      const { lines } = await runSql(
        `CREATE TABLE s (id int, region varchar) WITH (type = 'file', path = 's.jsonl');
         CREATE TABLE d (f:name varchar AS who, g:age int, PRIMARY KEY (md5(uid) + region + '_x'), PERIOD FOR SYSTEM_TIME)
         WITH (${streamSql(table)}, cache = '${cache}');
         SELECT s.id, d.uid, d.who FROM s LEFT JOIN d ON d.region = s.region AND s.id = d.uid`,
        { 's.jsonl': [7, 8, 9, null].map((id) => JSON.stringify({ id, region: 'eu' })).join('\n') },
      );
      expect(lines.map((line) => JSON.parse(line))).toEqual([
        { id: 7, uid: '7', who: 'null' },
        { id: 8, uid: '8', who: null },
        { id: 9, uid: null, who: null },
        { id: null, uid: null, who: null },
      ]);
    });

    it('reads regions on both servers, in parts, and fails only the keys whose bytes are wrong', async () => {
      if (cache === 'NONE') await running.hbase.ask('namespace', 'shop');
      const setup = { splits: ['100', '500', '900'], prefix: 'shop:' };
      const table = await running.hbase.createTable('INT', [...NAME, ['f', 'n', 'STRING']], setup);
      expect(new Set(await running.hbase.portsOf(table.name)).size).toBe(2);
      const nameOf = (id: number) => String(id).padEnd(2000);
      await table.put(range(1000).map((id) => [String(id), nameOf(id), id === 5 ? '31' : null]));
      const d = await served(
        'id INT PRIMARY KEY, f ROW<name STRING, n INT>',
        `${table.options}, 'cache' = '${cache}'${cache === 'LRU' ? ", 'minKeysForScan' = '0'" : ''}`,
      );
      const error = { message: expect.stringContaining('column f: n: 0x3331 is not the 4 bytes of INT') };
      expect(await d.lookup(range(1000))).toMatchObject(
        range(1000).map((id) =>
          id === 5 ? { error } : { rows: [{ id, f: { name: nameOf(id), n: null } }] },
        ),
      );
    });
  });

  it.each(['0', '1'])('finds keys that neighbour others, with minKeysForScan %s', async (minKeys) => {
    const table = await running.hbase.createTable('STRING', [...NAME, ['f', 'other', 'STRING']], {
      splits: ['ab'],
    });
    const longest = 'z'.repeat(3000);
    await table.put([
      ...['a', 'a\0', 'a\0\0', 'ab', 'abc', 'b', 'c', longest].map((key) => [key, key, null]),
      ['bb', null, 'x'],
    ]);
    await table.remove('b');
    const options = `${table.options}, 'minKeysForScan' = '${minKeys}'`;
    const hits = ['a', 'a\0\0', 'abc', 'c', longest];
    const misses = ['0', 'aa', 'abb', 'b', 'bb', 'z'.repeat(32_767)];
    expect(
      await (await served('k STRING PRIMARY KEY, f:name STRING', options)).getMany([...hits, ...misses]),
    ).toEqual([...hits.map((k) => [{ k, name: k }]), ...misses.map(() => [])]);
    const pairs = await served('x STRING, y STRING, f:name STRING, PRIMARY KEY (x + y)', options);
    expect(
      (
        await pairs.getMany([
          ['a', 'bc'],
          ['ab', 'c'],
        ])
      ).flat(),
    ).toEqual([
      { x: 'a', y: 'bc', name: 'abc' },
      { x: 'ab', y: 'c', name: 'abc' },
    ]);
  });

  it('finds every row with a prefix under preRowKey, and names a missing family', async () => {
    const table = await running.hbase.createTable('STRING', NAME, { splits: ['ab2'] });
    await table.put(['aa', 'ab', 'ab1', 'ab3', 'ac'].map((key) => [key, key]));
    const columns = 'f:name varchar, PRIMARY KEY (rowkey), PERIOD FOR SYSTEM_TIME';
    const found = await (
      await served(columns, `${streamSql(table)}, preRowKey = 'true'`)
    ).getMany(['ab', 'ab3', 'b', '']);
    expect(found.map((rows) => rows.map(({ name }) => name))).toEqual([
      ['ab', 'ab1', 'ab3'],
      ['ab3'],
      [],
      [],
    ]);
    await expect(
      (await served(columns.replace('f:', 'zz:'), streamSql(table))).get('a'),
    ).rejects.toMatchObject({
      reason: 'STORE_REFUSED',
      message: expect.stringContaining('family zz does not exist'),
    });
  });

  it('writes text and skips NULLs as FlinkStreamSQL’s sink does', async () => {
    const table = await running.hbase.createTable('STRING', [
      ...NAME,
      ['f', 'age', 'STRING'],
      ['g', 'note', 'STRING'],
    ]);
    await runSql(
      `CREATE TABLE s (note varchar, age int, name varchar) WITH (type = 'file', path = 's.jsonl');
       CREATE TABLE o (f:name varchar, f:age int, g:note varchar) WITH (${streamSql(table)}, rowKey = 'md5(name)+age');
       INSERT INTO o SELECT note, age, name FROM s`,
      { 's.jsonl': '{"name":"Ann","age":31,"note":"kept"}\n{"name":"Ann","age":31}' },
    );
    expect(await table.rows()).toEqual([[`${md5('Ann')}31`, 'Ann', '31', 'kept']]);
  });

  it('deletes every version of the declared cells alone, and never hides the put that follows', async () => {
    const table = await running.hbase.createTable('INT', [...NAME, ['f', 'other', 'STRING']]);
    for (const name of ['v1', 'v2']) await table.put([['1000', name, 'kept']]);
    const sink = await openSink(`CREATE TABLE o (${NAMES}) WITH (${table.options})`);
    await sink.write('delete', ['1000', 'v2']);
    const writes = range(300).flatMap((id) => [
      sink.write('delete', [String(id), '']),
      sink.write('insert', [String(id), 'x']),
    ]);
    await Promise.all(writes);
    expect(await table.rows()).toEqual([
      ...range(300).map((id) => [String(id), 'x', null]),
      ['1000', null, 'kept'],
    ]);
  });

  it('writes the metadata timestamp and ttl', async () => {
    const table = await running.hbase.createTable('INT', NAME);
    const columns = 'id INT, ts TIMESTAMP_LTZ(3), name STRING, life BIGINT';
    const row = (id: number, year: number, life?: number) =>
      JSON.stringify({ id, ts: `${year}-01-01 00:00:00Z`, name: `of ${year}`, life });
    const { summary } = await runSql(
      `CREATE TABLE s (${columns}) WITH ('connector' = 'filesystem', 'path' = 's.jsonl');
       CREATE TABLE o (id INT, ts TIMESTAMP_LTZ(3) METADATA FROM 'timestamp', f ROW<name STRING>, ttl BIGINT METADATA)
       WITH (${table.options}, 'errorLimit' = '1');
       INSERT INTO o SELECT id, ts, ROW(name), life FROM s`,
      {
        's.jsonl': [row(1, 2021), row(1, 2020), row(2, 2020, 1000), row(3, 2020, 1e13), row(4, 1969)].join(
          '\n',
        ),
      },
    );
    expect(summary).toMatchObject({ written: 4 });
    expect(await table.rows()).toEqual([
      ['1', 'of 2021'],
      ['3', 'of 2020'],
    ]);
  });

  it('rejects the rows that HBase never takes, and stores the rest', async () => {
    const table = await running.hbase.createTable('STRING', NAME);
    const sink = await openSink(`CREATE TABLE o (id STRING, f:name STRING) WITH (${table.options})`);
    const rows = [
      ['a', 'old'],
      ['', 'x'],
      ['b', 'x'.repeat(20_000)],
      ['k'.repeat(40_000), 'x'],
      ['a', 'new'],
    ];
    expect(await sink.write('insert', ...rows)).toEqual([
      { index: 1, cause: expect.stringContaining('the row key has 0 bytes') },
      { index: 2, cause: expect.stringContaining('exceeds limit') },
      { index: 3, cause: expect.stringContaining('the row key has 40000 bytes') },
    ]);
    expect(await table.rows()).toEqual([['a', 'new']]);
  });

  it('scans each row once while its region moves and splits', async () => {
    const table = await running.hbase.createTable('INT', NAME);
    await table.put(range(1000).map((id) => [String(id), 'x']));
    const script = scriptFromText(
      'd.sql',
      `CREATE TABLE d (${NAMES}) WITH (${table.options}, 'cacheScanLimit' = '100')`,
      CONNECTORS,
    );
    const dimension = await roleOf(script, script.tables[0], 'dimension').open(
      script.tables[0],
      recordingLog(),
    );
    const upsets = [
      ...(await running.hbase.servers()).map((port) => () => table.move(port)),
      () => table.split('650'),
    ];
    const ids = [];
    for await (const { columns } of dimension.scan(new AbortController().signal)) {
      ids.push(...valuesOf(columns[0]));
      await upsets.shift()?.();
    }
    await dimension.close();
    expect(ids).toEqual(range(1000));
  });

  it('loses nothing and gives no false miss while regions move and split', () =>
    joinWhileRegionsMoveAndSplit(running.hbase));

  it('goes on when the server of its regions and of hbase:meta stops', async () => {
    const job = await startJoin(running.hbase);
    const [port] = await running.hbase.portsOf('hbase:meta');
    for (const table of job.tables) await table.move(port);
    await running.hbase.ask('stop', 'any', { port });
    await job.progress();
    await job.finish();
    expect(await running.hbase.portsOf('hbase:meta')).not.toEqual([port]);
  });
});
