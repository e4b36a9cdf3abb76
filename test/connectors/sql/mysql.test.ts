import { randomUUID } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { badRowsSuite } from '../../conformance/bad-rows-suite.js';
import { dimensionConformance } from '../../conformance/dimension-suite.js';
import {
  dimensionNetworkConformance,
  PATIENCE,
  relayedAt,
  sinkNetworkConformance,
  type Route,
} from '../../conformance/network-suite.js';
import { openSink } from '../../conformance/open-sink.js';
import { keyedSinkConformance } from '../../conformance/sink-suite.js';
import { sqlStoreSuite } from '../../conformance/sql-store-suite.js';
import { certificates } from '../../services/certificates.js';
import { mariadb, startMariadb } from '../../services/mariadb.js';
import type { MysqlServer } from '../../services/mysql-protocol.js';
import { mysqlBuilds } from '../../services/mysql.js';
import { runSql, serveSql } from '../../support/in-process.js';
import { until } from '../../support/wait.js';
import { describeWith } from '../../support/with-services.js';
import { mysqlStore } from './mysql-store.js';

/** With TLS, and with settings that nothing may depend on. */
async function flags() {
  const { authority, server } = await certificates();
  const tls = [`--ssl-ca=${authority}`, `--ssl-cert=${server.cert}`, `--ssl-key=${server.key}`];
  return [...tls, '--sql-mode=', '--default-time-zone=-05:00', '--max-allowed-packet=1M'];
}

describeWith(
  'MariaDB',
  { database: { ...mariadb, start: async () => startMariadb(await flags(), {}) } },
  (running) =>
    suite(running, {
      statusSchema: 'information_schema',
      noPad: 'utf8mb4_general_nopad_ci',
      twoRows: 'seq_1_to_2',
    }),
);

for (const { name, isOld, lacks, start } of mysqlBuilds) {
  describeWith(name, { database: { lacks, start: async () => start(await flags()) } }, (running) => {
    suite(running, {
      statusSchema: 'performance_schema',
      noPad: isOld ? undefined : 'utf8mb4_0900_ai_ci',
      lacksTls: isOld,
      twoRows: '(SELECT 1 AS seq UNION SELECT 2) AS two',
    });
    if (isOld) return;

    // Only an account's first login needs the key: the server remembers the password after it.
    it.each([
      ['', true],
      ['sslMode=REQUIRED', true],
      ['useSSL=false&allowPublicKeyRetrieval=true', true],
      ['useSSL=false', false],
      ['allowPublicKeyRetrieval=false', false],
    ])('with a SHA-256 password and the parameters "%s", logs in: %s', async (parameters, logsIn) => {
      const { sql, options, url } = running.database;
      const user = `u_${randomUUID().slice(0, 8)}`;
      await sql(`CREATE USER ${user} IDENTIFIED WITH caching_sha2_password BY 'first-time';
          GRANT SELECT ON shop.* TO ${user}; CREATE VIEW ${user} AS SELECT 1 AS k`);
      const { client } = await serveSql(`CREATE TABLE d (k INT, PRIMARY KEY (k)) WITH (${options(user)},
          'url' = '${url}?${parameters}', 'username' = '${user}', 'password' = 'first-time')`);
      const answer = client.table('d').get(1);
      if (logsIn) expect(await answer).toEqual([{ k: 1 }]);
      else
        await expect(answer).rejects.toMatchObject({
          reason: 'STORE_REFUSED',
          message: expect.stringContaining('sslMode=REQUIRED'),
        });
    });
  });
}

interface Flavour {
  statusSchema: string;
  /** A collation that ignores case, but not trailing spaces. MySQL 5.7 has none. */
  noPad: string | undefined;
  /** conda-forge's MySQL 5.7 is built without it. */
  lacksTls?: boolean;
  /** A table whose `seq` is 1 and 2. */
  twoRows: string;
}

