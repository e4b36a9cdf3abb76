import driver from 'cassandra-driver';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { keyLists } from '../../../connectors/cassandra/key-lists.js';
import { openSink } from '../../conformance/open-sink.js';
import { cassandra } from '../../services/cassandra.js';
import { problemsOf, runSql } from '../../support/in-process.js';
import { until } from '../../support/wait.js';
import { describeWith } from '../../support/with-services.js';
import { cassandraSearches } from './search-suite.js';
import { cassandraWrites } from './sink-suite.js';
import { refusal, serve, tableMaker } from './tables.js';

describeWith('Cassandra’s own ways', { cassandra }, (running) => {
  const node = () => running.cassandra;
  const create = tableMaker(node);

  cassandraSearches(node, { using: "'sai'", ignoringCase: "{'case_sensitive': 'false'}" });
  cassandraWrites(node);

  const write = (declared: string, options: string, rows: object[]) =>
    runSql(
      `CREATE TABLE s (${declared}) WITH ('connector' = 'filesystem', 'path' = 's.jsonl');
       CREATE TABLE t (${declared}) WITH (${options}); INSERT INTO t SELECT * FROM s`,
      { 's.jsonl': rows.map((row) => JSON.stringify(row)).join('\n') },
    );

  it('neither repeats a list’s elements nor reorders a key when answers are lost', async () => {
    const { options, stored } = await create('k int PRIMARY KEY, tags list<text>');
    const { execute } = driver.Client.prototype;
    let losses = 0;
    const losing = vi.spyOn(driver.Client.prototype, 'execute').mockImplementation(async function (
      this: driver.Client,
      ...args: unknown[]
    ) {
      // The check at the start sends only NULLs.
      const isLost =
        String(args[0]).startsWith('INSERT') && (args[1] as unknown[]).some(Boolean) && losses++ < 2;
      const result = await Reflect.apply(execute, this, args);
      if (isLost) throw new Error('the answer was lost');
      return result;
    });
    onTestFinished(() => losing.mockRestore());
    const rows = [
      { k: 1, tags: ['a', 'b'] },
      { k: 2, tags: ['old'] },
      { k: 2, tags: ['new'] },
    ];
    await write('k INT, tags ARRAY<STRING>', options, rows);
    expect(losses).toBe(5);
    expect(await stored()).toEqual([rows[0], rows[2]]);
  });

  it('gives each row once when a key’s rows fill pages, and fails a key whose rows are too large', async () => {
    const { options } = await create('k int, n int, v text, PRIMARY KEY (k, n)');
    const declared = 'k INT, n INT, v STRING';
    const rows = Array.from({ length: 5100 }, (_, n) => ({ k: 1, n, v: 'x' }));
    const large = Array.from({ length: 90 }, (_, n) => ({ k: 2, n, v: 'x'.repeat(200_000) }));
    await write(declared, options, [...rows, ...large]);
    const byKey = (await serve(declared, options))('k');
    expect(await byKey.get(1)).toEqual(rows);
    await expect(byKey.get(2)).rejects.toMatchObject({ reason: 'TOO_MANY_ROWS' });
  });

  const RANKS = 'k int, "Rank" int, PRIMARY KEY (k, "Rank")';

  it('reads a partition of more than a page', async () => {
    const { options } = await create(RANKS);
    await write(
      'k INT, `Rank` INT',
      options,
      Array.from({ length: 5001 }, (_, Rank) => ({ k: 1, Rank })),
    );
    expect(await (await serve('K INT, `rank` INT', options))('K').get(1)).toHaveLength(5001);
  });

  it('reads a materialized view', async () => {
    const { name, options } = await create(RANKS);
    await node().cql(`CREATE MATERIALIZED VIEW shop.by_rank AS SELECT * FROM shop.${name}
      WHERE k IS NOT NULL AND "Rank" IS NOT NULL PRIMARY KEY ("Rank", k)`);
    await write('k INT, `Rank` INT', options, [{ k: 1, Rank: 7 }]);
    expect(await (await serve('k INT, `Rank` INT', node().options('BY_RANK')))('Rank').get(7)).toEqual([
      { k: 1, Rank: 7 },
    ]);
    await expect(write('k INT', node().options('by_rank'), [])).rejects.toThrow('view cannot be written to');
  });

  describe.each(['NONE', 'ALL'])('under %s', (cache) => {
    const ID = '5b6962dd-3f90-4c93-8f61-eabfa4a803e2';
    it.each([
      [
        'decimal',
        'DECIMAL(10, 2)',
        ['1.5', '1.500', '1E+2', '-128'],
        { '1.5': 2, '100': 1, '-128': 1, '1.51': 0 },
      ],
      ['decimal', 'STRING', [`1.5${'0'.repeat(20)}`], { [`1.5${'0'.repeat(20)}`]: 1, '1.5': 0 }],
      ['varint', 'BIGINT', ['128', '-129', '0'], { '128': 1, '-129': 1, '0': 1, '1': 0 }],
      ['int', 'BIGINT', ['1'], { '1': 1, '4294967297': 0 }],
      ['int', 'STRING', ['1'], { '1': 1, '01': 0, x: 0 }],
      ['double', 'DOUBLE', ['-0.0', '0.0', '0.1'], { '0': 2, '0.1': 1 }],
      ['uuid', 'STRING', [ID], { [ID]: 1, [ID.toUpperCase()]: 0, x: 0 }],
      ['timeuuid', 'STRING', [], { [ID]: 0 }],
      ['ascii', 'STRING', ['i'], { i: 1, é: 0, ['x'.repeat(65_536)]: 0 }],
      ['inet', 'STRING', ['::1', '127.0.0.1'], { '::1': 1, '127.0.0.1': 1, localhost: 0 }],
      ['blob', 'BYTES', ['0x01ff'], { 'Af8=': 1, '': 0 }],
      ['date', 'DATE', ['0050-01-01'], { '0050-01-01': 1, '1950-01-01': 0 }],
      [
        'timestamp',
        'TIMESTAMP(6)',
        ['1969-12-31 23:59:59.999Z'],
        { '1969-12-31 23:59:59.999': 1, '1969-12-31 23:59:59.9991': 0 },
      ],
    ])('finds a stored %s by a %s', async (stored, declared, keys, counts) => {
      const { options } = await create(`k ${stored} PRIMARY KEY`, ...keys.map((k) => ({ k })));
      const by = await serve(`k ${declared}`, `${options}, 'cache' = '${cache}'`);
      expect((await by('k').getMany(Object.keys(counts))).map((rows) => rows.length)).toEqual(
        Object.values(counts),
      );
    });
  });

  it('reads and writes the types that SQL lacks', async () => {
    const row = {
      k: 1,
      id: 'd2177dd0-eaa2-11de-a572-001b779c76e3',
      span: '1y2mo3d4h',
      tags: ['a', 'b'],
      pair: [1, null],
      nested: { '7': [] },
      at: '2019-03-16 11:28:27.000Z',
    };
    const columns =
      'k int PRIMARY KEY, id timeuuid, span duration, tags set<text>, pair tuple<int, text>, nested map<int, frozen<list<int>>>, at timestamp';
    const declared =
      'k INT, id STRING, span STRING, tags ARRAY<STRING>, pair ROW<x INT, y STRING>, nested MAP<INT, ARRAY<INT>>, at TIMESTAMP(3)';
    const [from, to] = [await create(columns, row), await create(columns)];
    const joined = 'SELECT d.* FROM s JOIN d FOR SYSTEM_TIME AS OF PROCTIME() ON d.k = s.k';
    const { lines } = await runSql(
      `SET 'table.local-time-zone' = 'Asia/Shanghai'; CREATE TABLE s (k INT) WITH ('connector' = 'filesystem', 'path' = 's.jsonl');
       CREATE TABLE d (${declared}) WITH (${from.options}); CREATE TABLE t (${declared}) WITH (${to.options});
       CREATE TABLE p (${declared}) WITH ('connector' = 'print'); INSERT INTO t ${joined}; INSERT INTO p ${joined}`,
      { 's.jsonl': '{"k":1}' },
    );
    expect(JSON.parse(lines[0])).toEqual({ ...row, pair: { x: 1, y: null }, at: '2019-03-16 19:28:27' });
    expect(await to.stored()).toEqual([row]);
  });

  it('fails only the key of a value that SQL cannot hold, and refuses types that do not go together', async () => {
    const far = [
      { k: 1, day: '4294967295' },
      { k: 2, at: '9223372036854775807' },
      { k: 3, n: '1E+400' },
      { k: 4 },
    ];
    const { options } = await create('k int PRIMARY KEY, day date, at timestamp, n decimal, t text', ...far);
    const by = await serve('k INT, day DATE, at TIMESTAMP, n DECIMAL(38, 0), t INT', options);
    expect((await by('k').lookup([1, 2, 3, 4])).map(({ error }) => error?.reason)).toEqual([
      ...Array(3).fill('BAD_STORED_VALUE'),
      undefined,
    ]);
    await expect((await serve('k INT, t ARRAY<INT>', options))('k').get(1)).rejects.toMatchObject(
      refusal('column t: a stored text cannot be declared as ARRAY<INT>'),
    );
    const words = (await create('k text PRIMARY KEY')).options;
    await expect((await serve('k INT', words))('k').get(1)).rejects.toMatchObject(refusal('use cache ALL'));
    await expect(
      (await serve('k STRING', `${words}, 'keyMatch' = 'ignore-case'`))('k').get('a'),
    ).rejects.toMatchObject(refusal('needs cache ALL'));
  });

  it('reads a counter, and writes neither one nor part of a key', async () => {
    const { name, options } = await create('k int PRIMARY KEY, n counter');
    await node().cql(`UPDATE shop.${name} SET n = n + 9007199254740993 WHERE k = 1`);
    expect(await (await serve('k INT, n BIGINT', options))('k').get(1)).toEqual([
      { k: 1, n: 9007199254740993n },
    ]);
    await expect(write('k INT, n BIGINT', options, [])).rejects.toThrow('the counter n cannot be set');
    await expect(
      write('a INT', (await create('a int, b int, PRIMARY KEY (a, b)')).options, []),
    ).rejects.toThrow('the column b is part of the stored primary key');
  });

  it('leaves a NULL unset, unless told to replace all', async () => {
    const { options, stored } = await create('k int PRIMARY KEY, a text, b text', {
      k: 1,
      a: 'old',
      b: 'old',
    });
    await write('k INT, a STRING, b STRING', options, [{ k: 1, a: 'new' }]);
    expect(await stored()).toEqual([{ k: 1, a: 'new', b: 'old' }]);
    await write('k INT, a STRING, b STRING', `${options}, 'allReplace' = 'true'`, [{ k: 1, a: 'new' }]);
    expect(await stored()).toEqual([{ k: 1, a: 'new', b: null }]);
  });

  it('rejects only the rows that Cassandra cannot take', async () => {
    const { options, stored } = await create('k text PRIMARY KEY, n tinyint, l list<int>, t text');
    const rows = [
      { k: '' },
      { k: 'x'.repeat(70_000) },
      { k: 'a', n: 128 },
      { k: 'b', l: [null] },
      { k: 'c', t: 'x'.repeat(3e6) },
      { k: 'd', t: 'x'.repeat(2e7) },
      { k: 'ok' },
    ];
    const { warnings } = await write(
      'k STRING, n INT, l ARRAY<INT>, t STRING',
      `${options}, 'errorLimit' = '6'`,
      rows,
    );
    // A request that is too big also costs its connection, and what else was on it is sent again.
    expect(warnings.filter((text) => !text.endsWith('trying again'))).toEqual(
      [
        /Key may not be empty/,
        /Key length/,
        /column n: '128' does not fit/,
        /cannot hold NULL/,
        /oversized/,
        /too big/,
      ].map((cause) => expect.stringMatching(cause)),
    );
    expect(await stored()).toEqual([{ k: 'ok', n: null, l: null, t: null }]);
  });

  describe('with an error that no list names', () => {
    async function open() {
      const { name, options, stored } = await create('k text PRIMARY KEY, v text');
      await node().sabotage('bad');
      await node().cql(`CREATE TRIGGER saboteur ON shop.${name} USING 'Saboteur'`);
      const sink = await openSink(`CREATE TABLE t (k STRING, v STRING) WITH (${options})`);
      return { ...sink, name, stored: async () => (await stored()).map(({ k, v }) => `${k} ${v}`).sort() };
    }

    it('rejects just the bad rows, and changes nothing in finding out', async () => {
      const { write, stored, name } = await open();
      const rejected = (index: number) => [{ index, cause: expect.stringContaining('executing trigger') }];
      expect(await write('insert', ['a', 'good'], ['b', 'bad'])).toEqual(rejected(1));
      await write('insert', ['c', 'good']);
      await node().cql(
        `UPDATE shop.${name} USING TIMESTAMP ${Date.now() + 1000}000 SET v = 'newer' WHERE k = 'c'`,
      );
      expect(await write('insert', ['a', 'bad'])).toEqual(rejected(0));
      expect(await stored()).toEqual(['a good', 'c newer']);
    });

    it.each([
      ['no value', 'good'],
      ['nothing in one partition', 'b'],
    ])('waits while the table takes %s', async (_, pattern) => {
      const { write, stored, log } = await open();
      await write('insert', ['a', 'good']);
      await node().sabotage(pattern);
      const writing = write('insert', ['b', 'good'], ['c', 'good']);
      await until('the sink to wait', () => log.warnings.length > 1, 30_000);
      await node().sabotage('bad');
      expect(await writing).toEqual([]);
      expect(await stored()).toEqual(['a good', 'b good', 'c good']);
    });
  });

  it('lists keys up to keysPerRequest, whose default a guardrail of 20 allows', async () => {
    const { name, options } = await create('k int PRIMARY KEY', { k: 0 }, { k: 49 });
    // Guardrails spare superusers.
    await node().cql("CREATE ROLE reader WITH LOGIN = true AND PASSWORD = 'only-reads'");
    await node().cql(`GRANT SELECT ON shop.${name} TO reader`);
    const ask = async (more = '') => {
      const by = await serve('k INT', `${options}, 'userName' = 'reader', 'password' = 'only-reads'${more}`);
      return (await by('k').getMany([...Array(50).keys()])).flat();
    };
    for (const more of ['', ", 'keysPerRequest' = '1'"])
      expect(await ask(more)).toEqual([{ k: 0 }, { k: 49 }]);
    await expect(ask(", 'keysPerRequest' = '21'")).rejects.toMatchObject(refusal('partition_keys_in_select'));
  });

  it('reads and writes as cassandra-x, where a NULL overwrites', async () => {
    const { name, stored } = await create('k int PRIMARY KEY, v text', { k: 1, v: 'old' });
    const options = `'connector' = 'cassandra-x', 'host' = '127.0.0.1:1,127.0.0.1', 'port' = '${node().port}',
      'keyspaces' = 'shop', 'table-name' = '${name}', 'user-name' = 'cassandra', 'password' = 'cassandra',
      'hostDistance' = 'local', 'useSSL' = 'false', 'consistency' = 'ONE', 'readTimeoutMills' = '30000'`;
    const rows = [
      { k: 1, v: null },
      { k: 2, v: 'new' },
    ];
    const { warnings } = await write('k INT, v STRING', `${options}, 'asyncWrite' = 'true'`, rows);
    expect([warnings, await stored()]).toEqual([[], rows]);
    for (const more of ['', ", 'lookup.cache-type' = 'all', 'lookup.fetch-size' = '1'"]) {
      expect(await problemsOf(`CREATE TABLE d (k INT) WITH (${options}${more})`)).toEqual([]);
      expect((await (await serve('k INT, v STRING', options + more))('k').getMany([1, 2])).flat()).toEqual(
        rows,
      );
    }
  });

  it('follows its options for the pool, the data centre and the consistency', async () => {
    const { options } = await create('k int PRIMARY KEY', { k: 1 });
    const ask = async (more: string, count = 1) =>
      (
        await (
          await serve('k INT', `${options}, 'maxRetryTimes' = '0', 'keysPerRequest' = '1', ${more}`)
        )('k').getMany(Array.from({ length: count }, (_, at) => at + 1))
      ).flat();
    const narrow = "'maxConnectionsPerHost' = '1', 'maxRequestsPerConnection' = '2'";
    expect(
      await ask(
        `${narrow}, 'maxQueueSize' = '0', 'localDataCenter' = 'datacenter1', 'consistency' = 'all'`,
        100,
      ),
    ).toEqual([{ k: 1 }]);
    // More than one batch, so that they compete.
    await expect(ask(`${narrow}, 'maxQueueSize' = '1'`, 3000)).rejects.toThrow('maxQueueSize');
    await expect(ask("'poolTimeoutMillis' = '1'", 5000)).rejects.toThrow('poolTimeoutMillis');
    await expect(ask("'localDataCenter' = 'mars'")).rejects.toMatchObject(refusal('mars was not found'));
    await expect(ask("'consistency' = 'TWO'")).rejects.toMatchObject({ reason: 'STORE_UNAVAILABLE' });
    await expect(ask("'password' = 's3cret'")).rejects.toMatchObject(refusal('password are incorrect'));
    expect(await ask(`'address' = '127.0.0.1:1 , 127.0.0.1, localhost:${node().port}'`)).toEqual([{ k: 1 }]);
  });
});

