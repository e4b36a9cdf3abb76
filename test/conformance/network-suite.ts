import { createHash } from 'node:crypto';
import { describe, expect, it, onTestFinished } from 'vitest';
import { createClient } from '../../client/index.js';
import { passOn, startRelay, type Link, type Relay } from '../services/relay.js';
import { serve } from '../support/cli.js';
import { folderWith } from '../support/folder.js';
import { serveSql } from '../support/in-process.js';
import { until } from '../support/wait.js';
import { openSink } from './open-sink.js';
import { cachesOf, type Contents, type Exceptions } from './store.js';

/** How a store is reached through a relay. */
export interface Route {
  /** Makes a table, and gives the options that reach it without the relay. */
  create(contents: Contents): Promise<string>;
  /** Gives the relay, and those options changed to pass through it, with the store's own timeouts at `PATIENCE`. */
  relayed(options: string): Promise<{ relay: Relay; options: string }>;
}

export const PATIENCE = '1s';

/** For a store that is reached at the one address that its options name. */
export async function relayedAt(port: number, options: string) {
  const relay = await startRelay(port);
  onTestFinished(() => relay.stop());
  return { relay, options: options.replaceAll(`127.0.0.1:${port}`, relay.address) };
}

const IDS = Array.from({ length: 2500 }, (_, id) => id);
const COLUMNS = { columns: { id: 'INT', name: 'STRING' }, key: ['id'] };
const declare = (options: string) =>
  `CREATE TABLE d (id INT, name STRING, PRIMARY KEY (id) NOT ENFORCED) WITH (${options})`;

/** Text that does not compress, so that rows are most of what any store sends. */
const nameOf = (id: number, round = 0) => createHash('sha256').update(`${id} ${round}`).digest('base64');

const RECOVERY_MS = 30_000;

/** The most bytes that one connection carries to us during some work. */
async function longestAnswer(relay: Relay, work: () => Promise<unknown>) {
  const carried = new Map<Link, number>();
  relay.apply((bytes, direction, link) => {
    if (direction === 'answer') carried.set(link, (carried.get(link) ?? 0) + bytes.length);
    return passOn(bytes, direction, link);
  });
  await work();
  relay.heal();
  expect(carried.size, 'connections through the relay').toBeGreaterThan(0);
  return Math.max(...carried.values());
}

/** Repeats some work until the relay says that its fault has struck. Connections are not always shared out alike. */
async function untilStruck(fault: Promise<void>, work: () => Promise<unknown>) {
  let hasStruck = false;
  void fault.then(() => (hasStruck = true));
  for (let tries = 0; tries < 10 && !hasStruck; tries++) await work();
  expect(hasStruck, 'whether the fault happened').toBe(true);
}

