import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { usageOf } from '../bench/processes.js';
import { at, EARLIEST } from '../connectors/kafka/scripts.js';
import { fastClient } from '../services/kafka-fast-client.js';
import { relayedKafka } from '../services/kafka.js';
import { mariadb } from '../services/mariadb.js';
import { startRelay } from '../services/relay.js';
import { launch, ROOT } from '../support/cli.js';
import { folderWith } from '../support/folder.js';
import { clientFor, range } from '../support/memory-store.js';
import { until } from '../support/wait.js';
import { describeWith } from '../support/with-services.js';

const MINUTE_MS = 60_000;
const [SETTLED_AFTER_MS, ENDS_AFTER_MS] = [5 * MINUTE_MS, 20 * MINUTE_MS];
const [ROWS, FOLLOWED_ROWS] = [200_000, 2000];
const SAMPLES = 9;

const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Starts the command line so that it can say what it holds once its garbage is collected. */
function watched(name: string, args: string[]) {
  const probe = ['--expose-gc', '--import', `${ROOT}test/bench/report-memory.mjs`];
  const running = launch(process.execPath, [...probe, `${ROOT}dist/bin/sidetable.js`, ...args]);
  async function sample() {
    const logged = running.output.stderr.length;
    running.child.kill('SIGUSR2');
    const [, held] = await until('the report', () =>
      /^held (\d+)$/m.exec(running.output.stderr.slice(logged)),
    );
    return { held: Number(held) / 2 ** 20, resident: usageOf(running.child.pid!).megabytes };
  }
  return { ...running, name, sample };
}

