import { expect, it } from 'vitest';
import { hbase } from '../../services/hbase.js';
import { serveSql } from '../../support/in-process.js';
import { describeWith } from '../../support/with-services.js';
import { joinWhileRegionsMoveAndSplit, range } from './moving-regions.js';

const settings = { 'hbase.server.scanner.max.result.size': 100_000 };

describeWith('HBase 1.4', { hbase: hbase({ version: '1.4', regionServers: 2, settings }) }, (running) => {
  it.each(["'cache' = 'NONE'", "'cache' = 'LRU', 'minKeysForScan' = '0'", "'cache' = 'ALL'"])(
    'reads a table of several regions with %s',
    async (cache) => {
      const table = await running.hbase.createTable('INT', [['f', 'name', 'STRING']], {
        splits: ['100', '4000'],
      });
      const isStored = (id: number) => id < 5000 && id % 7 > 1;
      const nameOf = (id: number) => `n${id}`.padEnd(200);
      await table.put(
        range(5000)
          .filter(isStored)
          .map((id) => [String(id), nameOf(id)]),
      );
      // A row in memory counts as two megabytes of an answer.
      await running.hbase.ask('flush', table.name);
      const options = table.options.replace('hbase-2.2', 'hbase-1.4');
      const { client } = await serveSql(
        `CREATE TABLE d (id INT, f ROW<name STRING>, PRIMARY KEY (id) NOT ENFORCED) WITH (${options}, ${cache});
       CREATE TABLE e (id INT, g ROW<name STRING>, PRIMARY KEY (id) NOT ENFORCED) WITH (${options}, ${cache})`,
      );
      expect(await client.table('d').getMany(range(5100))).toEqual(
        range(5100).map((id) => (isStored(id) ? [{ id, f: { name: nameOf(id) } }] : [])),
      );
      await expect(client.table('e').get(1)).rejects.toMatchObject({ reason: 'STORE_REFUSED' });
    },
  );

  it('loses nothing and gives no false miss while regions move and split', () =>
    joinWhileRegionsMoveAndSplit(running.hbase));
});
