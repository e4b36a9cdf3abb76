import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it, onTestFinished } from 'vitest';
import { at, EARLIEST } from '../kafka/scripts.js';
import { kafkaCluster } from '../services/kafka.js';
import { freePort } from '../services/local.js';
import { mariadb } from '../services/mariadb.js';
import { serve, start } from '../support/cli.js';
import { folderWith } from '../support/folder.js';
import { SEED } from '../support/properties.js';
import { until } from '../support/wait.js';
import { describeWith } from '../support/with-services.js';
import { checkDelivery } from './checker.js';

/** Each round has every kind of fault once. `npm run test:faults` asks for more. */
const ROUNDS = Number(process.env.SIDETABLE_TEST_FAULT_ROUNDS ?? 1);
const PARTITIONS = 6;
const CUSTOMERS = 50_000;

describeWith('a job under faults', { kafka: kafkaCluster, mariadb }, (running) => {
  it('loses, pads and reorders nothing', { timeout: 600_000 * ROUNDS }, async () => {
    const { kafka, mariadb: database } = running;
    await database.sql(`CREATE TABLE customers (id INT PRIMARY KEY, name VARCHAR(20));
      INSERT INTO customers SELECT seq, CONCAT('c', seq) FROM seq_0_to_${CUSTOMERS - 1}`);
    const [input, output] = [await kafka.createTopic(PARTITIONS), await kafka.createTopic(PARTITIONS)];
    // The cache is small, so that the database is needed all the time.
    const script = folderWith({
      'job.sql': `
        CREATE TABLE i (id INT, part INT METADATA FROM 'partition', position BIGINT METADATA FROM 'offset')
        WITH ('connector' = 'kafka', ${at(kafka, input)}, ${EARLIEST}, groupId = 'job', 'properties.session.timeout.ms' = '6000');
        CREATE TABLE d (id INT, name STRING) WITH (${database.options('customers')}, cache = 'LRU', cacheSize = '1000', partitionedJoin = 'true');
        CREATE TABLE o (part INT, position BIGINT, id INT, name STRING) WITH ('connector' = 'kafka', ${at(kafka, output)});
        INSERT INTO o SELECT part, position, i.id, name FROM i LEFT JOIN d FOR SYSTEM_TIME AS OF PROCTIME() ON d.id = MOD(i.id, ${CUSTOMERS})`,
    })('job.sql');

    const addresses = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
    const servers = await Promise.all(addresses.map((listen) => serve([script], { listen })));
    const startIngest = async () => {
      const ingest = start(['ingest', script, '--server', addresses.join()]);
      await ingest.logged(/has the partitions/);
      return ingest;
    };
    const ingests = await Promise.all([startIngest(), startIngest()]);

    let produced = 0;
    let isProducing = true;
    onTestFinished(() => void (isProducing = false));
    const producing = (async () => {
      for (let partition = 0; isProducing; partition = (partition + 1) % PARTITIONS) {
        const values = Array.from({ length: 100 }, () => `{"id":${produced++}}`);
        await until('a write', () => kafka.produce(input, values, partition).then(() => true));
        // This sets the rate. Nothing waits on it.
        await sleep(40);
      }
    })();
    const moreIsSent = (goal = produced + 3000) => until('more records', () => produced >= goal);
    const moreArrives = async () => {
      const before = await until('the output’s size', () => kafka.size(output));
      await until('more output', async () => (await kafka.size(output)) > before + 1000);
    };

    /** Each does its harm, and gives what mends it. */
    const FAULTS: Record<string, (choice: number) => Promise<() => Promise<unknown>>> = {
      async 'kill ingest'(choice) {
        await ingests[choice % 2].stop('SIGKILL');
        return async () => (ingests[choice % 2] = await startIngest());
      },
      async 'kill a server'(choice) {
        await servers[choice % 2].stop('SIGKILL');
        await moreArrives();
        return async () => (servers[choice % 2] = await serve([script], { listen: addresses[choice % 2] }));
      },
      async 'stop the database'() {
        await database.kill();
        return database.restart;
      },
      async 'kill a leader'(choice) {
        const topic = [input, output, '__consumer_offsets'][choice % 3];
        const { partitions } = (await kafka.admin.fetchTopicMetadata({ topics: [topic] })).topics[0];
        const restart = await kafka.nodes
          .find(({ id }) => id === partitions[choice % partitions.length].leader)!
          .kill();
        await moreArrives();
        return async () => {
          await restart();
          await until('all replicas', async () => {
            const { topics } = await kafka.admin.fetchTopicMetadata();
            return topics.every((each) => each.partitions.every(({ isr }) => isr.length === 3));
          });
        };
      },
      async 'add and remove a member'() {
        const extra = await startIngest();
        return async () => expect((await extra.stop()).code).toBe(0);
      },
      // It is expelled while it holds records, and writes them when it wakes.
      async 'freeze ingest'(choice) {
        const [frozen, other] = choice % 2 ? ingests : ingests.toReversed();
        const logged = other.output.stderr.length;
        frozen.child.kill('SIGSTOP');
        await until('the other to take over', () => other.output.stderr.includes('0,1,2,3,4,5', logged));
        return async () => frozen.child.kill('SIGCONT');
      },
    };
    const names = Object.keys(FAULTS);
    const round = fc.tuple(fc.shuffledSubarray(names, { minLength: names.length }), fc.nat());
    for (const [order, choice] of fc.sample(fc.noBias(round), { seed: SEED, numRuns: ROUNDS }))
      for (const [index, name] of order.entries()) {
        await until('a settled group', async () => {
          const [{ state, members }] = (await kafka.admin.describeGroups(['job'])).groups;
          return state === 'Stable' && members.length === 2;
        });
        await moreArrives();
        const mend = await FAULTS[name](choice >> index);
        await moreIsSent();
        await mend();
        for (const { child, output } of ingests)
          expect(child.exitCode, `after "${name}":\n${output.stderr}`).toBeNull();
      }

    isProducing = false;
    await producing;
    await until(
      'the last commit',
      async () => (await kafka.committed('job', input)) === (await kafka.size(input)),
    );
    for (const ingest of ingests) expect((await ingest.stop()).code).toBe(0);

    // A write that was tried again may be in the input twice, so the input is read back too.
    const sent: number[][] = Array.from({ length: PARTITIONS }, () => []);
    for (const line of await kafka.readWithJava(input)) {
      const { id } = JSON.parse(line);
      sent[Math.floor(id / 100) % PARTITIONS].push(id);
    }
    const delivered = (await kafka.readWithJava(output)).map((line) => JSON.parse(line));
    const { problems, duplicates } = checkDelivery(sent, delivered, CUSTOMERS);
    expect(problems.slice(0, 20)).toEqual([]);
    expect(new Set(delivered.map(({ id }) => id)).size).toBe(produced);
    console.log(
      `seed ${SEED}: ${ROUNDS * names.length} faults, ${produced} records, ${duplicates} duplicates`,
    );
  });
});
