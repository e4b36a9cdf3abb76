import type { Host } from 'cassandra-driver';

/**
 * Gathers partition keys for IN lists. A list burdens its coordinator only with keys that lie elsewhere, so each
 * holds keys that have the very same replicas, and goes to one of those. A key whose replicas are unknown goes alone.
 */
export function keyLists(
  keys: readonly Buffer[],
  longest: number,
  replicasOf: (key: Buffer) => readonly Pick<Host, 'address'>[] | null,
): Buffer[][] {
  const lists: Buffer[][] = [];
  const filling = new Map<string, Buffer[]>();
  for (const key of keys) {
    const replicas = (replicasOf(key) ?? [])
      .map(({ address }) => address)
      .sort()
      .join();
    const list = filling.get(replicas);
    if (replicas !== '' && list !== undefined && list.length < longest) {
      list.push(key);
    } else {
      lists.push([key]);
      filling.set(replicas, lists[lists.length - 1]);
    }
  }
  return lists;
}
