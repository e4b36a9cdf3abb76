import { isUtf8 } from 'node:buffer';
import { Cluster, type Redis } from 'ioredis';
import { SidetableError } from '../../core/errors.js';
import type { Session } from '../common/sessions.js';
import type { Client } from './driver.js';
import type { Endpoint } from './endpoint.js';
import { expectBytes, expectList, isWrongType, partOfCluster } from './failures.js';

const ITEMS_PER_PAGE = '1000';
const CLUSTER_SLOTS = 16_384;

const unsettled = (): SidetableError =>
  new SidetableError(
    'STORE_UNAVAILABLE',
    'the cluster’s slots are moving or lack a master, so a scan could miss keys',
  );

/** Which master holds which slots. It fails unless they hold all, and none is on its way to another. */
async function slotOwners(masters: readonly Redis[]): Promise<string> {
  const descriptions = await Promise.all(masters.map((node) => node.callBuffer('CLUSTER', 'NODES')));
  let count = 0;
  const owners = descriptions.map((description) => {
    // A node's line has its id, address, flags and five more words, and then its ranges of slots.
    const words = /^.* myself,master.*$/m.exec(expectBytes(description).toString())?.[0].split(' ') ?? [];
    for (const range of words.slice(8)) {
      const [first, last = first] = range.split('-').map(Number);
      count += last - first + 1;
    }
    return [words[0], ...words.slice(8)].join();
  });
  // A slot that is moving is written in brackets, which makes the count NaN.
  if (count !== CLUSTER_SLOTS) throw unsettled();
  return owners.join(' ');
}

async function mastersOf(client: Client, endpoint: Endpoint): Promise<readonly Redis[]> {
  if (client instanceof Cluster) return client.nodes('master');
  // One node of a cluster would give only its share of the keys. A user may not be allowed to ask.
  if ((await client.info('cluster').catch(() => '')).includes('cluster_enabled:1'))
    throw partOfCluster(endpoint);
  return [client];
}

/** A cursor means something only to the server that gave it, so all of a scan stays in one session. */
async function* pages(
  session: Session<Client>,
  signal: AbortSignal,
  ask: (client: Client, cursor: string) => Promise<unknown>,
): AsyncGenerator<Buffer[], void> {
  let cursor = '0';
  do {
    const [next, items] = expectList(await session.use(signal, (client) => ask(client, cursor)));
    cursor = expectBytes(next).toString();
    yield expectList(items).map(expectBytes);
  } while (cursor !== '0');
}

/** Returns a test that passes each name once, since a scan may repeat names. Only text can be looked up. */
function firstSight(): (name: Buffer) => boolean {
  const seen = new Set<string>();
  return (name) => isUtf8(name) && seen.size < seen.add(name.toString('latin1')).size;
}

/** Yields every key that starts with the prefix, from every master. A page may be empty. */
export async function* scanKeys(
  session: Session<Client>,
  endpoint: Endpoint,
  prefix: string,
  signal: AbortSignal,
): AsyncGenerator<string[], void> {
  const pattern = `${prefix.replace(/[\\*?[\]]/g, '\\$&')}*`;
  const masters = await session.use(signal, (client) => mastersOf(client, endpoint));
  const owners = (): Promise<string> =>
    endpoint.topology === 'cluster' ? slotOwners(masters) : Promise.resolve('');
  const before = await session.use(signal, owners);
  const isNew = firstSight();
  for (const node of masters) {
    const ask = (_: Client, cursor: string): Promise<unknown> =>
      node.callBuffer('SCAN', cursor, 'MATCH', pattern, 'COUNT', ITEMS_PER_PAGE);
    for await (const keys of pages(session, signal, ask)) yield keys.filter(isNew).map(String);
  }
  await session.use(signal, async () => {
    if ((await owners()) !== before) throw unsettled();
  });
}

/** Yields a hash's fields with their values. A key of another type has none. */
export async function* scanFields(
  session: Session<Client>,
  key: string,
  signal: AbortSignal,
): AsyncGenerator<[field: string, value: Buffer][], void> {
  const ask = (client: Client, cursor: string): Promise<unknown> =>
    client.callBuffer('HSCAN', key, cursor, 'COUNT', ITEMS_PER_PAGE).catch((error: unknown) => {
      if (isWrongType(error)) return [Buffer.from('0'), []];
      throw error;
    });
  const isNew = firstSight();
  for await (const items of pages(session, signal, ask))
    yield items.flatMap((name, at) =>
      at % 2 === 0 && isNew(name) ? [[name.toString(), items[at + 1]]] : [],
    );
}
