import { startHbase, type HbaseColumn } from '../services/hbase.js';
import { startRedis } from '../services/redis.js';
import { sidetable } from './engines.js';
import { demandSameOutput, measure } from './measure.js';
import type { Stage } from './stage.js';
import { customerOf, CUSTOMERS, fillOrders, HOT_KEYS } from './workload.js';

/** The uncached job on the stores that find a row only by its key, each run beside one on MariaDB. */
export async function rowStores({ broker, database, report, isQuick, runs }: Stage) {
  const input = await fillOrders(broker, isQuick ? 100_000 : 600_000);
  const hot = Array.from({ length: HOT_KEYS }, (_, index) => customerOf((index * CUSTOMERS) / HOT_KEYS));
  const run = (customers: string) => measure(broker, sidetable(), { input, customers });
  async function compare(store: string, customers: string) {
    // A server in use has long since compiled its read path.
    await run(customers);
    for (let done = 0; done < runs; done++) {
      const [mariadb, result] = [await run(database.options('customers')), await run(customers)];
      demandSameOutput(result, mariadb);
      report.about(`Job, no cache, ${store}`, 'On MariaDB')(
        'records/s',
        result.recordsPerSecond,
        mariadb.recordsPerSecond,
        { atLeast: 0.5 },
      );
    }
  }

  const redis = await startRedis();
  try {
    await redis.client.pipeline(hot.map((row) => ['hset', `customers_${row.id}`, row])).exec();
    await compare('Redis', `'connector' = 'redis', 'url' = '${redis.address}', 'table-name' = 'customers'`);
  } finally {
    await redis.stop();
  }

  // With the optimising compiler, which tests do without.
  const hbase = await startHbase({ jvm: ['-XX:TieredStopAtLevel=4'] });
  try {
    const types = { name: 'STRING', city: 'STRING', age: 'INT', score: 'DOUBLE' };
    const table = await hbase.createTable(
      'BIGINT',
      Object.entries(types).map(([name, type]): HbaseColumn => ['f', name, type]),
    );
    for (let at = 0; at < hot.length; at += 5000)
      await table.put(hot.slice(at, at + 5000).map((row) => Object.values(row).map(String)));
    // Most rows of a table in use are in its files, and not in the memory of recent writes.
    await hbase.ask('flush', table.name);
    await compare('HBase', `${table.options}, 'columnFamily' = 'f'`);
  } finally {
    await hbase.stop();
  }
}
