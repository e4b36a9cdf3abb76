import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { startCassandra } from '../services/cassandra.js';
import { startKudu } from '../services/kudu.js';
import { workFolder } from '../services/local.js';
import { exec } from '../services/maven.js';
import { CLI, sidetable } from './engines.js';
import { demandSameOutput, measure } from './measure.js';
import { usageOf } from './processes.js';
import type { Stage } from './stage.js';
import {
  CUSTOMER_COLUMNS,
  customerOf,
  CUSTOMERS,
  fillOrders,
  HOT_KEYS,
  lruOf,
  ORDER_COLUMNS,
  PARTITIONS,
  topicOptions,
} from './workload.js';

// What a user meets off the main workload's path, beside that workload. Each is one run, and has no target.

const FROM_START = "'scan.startup.mode' = 'earliest-offset'";

/** Gives the path of a script that copies one table to another. */
async function copyScript(folder: string, columns: string, from: string, to: string) {
  const file = join(folder, 'copy.sql');
  await writeFile(
    file,
    `CREATE TABLE i (${columns}) WITH (${from}); CREATE TABLE o (${columns}) WITH (${to}); INSERT INTO o SELECT * FROM i`,
  );
  return file;
}

export async function otherPaths({ broker, database, report }: Stage) {
  const folder = await workFolder('bench');
  const plainJob = {
    input: await fillOrders(broker, 1_200_000),
    customers: `${database.options('customers')}, ${lruOf(2 * HOT_KEYS)}`,
  };
  async function converted(format: string, more = '') {
    const input = await broker.createTopic(PARTITIONS);
    const from = `${topicOptions(broker, plainJob.input)}, ${FROM_START}, 'scan.bounded.mode' = 'latest-offset', groupId = '${input}'`;
    await exec(process.execPath, [
      CLI,
      'run',
      await copyScript(folder.path, ORDER_COLUMNS, from, topicOptions(broker, input, format) + more),
    ]);
    return { input, format };
  }
  const variants = {
    'WHERE and six functions': {
      select: `o.order_id, o.customer_id, UPPER(SUBSTRING(o.sku FROM 3)), ROUND(o.amount * 1.2, 2), REPLACE(o.note, 'door', 'gate'),
        CONCAT(c.name, ' of ', c.city), COALESCE(c.city, 'none'), CASE WHEN c.age < 30 THEN 0 ELSE c.age END, c.score`,
      where: "WHERE o.amount >= 0 AND o.sku LIKE 'sku-%'",
    },
    'Avro in and out': await converted('avro'),
    'CSV in and out': await converted('csv'),
    'zstd in': await converted('json', ", 'properties.compression.type' = 'zstd'"),
  };
  const plain = await measure(broker, sidetable(), plainJob);
  for (const [name, changes] of Object.entries(variants)) {
    const { recordsPerSecond } = await measure(broker, sidetable(), { ...plainJob, ...changes });
    report.about(`Job, ${name}`, 'The plain job')('records/s', recordsPerSecond, plain.recordsPerSecond);
  }
  await folder.remove();
}

export async function otherStores({ broker, database, report }: Stage) {
  const input = await fillOrders(broker, 200_000);
  const hot = Array.from({ length: HOT_KEYS }, (_, index) => customerOf((index * CUSTOMERS) / HOT_KEYS));
  const mariadb = await measure(broker, sidetable(), { input, customers: database.options('customers') });
  async function compare(store: string, customers: string) {
    const result = await measure(broker, sidetable(), { input, customers });
    demandSameOutput(result, mariadb);
    report.about(`Job, no cache, ${store}`, 'On MariaDB')(
      'records/s',
      result.recordsPerSecond,
      mariadb.recordsPerSecond,
    );
  }

  const kudu = await startKudu();
  try {
    const clauses = [
      'key id INT64',
      'column name STRING',
      'column city STRING',
      'column age INT32',
      'column score DOUBLE',
      'hash 3 0 id',
    ];
    await compare(
      'Kudu',
      (
        await kudu.createTable(
          clauses,
          hot.map((row) => Object.values(row).map(String)),
        )
      ).options,
    );
  } finally {
    await kudu.stop();
  }
  // With the optimising compiler, which tests do without.
  const [cassandra, folder] = [await startCassandra(['-XX:TieredStopAtLevel=4']), await workFolder('bench')];
  try {
    await cassandra.cql(
      'CREATE TABLE shop.customers (id bigint PRIMARY KEY, name text, city text, age int, score double)',
    );
    const options = cassandra.options('customers');
    await writeFile(join(folder.path, 'hot.jsonl'), hot.map((row) => JSON.stringify(row)).join('\n'));
    await exec(process.execPath, [
      CLI,
      'run',
      await copyScript(
        folder.path,
        CUSTOMER_COLUMNS,
        "'connector' = 'filesystem', 'path' = 'hot.jsonl'",
        options,
      ),
    ]);
    // A node in use has long since compiled its read path.
    await measure(broker, sidetable(), { input, customers: options });
    await compare('Cassandra', options);
  } finally {
    await Promise.all([cassandra.stop(), folder.remove()]);
  }
}

/** The sink is a pipe that nobody reads, and over a hundred megabytes wait behind it. */
export async function stalledSink({ broker, report }: Stage) {
  const folder = await workFolder('bench');
  const from = `${topicOptions(broker, await fillOrders(broker, 2_000_000))}, ${FROM_START}`;
  const job = spawn(process.execPath, [
    CLI,
    'run',
    await copyScript(
      folder.path,
      ORDER_COLUMNS,
      from,
      "'connector' = 'filesystem', 'path' = '-', 'format' = 'json'",
    ),
  ]);
  try {
    await once(job.stdout, 'readable');
    await sleep(2000);
    const before = usageOf(job.pid!);
    await sleep(60_000);
    report.about('Job, sink stalled for a minute', 'As the stall began')(
      'peak MB',
      usageOf(job.pid!).peakMegabytes,
      before.peakMegabytes,
    );
  } finally {
    job.kill('SIGKILL');
    await folder.remove();
  }
}