describeWith('a soak', { kafka: relayedKafka(), mariadb }, (running) => {
  it(
    'ends with the memory that it had after five minutes',
    { timeout: ENDS_AFTER_MS + 10 * MINUTE_MS },
    async () => {
      const { kafka, mariadb: database } = running;
      await database.sql(
        `CREATE TABLE t (id INT PRIMARY KEY, v VARCHAR(40)); INSERT INTO t SELECT seq, MD5(seq) FROM seq_0_to_${ROWS - 1}`,
      );
      const [input, output, changes] = [
        await kafka.createTopic(2),
        await kafka.createTopic(2),
        await kafka.createTopic(),
      ];
      const change = (ids: number[]) =>
        kafka.producer.send({
          topic: changes,
          messages: ids.map((id) => ({
            key: `{"id":${id}}`,
            value: `{"v":"${`${Math.random()}`.padEnd(200, '0')}"}`,
          })),
        });
      await change(range(FOLLOWED_ROWS));
      const [store, broker] = [await startRelay(database.port), kafka.nodes[0].relay!];
      const stored = `${database.options('t').replace(`:${database.port}`, `:${store.port}`)}, asyncTimeout = '2s'`;
      const columns = '(id INT, v STRING, PRIMARY KEY (id) NOT ENFORCED)';
      const quick = "'properties.request.timeout.ms' = '2000'";
      const join = (table: string, key: string) =>
        `LEFT JOIN ${table} FOR SYSTEM_TIME AS OF PROCTIME() ON ${table}.id = ${key}`;
      const scriptFor = (round: number) => `
      CREATE TABLE whole ${columns} WITH (${stored}, cache = 'ALL', cacheTTLMs = '${20_000 + round}');
      CREATE TABLE recent ${columns} WITH (${stored}, cache = 'LRU', cacheSize = '5000', cacheTTLMs = '2s', cacheStaleMs = '5s');
      CREATE TABLE followed ${columns} WITH ('connector' = 'upsert-kafka', ${at(kafka.relayed, changes)}, ${quick}, 'key.format' = 'json', 'value.format' = 'json');
      CREATE TABLE i (n INT) WITH ('connector' = 'kafka', ${at(kafka.relayed, input)}, ${quick}, ${EARLIEST}, groupId = 'soak');
      CREATE TABLE o (a STRING, b STRING, c STRING) WITH ('connector' = 'kafka', ${at(kafka.relayed, output)}, ${quick}, 'sink.delivery-guarantee' = 'exactly-once');
      INSERT INTO o SELECT whole.v, recent.v, followed.v FROM i
      ${join('whole', `MOD(n, ${ROWS})`)} ${join('recent', 'MOD(n, 7000)')} ${join('followed', `MOD(n, ${FOLLOWED_ROWS})`)}`;
      const path = folderWith({ 'job.sql': scriptFor(0) });
      const servers = [1, 2].map((number) =>
        watched(`server ${number}`, [
          'serve',
          path('job.sql'),
          '--listen',
          '127.0.0.1:0',
          '--state-dir',
          path(`state-${number}`),
        ]),
      );
      const addresses = await Promise.all(
        servers.map(async (server) => (await server.logged(/listening on ([\d.:]+)/))[1]),
      );
      const ingest = watched('ingest', ['ingest', path('job.sql'), '--server', addresses.join()]);
      await ingest.logged(/has the partitions/);
      const [client, writer] = [clientFor(addresses), await fastClient(kafka.address, input)];

      let [sent, isLoading] = [0, true];
      const load = (async () => {
        // The pause sets the rate. Nothing waits on it.
        for (let step = 0; isLoading; step++, await sleep(50))
          await Promise.all([
            writer.send(
              step % 2,
              range(100).map(() => `{"n":${sent++}}`),
            ),
            change([step % FOLLOWED_ROWS]),
          ]);
      })();

      let rounds = 0;
      const lasting = (end: () => unknown) => sleep(3000).then(end);
      const hangUp = async (script: string, outcome: string) => {
        writeFileSync(path('job.sql'), script);
        for (const server of servers) {
          const logged = server.output.stderr.length;
          server.child.kill('SIGHUP');
          await until(outcome, () => server.output.stderr.includes(outcome, logged));
        }
      };
      const EVENTS = [
        () => hangUp(scriptFor(++rounds), 'read the scripts'),
        () =>
          client
            .table('whole')
            .reload()
            .catch(() => undefined),
        () => client.table('recent').invalidate(range(1000)),
        () => hangUp('CREATE TABEL', 'the tables stay as they were'),
        () => servers[rounds % 2].whileFrozen(() => sleep(6000)),
        () => lasting((store.blackHole(), store.heal)),
        () => store.cutAt(1000),
        // The database would keep its ends of the silenced connections for hours, and run out of connections.
        () => store.cutAll(),
        () => lasting((broker.blackHole(), broker.heal)),
        () => broker.cutAt(1000),
      ];

      /** Each process's median over some moments after a whole round, when no fault is in effect. */
      async function measure() {
        const written = await kafka.size(input);
        await until('the job to catch up', async () => (await kafka.committed('soak', input)) >= written);
        const processes = [...servers, ingest];
        const samples: { held: number; resident: number }[][] = [];
        for (; samples.length < SAMPLES; await sleep(2300))
          samples.push(await Promise.all(processes.map(({ sample }) => sample())));
        return processes.map(({ name }, index) => ({
          name,
          held: median(samples.map((each) => each[index].held)),
          resident: median(samples.map((each) => each[index].resident)),
        }));
      }
      const startedAt = performance.now();
      async function runUntil(elapsedMs: number) {
        while (performance.now() - startedAt < elapsedMs)
          for (const event of EVENTS) await Promise.all([event(), sleep(1000)]);
        return measure();
      }

      const [settled, last] = [await runUntil(SETTLED_AFTER_MS), await runUntil(ENDS_AFTER_MS)];
      isLoading = false;
      await load;
      writer.cluster.close();
      await until('the last commit', async () => (await kafka.committed('soak', input)) === sent);
      await store.stop();
      let [records, unmatched] = [0, 0];
      await kafka.eachCommitted(
        output,
        (value) => ([records, unmatched] = [records + 1, unmatched + Number(value.includes('null'))]),
      );
      console.log(`${rounds} rounds of ${EVENTS.length} events, ${sent} records`);
      for (const [index, { name, held, resident }] of last.entries()) {
        const before = settled[index];
        console.log(
          `${name}: held ${before.held.toFixed(1)} then ${held.toFixed(1)} MiB, resident ${before.resident.toFixed(0)} then ${resident.toFixed(0)} MiB`,
        );
        expect.soft(held / before.held, name).toBeLessThan(1.1);
      }
      expect([records, unmatched]).toEqual([sent, 0]);
    },
  );
});
