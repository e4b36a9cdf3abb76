import { randomUUID } from 'node:crypto';
import type { Cell, StoreUnderTest } from '../../conformance/store.js';
import type { MysqlServer } from '../../services/mysql-protocol.js';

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

export function mysqlStore(database: () => MysqlServer): StoreUnderTest {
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
