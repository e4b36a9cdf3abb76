import { deepStrictEqual } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { credentials } from '@grpc/grpc-js';
import { LookupServiceClient } from '../../dist/proto/generated/sidetable/v1/lookup.js';
import { largeArcticTable } from '../services/lake.js';
import { startRedis } from '../services/redis.js';
import { usageOf } from './processes.js';
import { hammer, withServer, type Load, type Served } from './served.js';
import type { Stage } from './stage.js';
import { ALL, CUSTOMER_COLUMNS, customerOf, CUSTOMERS, customersUpTo } from './workload.js';

const BATCHES = { rows: CUSTOMERS, keysPerCall: 1000, inFlight: 4 };
const SINGLES = { rows: CUSTOMERS, keysPerCall: 1, inFlight: 64 };
const SOME_KEYS = Array.from({ length: 1000 }, (_, index) => 997 * index);

/** V8 compiles the code that runs once a call only after some thousands of calls. */
async function steady({ isQuick }: Stage, load: Load) {
  const warmUpMs = load.keysPerCall === 1 ? 2000 : 12_000;
  await hammer(load, sleep(isQuick ? warmUpMs / 2 : warmUpMs));
  return hammer(load, sleep(isQuick ? 2000 : 5000));
}

function serving<T>({ database }: Stage, table: string, work: (served: Served) => Promise<T>) {
  return withServer(
    `CREATE TABLE t (${CUSTOMER_COLUMNS}) WITH (${database.options(table)}, ${ALL})`,
    't',
    work,
  );
}

const batchesOf = ({ pid, table }: Served, rows = CUSTOMERS): Load => ({
  ...BATCHES,
  rows,
  pid,
  ask: (keys) => table.getMany(keys),
});

async function measureRedis(stage: Stage) {
  const redis = await startRedis();
  try {
    const { client, pid } = redis;
    const heldBytes = async () => Number(/used_memory:(\d+)/.exec(await client.info('memory'))![1]);
    const [empty, { megabytes }] = [await heldBytes(), usageOf(pid)];
    for (let first = 0; first < CUSTOMERS; first += 1000)
      await client.mset(
        Array.from({ length: 1000 }, (_, index) => [
          first + index,
          JSON.stringify(customerOf(first + index)),
        ]).flat(),
      );
    const memory = { held: (await heldBytes()) - empty, resident: usageOf(pid).megabytes - megabytes };
    const ask = async (keys: number[]) =>
      (await client.mget(keys.map(String))).map((text) => JSON.parse(text!));
    return {
      ...memory,
      answers: await ask(SOME_KEYS),
      batches: await steady(stage, { ...BATCHES, pid, ask }),
      singles: await steady(stage, { ...SINGLES, pid, ask }),
    };
  } finally {
    await redis.stop();
  }
}

async function measureSingles(stage: Stage, { address, pid }: Served) {
  const stub = new LookupServiceClient(address, credentials.createInsecure());
  const lookup = promisify(stub.lookup.bind(stub));
  const ask = (keys: number[]) =>
    lookup({ table: 't', keys, keyColumns: [], columns: [], bypassCachedMisses: false });
  return steady(stage, { ...SINGLES, pid, ask }).finally(() => stub.close());
}

/** The most that the server holds at any time of a reload. */
async function peakOfReload({ table, heldBytes }: Served) {
  let [peak, isOver] = [0, false];
  const reloading = table.reload().finally(() => (isOver = true));
  while (!isOver) peak = Math.max(peak, await heldBytes());
  await reloading;
  return peak;
}

