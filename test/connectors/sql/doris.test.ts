import { expect, it } from 'vitest';
import { dimensionConformance } from '../../conformance/dimension-suite.js';
import { dimensionNetworkConformance, relayedAt } from '../../conformance/network-suite.js';
import { mariadb } from '../../services/mariadb.js';
import { DATABASE, PASSWORD, USER } from '../../services/mysql-protocol.js';
import { problemsOf, serveSql } from '../../support/in-process.js';
import { describeWith } from '../../support/with-services.js';
import { mysqlStore } from './mysql-store.js';

// Neither Doris nor StarRocks is run. MariaDB speaks the same protocol.
describeWith('Doris’s and StarRocks’s options, on MariaDB', { mariadb }, (running) => {
  const login = () =>
    `'jdbc-url' = 'jdbc:mysql://127.0.0.1:${running.mariadb.port}', 'username' = '${USER}', 'password' = '${PASSWORD}'`;
  const store = mysqlStore(() => ({
    ...running.mariadb,
    options: (table) =>
      `'connector' = 'doris', 'fenodes' = '127.0.0.1:1', ${login()}, 'table.identifier' = '${DATABASE}.${table}'`,
  }));
  dimensionConformance(store);
  dimensionNetworkConformance({
    create: async (contents) => (await store.create(contents)).options,
    relayed: (options) => relayedAt(running.mariadb.port, options),
  });

  it('loads a StarRocks table whole, as its own connector does', async () => {
    await running.mariadb.sql('CREATE TABLE stars (id INT PRIMARY KEY); INSERT INTO stars VALUES (1), (2)');
    const { client } = await serveSql(`CREATE TABLE d (id INT, PRIMARY KEY (id) NOT ENFORCED) WITH (
      'connector' = 'starrocks', ${login()}, 'scan-url' = '127.0.0.1:1', 'database-name' = '${DATABASE}', 'table-name' = 'stars', 'lookup.cache.ttl-ms' = '60000')`);
    expect(await client.table('d').getMany([2, 3])).toEqual([[{ id: 2 }], []]);
    expect(await client.table('d').describe()).toMatchObject({ cache: 'ALL', rowCount: 2 });
  });
});

it('says that a Doris dimension needs jdbc-url', async () => {
  const script = `CREATE TABLE d (id INT) WITH ('connector' = 'doris', 'fenodes' = 'localhost:8030', 'table.identifier' = 'a.b', 'lookup.cache.max-rows' = '10')`;
  expect((await problemsOf(script)).join()).toMatch(/error: .*jdbc-url/);
});