it.each([
  ["password='x'", 'warning: a login needs both userName and password'],
  ["cache='ALL', keysPerRequest='5'", 'warning: keysPerRequest has no effect: the cache is ALL'],
  ["address='a:9042, b:port'", 'error: address must be a list'],
  ["useSSL='true', sslMode='disable'", 'warning: useSSL has no effect: sslMode takes its place'],
  ["useSSL='false', sslCa='ca.pem'", 'warning: useSSL has no effect: a certificate turns TLS on'],
  ["address='a:1', port='2'", 'warning: port has no effect: each address has its own'],
  ["hostDistance='remote'", 'warning: hostDistance has no effect: only the nodes of localDataCenter'],
  ["'scan.partition.column'='k'", 'warning: scan.partition.column has no effect: it only tunes Flink'],
  ["principal='a', keytab='a'", 'krb5conf is missing'],
  ["sslMode='disable', sslCa='ca.pem'", 'error: sslMode turns TLS off'],
])('checks the options %s', async (more, problem) => {
  const script = `CREATE TABLE d (k INT) WITH (type='cassandra', address='db', database='shop', tableName='t', ${more})`;
  expect(await problemsOf(script)).toEqual([expect.stringContaining(problem)]);
});

it('lists together only keys with the same replicas', () => {
  const replicas: Record<string, string> = { a: 'xy', b: 'yz', c: 'yx', d: 'xy', e: 'zy' };
  const lists = keyLists(
    [...'abcdefg'].map((key) => Buffer.from(key)),
    2,
    (key) => replicas[String(key)]?.split('').map((address) => ({ address })) ?? null,
  );
  expect(lists.map((list) => list.join(''))).toEqual(['ac', 'be', 'd', 'f', 'g']);
});