export async function lookups(stage: Stage) {
  const { database, report, runs, isQuick } = stage;
  const scaledRows = isQuick ? CUSTOMERS / 10 : 10 * CUSTOMERS;
  await database.sql(`
    CREATE VIEW one AS ${customersUpTo(1)};
    CREATE VIEW million AS ${customersUpTo(CUSTOMERS)};
    CREATE VIEW scaled AS ${customersUpTo(scaledRows)}`);
  const empty = await serving(stage, 'one', async ({ heldBytes, pid }) => ({
    held: await heldBytes(),
    ...usageOf(pid),
  }));
  const sizeOf = async ({ heldBytes, pid }: Served) => ({
    held: (await heldBytes()) - empty.held,
    resident: usageOf(pid).megabytes - empty.megabytes,
  });

  for (let run = 0; run < runs; run++) {
    const redis = await measureRedis(stage);
    const million = await serving(stage, 'million', async (served) => {
      const size = await sizeOf(served);
      const answers = await served.table.getMany(SOME_KEYS);
      deepStrictEqual(
        answers.map(([row]) => ({ ...row, id: Number(row.id) })),
        redis.answers,
      );
      const batches = await steady(stage, batchesOf(served));
      const reloading = await hammer(batchesOf(served), served.table.reload());
      const [settled, peak] = [
        (await served.heldBytes()) - empty.held,
        (await peakOfReload(served)) - empty.held,
      ];
      return {
        ...size,
        batches,
        reloading,
        settled,
        peak,
        loadSeconds: served.loadSeconds,
        singles: await measureSingles(stage, served),
        gets: await steady(stage, { ...SINGLES, pid: served.pid, ask: ([key]) => served.table.get(key) }),
      };
    });
    const scaled = await serving(stage, 'scaled', async (served) => ({
      ...(await sizeOf(served)),
      loadSeconds: served.loadSeconds,
      batches: await steady(stage, batchesOf(served, scaledRows)),
    }));

    let add = report.about('1,000 keys a call', 'Redis MGET');
    add('keys/s', million.batches.keysPerSecond, redis.batches.keysPerSecond, { atLeast: 1.5 });
    add('server CPU µs a key', million.batches.serverMicrosPerKey, redis.batches.serverMicrosPerKey, {
      atMost: 0.5,
    });
    report.about('One key a get() of the client', 'Redis MGET')(
      'keys/s',
      million.gets.keysPerSecond,
      redis.singles.keysPerSecond,
    );
    report.about('One key a Lookup call', 'Redis MGET')(
      'keys/s',
      million.singles.keysPerSecond,
      redis.singles.keysPerSecond,
    );
    add = report.about('1,000,000 rows', 'Redis');
    add('bytes held a row', million.held / CUSTOMERS, redis.held / CUSTOMERS, { atMost: 0.6 });
    add('more resident MB', million.resident, redis.resident);
    add = report.about('During their reload', 'No reload');
    add('p99 of a call, ms', million.reloading.p99, million.batches.p99, { atMost: 3 });
    add('peak MB held', million.peak / 2 ** 20, million.settled / 2 ** 20, { atMost: 2.2 });
    const [larger, smaller] = isQuick ? [million, scaled] : [scaled, million];
    const [many, few] = [Math.max, Math.min].map(
      (pick) => `${pick(CUSTOMERS, scaledRows).toLocaleString('en')} rows`,
    );
    add = report.about(`Scale: ${many}`, few);
    add('s to load', larger.loadSeconds, smaller.loadSeconds, { atMost: 12 });
    add('MB held', larger.held / 2 ** 20, smaller.held / 2 ** 20, { atMost: 12 });
    add('more resident MB', larger.resident, smaller.resident);
    add('keys/s', larger.batches.keysPerSecond, smaller.batches.keysPerSecond, { atLeast: 0.7 });
  }
}

/** One run, with no target. */
export async function arcticLoad(stage: Stage) {
  const measureLoad = async ({ loadSeconds, heldBytes, pid }: Served) => ({
    loadSeconds,
    held: await heldBytes(),
    ...usageOf(pid),
  });
  const arctic = await withServer(await largeArcticTable(), 'users', measureLoad);
  const mariadb = await withServer(
    `CREATE TABLE t (id BIGINT, name STRING, age INT, PRIMARY KEY (id)) WITH (${stage.database.options('customers')}, ${ALL})`,
    't',
    measureLoad,
  );
  const add = stage.report.about('Loading 1,000,000 rows from Arctic', 'From MariaDB');
  add('s to load', arctic.loadSeconds, mariadb.loadSeconds);
  add('MB held by the server', arctic.held / 2 ** 20, mariadb.held / 2 ** 20);
  add('peak MB', arctic.peakMegabytes, mariadb.peakMegabytes);
}