/** Whatever the network does, a dimension gives the right rows or an outage, and recovers by itself. */
export function dimensionNetworkConformance(route: Route, exceptions: Exceptions = {}) {
  const expected = IDS.map((id) => nameOf(id));
  let stored: Promise<string> | undefined;
  const relayed = async () =>
    route.relayed(
      await (stored ??= route.create({ ...COLUMNS, rows: IDS.map((id) => [String(id), nameOf(id)]) })),
    );

  if (!exceptions.isScanOnly)
    it('on a bad network, tries again on a new connection, and lets the process end in a black hole', async () => {
      const { relay, options } = await relayed();
      const path = folderWith({
        'd.sql': declare(`${options}, 'asyncTimeout' = '3s', 'maxRetryTimes' = '1'`),
      });
      const server = await serve([path('d.sql')]);
      const client = createClient({ servers: server.address, retries: 0, timeoutMs: 120_000 });
      onTestFinished(() => client.close());
      // Three queries at once leave three idle connections, and all of them die.
      await client.table('d').getMany(IDS);
      relay.blackHole();
      relay.heal();
      expect(await client.table('d').get(1)).toEqual([{ id: 1, name: nameOf(1) }]);
      relay.blackHole();
      server.child.kill('SIGTERM');
      await until('the process to end', () => server.child.exitCode === 0, RECOVERY_MS);
    });

  describe.each(cachesOf(exceptions))('on a bad network, %s', (cache) => {
    async function open() {
      const { relay, options } = await relayed();
      const { client } = await serveSql(
        declare(`${options}, 'cache' = '${cache}', 'asyncTimeout' = '${PATIENCE}', 'maxRetryTimes' = '0'`),
      );
      const table = client.table('d');
      const isOutage = (error: unknown) => {
        expect(error).toMatchObject({ reason: 'STORE_UNAVAILABLE' });
        return undefined;
      };
      /** Reads every row from the store, and says whether it could. A wrong row fails the test, cached or not. */
      async function read() {
        const isAsked = cache === 'NONE' || (await table.reload().then(() => true, isOutage));
        const found = await table.getMany(IDS).catch(isOutage);
        if (found) expect(found.map((rows) => rows.map(({ name }) => name).join())).toEqual(expected);
        return Boolean(isAsked && found);
      }
      async function readAtLast() {
        const deadline = Date.now() + RECOVERY_MS;
        while (!(await read())) expect(Date.now(), 'the time of recovery').toBeLessThan(deadline);
      }
      function recover() {
        relay.heal();
        return readAtLast();
      }
      await readAtLast();
      return { relay, read, recover, size: await longestAnswer(relay, readAtLast) };
    }

    it('takes no answer that is cut, ended or silenced in the middle for a short one', async () => {
      const { relay, read, recover, size } = await open();
      for (const [harm, share] of [
        [relay.cutAt, 0.01],
        [relay.cutAt, 0.4],
        [relay.cutAt, 0.7],
        [relay.halfCloseAt, 0.5],
        [relay.silenceAt, 0.5],
      ] as const) {
        await untilStruck(harm(Math.ceil(size * share)), read);
        await recover();
      }
    });

    it('takes a black hole for an outage, and leaves its connections behind', async () => {
      const { relay, read, recover } = await open();
      relay.blackHole();
      expect(await read()).toBe(false);
      await recover();
    });

    it('puts an answer together from drips, and gives up on one that would take too long', async () => {
      const { relay, read, recover, size } = await open();
      relay.drip(Math.ceil(size / 17), 2);
      await read();
      relay.drip(1, 50);
      expect(await read()).toBe(false);
      await recover();
    });
  });
}

/** Whatever the network does, a sink acknowledges only what is stored, rejects nothing, and recovers by itself. */
export function sinkNetworkConformance(route: Route, sinkOptions?: string) {
  describe('on a bad network, the sink', () => {
    const ids = IDS.slice(0, 200);

    async function open() {
      const direct = await route.create({ ...COLUMNS, rows: [] });
      const { relay, options } = await route.relayed(direct);
      const sink = await openSink(declare(sinkOptions ? `${options}, ${sinkOptions}` : options));
      const table = (await serveSql(declare(direct))).client.table('d');
      let rounds = 0;
      /** Overwrites every row twice, in calls that overlap. */
      async function write() {
        const [first, last] = [rounds++, rounds++];
        const writes = [first, last].map((round) =>
          sink.write('insert', ...ids.map((id) => [String(id), nameOf(id, round)])),
        );
        expect(await Promise.all(writes)).toEqual([[], []]);
        expect((await table.getMany(ids)).flat()).toEqual(ids.map((id) => ({ id, name: nameOf(id, last) })));
      }
      async function writeThrough(fault: () => void) {
        const { warnings } = sink.log;
        warnings.length = 0;
        fault();
        const writing = write();
        await until('a warning', () => warnings.some((text) => text.endsWith('trying again')), RECOVERY_MS);
        relay.heal();
        await writing;
      }
      await write();
      return { relay, write, writeThrough, close: sink.close };
    }

    it('loses no row when a request or an answer is cut, ended or silenced in the middle', async () => {
      const { relay, write } = await open();
      await untilStruck(relay.cutAt(3000, 'request'), write);
      await untilStruck(relay.cutAt(5), write);
      await untilStruck(relay.halfCloseAt(5), write);
      await untilStruck(relay.silenceAt(3000, 'request'), write);
      await untilStruck(relay.silenceAt(5), write);
    });

    it('waits out a black hole and a slow drip, saying so, and can close in a black hole', async () => {
      const { relay, writeThrough, close } = await open();
      await writeThrough(relay.blackHole);
      await writeThrough(() => relay.drip(1, 400));
      relay.blackHole();
      await close();
    });
  });
}
