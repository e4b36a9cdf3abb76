import { randomUUID } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { dimensionConformance } from '../conformance/dimension-suite.js';
import type { Cell, StoreUnderTest } from '../conformance/store.js';
import { mariadb, type MariadbServer } from '../services/mariadb.js';
import { serveSql } from '../support/in-process.js';
import { describeWith } from '../support/with-services.js';

function columnType(type: string) {
  if (type.includes('<')) return 'JSON';
  const renamed = type.replace('TIMESTAMP(', 'DATETIME(').replace(/TIMESTAMP_LTZ(.*)/, 'TIMESTAMP$1 NULL');
  return { STRING: 'VARCHAR(100)', BYTES: 'VARBINARY(100)' }[type] ?? renamed;
}

function parameter(type: string, cell: Cell) {
  if (cell === null) return null;
  if (type === 'BYTES') return Buffer.from(cell, 'base64');
  return type === 'BOOLEAN' ? cell === 'true' : type.includes('_LTZ') ? cell.replace('Z', '') : cell;
}

function mysqlStore(database: () => MariadbServer): StoreUnderTest {
  return {
    async create({ columns, key, rows }) {
      const name = `t_${randomUUID().slice(0, 8)}`;
      const types = Object.values(columns);
      const declared = Object.entries(columns).map(([column, type]) => `${column} ${columnType(type)}`);
      const put = (all: Cell[][]) =>
        database().sql(`SET time_zone = '+00:00'; REPLACE INTO ${name} VALUES ?`, [
          all.map((row) => row.map((cell, at) => parameter(types[at], cell))),
        ]);
      await database().sql(`CREATE TABLE ${name} (${declared}, PRIMARY KEY (${key}))`);
      if (rows.length > 0) await put(rows);
      return {
        options: database().options(name),
        put: (row) => put([row]),
        remove: (row) => database().sql(`DELETE FROM ${name} WHERE ${key[0]} = ?`, [row[0]]),
      };
    },
    missingTable: () => database().options('no_such_table'),
    async interrupt() {
      await database().kill();
      return database().restart;
    },
  };
}

describeWith('a MySQL dimension', { mariadb }, (running) => {
  dimensionConformance(mysqlStore(() => running.mariadb));

  describe.each(['NONE', 'LRU', 'ALL'])('under %s', (cache) => {
    /** Serves a table whose first declared column is its key. */
    async function serve(stored: string, rows: string, declared: string, options = '') {
      const name = `t_${randomUUID().slice(0, 8)}`;
      await running.mariadb.sql(
        `SET sql_mode = ''; CREATE TABLE ${name} (${stored}); INSERT INTO ${name} VALUES ${rows}`,
      );
      const served = await serveSql(
        `CREATE TABLE d (${declared}, PRIMARY KEY (k)) WITH (${running.mariadb.options(name)}, 'cache' = '${cache}' ${options})`,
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
        'k INT, day DATE, at DATETIME',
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
      const stored = ['k VARCHAR(9)', "('Aaron')", 'k STRING'] as const;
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

    it('demands ALL for ignore-case on a case-sensitive column', async () => {
      const { table } = await serve(
        'k VARCHAR(9) COLLATE utf8mb4_bin',
        "('Aaron')",
        'k STRING',
        ", 'keyMatch' = 'ignore-case'",
      );
      if (cache === 'ALL') expect(await table.get('aaron')).toEqual([{ k: 'Aaron' }]);
      else await expect(table.get('aaron')).rejects.toThrow(/needs cache ALL.*utf8mb4_bin/);
    });

    it("takes a key that the column's character set cannot hold for a miss", async () => {
      const { table } = await serve('k VARCHAR(9) CHARACTER SET latin1', "('é'), ('?')", 'k STRING');
      expect(await table.getMany(['😀', 'é', '世'])).toEqual([[], [{ k: 'é' }], []]);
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
});
