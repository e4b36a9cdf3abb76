import { isUtf8 } from 'node:buffer';
import { Cluster, type Redis } from 'ioredis';
import { SidetableError } from '../../core/errors.js';
import type { Session } from '../common/sessions.js';
import { sendAll, type Client, type Command } from './driver.js';
import type { Endpoint } from './endpoint.js';
import { expectBytes, expectList, isWrongType, partOfCluster } from './failures.js';

const ITEMS_PER_PAGE = '1000';
const HASHES_PER_PAGE = 100;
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
function pageIn(reply: unknown): { cursor: string; items: Buffer[] } {
  const [cursor, items] = expectList(reply);
  return { cursor: expectBytes(cursor).toString(), items: expectList(items).map(expectBytes) };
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
    let cursor = '0';
    do {
      const page = pageIn(
        await session.use(signal, () =>
          node.callBuffer('SCAN', cursor, 'MATCH', pattern, 'COUNT', ITEMS_PER_PAGE),
        ),
      );
      cursor = page.cursor;
      yield page.items.filter(isNew).map(String);
    } while (cursor !== '0');
  }
  await session.use(signal, async () => {
    if ((await owners()) !== before) throw unsettled();
  });
}

export interface HashEntry {
  readonly key: string;
  readonly field: string;
  readonly value: Buffer;
}

/** Yields every field of some hashes, each round trip advancing many of them. A key of another type has none. */
export async function* scanFields(
  session: Session<Client>,
  keys: readonly string[],
  signal: AbortSignal,
): AsyncGenerator<HashEntry[], void> {
  const unfinished = keys.map((key) => ({ key, cursor: '0', isNew: firstSight() }));
  while (unfinished.length > 0) {
    const hashes = unfinished.splice(-HASHES_PER_PAGE);
    const commands = hashes.map(({ key, cursor }): Command => [
      'HSCAN',
      key,
      cursor,
      'COUNT',
      ITEMS_PER_PAGE,
    ]);
    const replies = await session.use(signal, (client) => sendAll(client, commands));
    yield hashes.flatMap(({ key, isNew }, at) => {
      if (isWrongType(replies[at])) return [];
      const { cursor, items } = pageIn(replies[at]);
      if (cursor !== '0') unfinished.push({ key, cursor, isNew });
      return items.flatMap((name, index) =>
        index % 2 === 0 && isNew(name)
          ? [{ key, field: name.toString(), value: expectBytes(items[index + 1]) }]
          : [],
      );
    });
  }
}