function suite(running: { database: MysqlServer }, { statusSchema, noPad, lacksTls, twoRows }: Flavour) {
  const store = mysqlStore(() => running.database);
  dimensionConformance(store);
  keyedSinkConformance(store);
  const route: Route = {
    create: async (contents) => (await store.create(contents)).options,
    relayed: (options) => relayedAt(running.database.port, options),
  };
  dimensionNetworkConformance(route);
  sinkNetworkConformance(route, `'writeTimeout' = '${PATIENCE}'`);
  const failIf = (condition: string, state = 'ZZ123') =>
    `IF ${condition} THEN SIGNAL SQLSTATE '${state}' SET MESSAGE_TEXT = 'sabotaged'; END IF`;
  badRowsSuite(() => running.database, {
    trigger: (table, timing, condition, isRejection) =>
      `CREATE TRIGGER ${table}_g ${timing} INSERT ON ${table} FOR EACH ROW ${failIf(condition, isRejection ? '45000' : undefined)}`,
    failing: (name, condition) =>
      `CREATE FUNCTION ${name}(n INT) RETURNS INT READS SQL DATA BEGIN ${failIf(condition)}; RETURN 1; END`,
  });
  sqlStoreSuite(() => running.database, {
    type: 'mysql',
    localTime: 'DATETIME',
    instant: ['TIMESTAMP NULL', 'FROM_UNIXTIME(1552735707)'],
    encryption: `SELECT variable_value <> '' AS k FROM ${statusSchema}.session_status WHERE variable_name = 'Ssl_cipher'`,
    tls: lacksTls
      ? undefined
      : { nothing: 'useSSL=true', authority: 'sslMode=VERIFY_CA', identity: 'sslMode=VERIFY_IDENTITY' },
    // Not SLEEP, which alone notices a closed connection.
    slow: `SELECT seq AS k FROM ${twoRows} WHERE BENCHMARK(1000000000, SHA2(seq, 256)) = 0`,
    sleepers: "SELECT 1 FROM information_schema.processlist WHERE info LIKE '%IN (1)'",
  });

  async function serveOne(options: string, columns = 'k INT, PRIMARY KEY (k)') {
    await running.database.sql('CREATE OR REPLACE VIEW one AS SELECT 1 AS k');
    const script = `CREATE TABLE d (${columns}) WITH (${running.database.options('one')}, ${options})`;
    return (await serveSql(script)).client.table('d', { keyColumns: ['k'] });
  }

  it('answers after the server has closed an idle connection', async () => {
    const { sql } = running.database;
    await sql('CREATE USER idler; GRANT SELECT ON shop.* TO idler; SET GLOBAL wait_timeout = 1');
    try {
      const table = await serveOne("'username' = 'idler', 'password' = ''");
      expect(await table.get(1)).toEqual([{ k: 1 }]);
      const open = () => sql("SELECT 1 FROM information_schema.processlist WHERE user = 'idler'");
      await until('the server to hang up', async () => (await open()).length === 0);
      expect(await table.get(1)).toEqual([{ k: 1 }]);
    } finally {
      await sql('SET GLOBAL wait_timeout = DEFAULT');
    }
  });

  if (!lacksTls)
    it('shows a client certificate', async () => {
      const { client, server } = await certificates();
      await running.database.sql(
        "CREATE USER holder REQUIRE SUBJECT '/CN=client'; GRANT SELECT ON shop.* TO holder",
      );
      const account = `'username' = 'holder', 'password' = '', 'url' = '${running.database.url}?sslMode=REQUIRED'`;
      const withKey = (key: string) =>
        serveOne(`${account}, 'sslCert' = '${client.cert}', 'sslKey' = '${key}'`);
      expect(await (await withKey(client.key)).get(1)).toEqual([{ k: 1 }]);
      await expect((await serveOne(account)).get(1)).rejects.toThrow('Access denied');
      await expect(withKey(server.key)).rejects.toThrow('cannot use sslCert with sslKey');
    });

  it('serves adb3.0 with its types, without a primary key, and for 10 seconds from its cache', async () => {
    await running.database.sql(`CREATE TABLE adb (k TINYINT, s SMALLINT, b BOOLEAN, at DATETIME);
      INSERT INTO adb VALUES (1, -300, TRUE, '2020-01-02 03:04:05')`);
    const options = "'connector' = 'adb3.0', 'tableName' = 'adb', 'cache' = 'LRU', 'cacheSize' = '5'";
    const table = await serveOne(options, 'k INT, s INT, b BOOLEAN, at TIMESTAMP');
    const asked = Date.now();
    expect(await table.get(1)).toEqual([{ k: 1, s: -300, b: true, at: '2020-01-02 03:04:05' }]);
    await running.database.sql('DELETE FROM adb');
    // Any other table would keep it for a minute.
    await until('the entry to expire', async () => (await table.get(1)).length === 0, 45_000);
    expect(Date.now() - asked).toBeGreaterThan(9900);
  });

  it('rejects only the row that is too large for a packet, or that MySQL cannot hold', async () => {
    await running.database.sql('CREATE TABLE large (t LONGTEXT, d DOUBLE)');
    const rows = [
      { t: 'a'.repeat(700_000) },
      { t: 'b'.repeat(700_000) },
      { t: 'c'.repeat(1_100_000) },
      { d: 'NaN' },
    ];
    const { warnings } = await runSql(
      `CREATE TABLE s (t STRING, d DOUBLE) WITH ('connector' = 'filesystem', 'path' = 's.jsonl');
       CREATE TABLE t (t STRING, d DOUBLE) WITH (${running.database.options('large')}, 'errorLimit' = '2');
       INSERT INTO t SELECT * FROM s`,
      { 's.jsonl': rows.map((row) => JSON.stringify(row)).join('\n') },
    );
    expect(warnings).toEqual(
      ['max_allowed_packet', 'cannot store NaN'].map((text) => expect.stringContaining(text)),
    );
    expect(await running.database.sql('SELECT LEFT(t, 1) AS t FROM large')).toEqual([{ t: 'a' }, { t: 'b' }]);
  });

  it.each([
    ['VARCHAR(9) CHARACTER SET latin1', '?', ['杭', 'a'], 'a'],
    ['INT', '0', ['x', '1'], '1'],
  ])('deletes nothing for a key that a %s cannot hold', async (stored, kept, keys, deleted) => {
    const { sql, options } = running.database;
    await sql(
      `DROP TABLE IF EXISTS narrow; CREATE TABLE narrow (k ${stored} PRIMARY KEY); INSERT INTO narrow VALUES ('${kept}'), ('${deleted}')`,
    );
    const { write } = await openSink(
      `CREATE TABLE t (k STRING, PRIMARY KEY (k)) WITH (${options('narrow')})`,
    );
    expect(await write('delete', ...keys.map((key) => [key]))).toEqual([]);
    expect((await sql('SELECT k FROM narrow')).map(({ k }) => String(k))).toEqual([kept]);
  });

  it.each(['latin1', 'utf8'])('rejects only the row whose text %s cannot hold', async (charset) => {
    const { sql, options } = running.database;
    await sql(`CREATE TABLE in_${charset} (k VARCHAR(9) CHARACTER SET ${charset} PRIMARY KEY)`);
    const { write } = await openSink(
      `CREATE TABLE t (k STRING, PRIMARY KEY (k)) WITH (${options(`in_${charset}`)})`,
    );
    expect(await write('insert', ['😀'], ['é'])).toHaveLength(1);
    expect(await sql(`SELECT k FROM in_${charset}`)).toEqual([{ k: 'é' }]);
  });

  it('rejects a row that fails a view’s check or outgrows its page, even alone', async () => {
    const { sql, options } = running.database;
    const names = Array.from({ length: 12 }, (_, at) => `c${at}`);
    await sql(`SET innodb_strict_mode = OFF; CREATE TABLE compact (${names.map((name) => `${name} TEXT`)}) ROW_FORMAT=COMPACT;
      CREATE VIEW checked AS SELECT * FROM compact WHERE c0 <> 'barred' WITH CHECK OPTION`);
    const { write } = await openSink(
      `CREATE TABLE t (${names.map((name) => `${name} STRING`)}) WITH (${options('checked')})`,
    );
    for (const [cell, cause] of [
      ['barred', 'CHECK OPTION failed'],
      ['x'.repeat(1000), 'Row size too large'],
    ])
      expect(await write('insert', Array(12).fill(cell))).toEqual([
        { index: 0, cause: expect.stringContaining(cause) },
      ]);
  });

  it('waits while the server is read-only, and stops when a grant is taken away', async () => {
    const { sql, options } = running.database;
    await sql('CREATE TABLE guarded (k INT); CREATE USER clerk; GRANT SELECT, INSERT ON guarded TO clerk');
    const { write, log } = await openSink(
      `CREATE TABLE t (k INT) WITH (${options('guarded')}, 'username' = 'clerk', 'password' = '')`,
    );
    await sql('SET GLOBAL read_only = ON');
    const writing = write('insert', ['1'], ['2']);
    await until('the sink to wait', () => log.warnings.length > 1).finally(() =>
      sql('SET GLOBAL read_only = OFF'),
    );
    expect(await writing).toEqual([]);
    await sql('REVOKE INSERT ON guarded FROM clerk');
    await expect(write('insert', ['3'], ['4'])).rejects.toMatchObject({ reason: 'STORE_REFUSED' });
    expect(await sql('SELECT k FROM guarded')).toEqual([{ k: 1 }, { k: 2 }]);
  });

  it('tries out no row on a table that cannot roll back', async () => {
    const { sql, options } = running.database;
    await sql('CREATE TABLE plain (k TINYINT) ENGINE=MyISAM');
    const { write } = await openSink(`CREATE TABLE t (k INT) WITH (${options('plain')})`);
    expect(await write('insert', ['1000'], ['1'])).toHaveLength(1);
    expect(await sql('SELECT k FROM plain')).toEqual([{ k: 1 }]);
  });

  describe.each(['NONE', 'LRU', 'ALL'])('under %s', (cache) => {
    /** Serves a table whose first declared column is its key. */
    async function serve(stored: string, rows: string, declared: string, options = '') {
      const name = `t_${randomUUID().slice(0, 8)}`;
      await running.database.sql(
        `SET sql_mode = ''; CREATE TABLE ${name} (${stored}); INSERT INTO ${name} VALUES ${rows}`,
      );
      const served = await serveSql(
        `CREATE TABLE d (${declared}, PRIMARY KEY (k)) WITH (${running.database.options(name)}, 'cache' = '${cache}' ${options})`,
      );
      return { ...served, table: served.client.table('d') };
    }

    it('gives the largest BIGINT UNSIGNED as a DECIMAL, and refuses it as a BIGINT', async () => {
      const stored = ['k INT, n BIGINT UNSIGNED', '(1, 18446744073709551615)'] as const;
      expect(await (await serve(...stored, 'k INT, n DECIMAL(20, 0)')).table.get(1)).toEqual([
        { k: 1, n: '18446744073709551615' },
      ]);
      await expect((await serve(...stored, 'k INT, n BIGINT')).table.get(1)).rejects.toThrow(
        "column n: '18446744073709551615' does not fit BIGINT",
      );
    });

    it('reads a zero date as NULL, with one warning', async () => {
      const { table, log } = await serve(
        'k INT PRIMARY KEY, day DATE, at DATETIME',
        "(1, '0000-00-00', '0000-00-00 00:00:00'), (2, '2020-00-10', NULL)",
        'k INT, day DATE, at TIMESTAMP',
      );
      expect(await table.getMany([1, 2])).toEqual([
        [{ k: 1, day: null, at: null }],
        [{ k: 2, day: null, at: null }],
      ]);
      expect(log.warnings).toEqual(['table d: a date such as 0000-00-00 is read as NULL']);
    });

    it("ignores case and trailing spaces only with keyMatch='ignore-case'", async () => {
      const stored = [
        'k VARCHAR(9) COLLATE utf8mb4_general_ci PRIMARY KEY',
        "('Aaron')",
        'k STRING',
      ] as const;
      const exact = await serve(...stored);
      expect(await exact.table.getMany(['aaron', 'Aaron '])).toEqual([[], []]);
      expect(await exact.table.getMany(['AARON', 'Aaron'])).toEqual([[], [{ k: 'Aaron' }]]);
      expect(exact.log.warnings).toEqual(
        cache === 'ALL' ? [] : [expect.stringContaining("keyMatch='ignore-case'")],
      );
      const loose = await serve(...stored, ", 'keyMatch' = 'ignore-case'");
      expect(await loose.table.getMany(['aaron', 'AARON ', 'Aáron'])).toEqual([
        [{ k: 'Aaron' }],
        [{ k: 'Aaron' }],
        [],
      ]);
    });

    it.each(['utf8mb4_bin', ...(noPad ? [noPad] : [])])(
      'demands ALL for ignore-case under %s',
      async (collation) => {
        const { table } = await serve(
          `k VARCHAR(9) COLLATE ${collation}`,
          "('Aaron')",
          'k STRING',
          ", 'keyMatch' = 'ignore-case'",
        );
        if (cache === 'ALL') expect(await table.get('aaron')).toEqual([{ k: 'Aaron' }]);
        else await expect(table.get('aaron')).rejects.toThrow(new RegExp(`needs cache ALL.*${collation}`));
      },
    );

    it.each(['latin1', 'utf8', 'gbk', 'ucs2'])(
      'takes a key that %s cannot hold for a miss',
      async (charset) => {
        const { table } = await serve(
          `k VARCHAR(9) CHARACTER SET ${charset} PRIMARY KEY`,
          "('é'), ('?')",
          'k STRING',
        );
        expect(await table.get('😁')).toEqual([]);
        expect(await table.getMany(['😀', 'é', '世'])).toEqual([[], [{ k: 'é' }], []]);
      },
    );

    it.each([
      ['FLOAT', '1.1', 'DOUBLE', 1.1],
      ['FLOAT', '1.1', 'DECIMAL(2, 1)', '1.1'],
      ['FLOAT', '1.1', 'STRING', '1.1'],
      ['VARCHAR(9)', "'true'", 'BOOLEAN', true],
    ])('demands ALL to search a %s of %s for a %s', async (stored, cell, declared, k) => {
      const { table } = await serve(`k ${stored}`, `(${cell})`, `k ${declared}`);
      if (cache === 'ALL') expect(await table.get(k)).toEqual([{ k }]);
      else await expect(table.get(k)).rejects.toThrow(/cannot search.*use cache ALL/);
    });

    it('gives all digits of a FLOAT, whatever it is declared as', async () => {
      const { table } = await serve(
        'k INT, f FLOAT, d FLOAT, i FLOAT, s FLOAT',
        '(1, 1234567, 1234567, 1234567, 1234567)',
        'k INT, f FLOAT, d DOUBLE, i INT, s STRING',
      );
      expect(await table.get(1)).toEqual([{ k: 1, f: 1234567, d: 1234567, i: 1234567, s: '1234567' }]);
    });

    it('fails only the key that is too large for a packet, if a stored key could be that long', async () => {
      const { table } = await serve('k LONGTEXT', "('a')", 'k STRING');
      const [huge, plain] = await table.lookup(["'".repeat(9e6), 'a']);
      expect(plain.rows).toEqual([{ k: 'a' }]);
      expect(huge.error?.message).toEqual(
        cache === 'ALL' ? undefined : expect.stringContaining('max_allowed_packet'),
      );
    });

    it.each(['DATE', 'DATETIME'])('takes text that is no %s for a miss', async (type) => {
      const k = type === 'DATE' ? '2020-01-02' : '2020-01-02 03:04:05';
      const { table } = await serve(`k ${type} PRIMARY KEY`, `('${k}')`, 'k STRING');
      const absent = ['', 'x', k.replace('01-02', '02-31'), k.replace('01-02', '13-45')];
      for (const key of absent) expect(await table.get(key)).toEqual([]);
      expect(await table.getMany([...absent, k])).toEqual([[], [], [], [], [{ k }]]);
    });

    it('finds a key that holds NUL', async () => {
      const { table } = await serve('k VARCHAR(9)', "('a\\0b')", 'k STRING');
      expect(await table.getMany(['a\0b', 'a'])).toEqual([[{ k: 'a\0b' }], []]);
    });

    it('reads a column under another name, and BIT as BOOLEAN', async () => {
      const { table } = await serve(
        '`order` INT, flag BIT(1)',
        "(1, b'1')",
        '`order` VARCHAR AS k, flag BOOLEAN',
      );
      expect(await table.getMany(['1', '01', 'x'])).toEqual([[{ k: '1', flag: true }], [], []]);
    });
  });
}
