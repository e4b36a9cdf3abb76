export interface Partition {
  readonly topic: string;
  readonly partition: number;
}

/** A partition in words. It is also its key in a map. */
export function placeOf({ topic, partition }: Partition): string {
  return `${topic} partition ${partition}`;
}

/** By `placeOf`. */
export type Offsets = Map<string, number>;

/** For each topic, its number of partitions. */
export type Topics = ReadonlyMap<string, number>;

export function partitionsOf(topics: Topics): Partition[] {
  return [...topics].flatMap(([topic, length]) =>
    Array.from({ length }, (_, partition) => ({ topic, partition })),
  );
}

export function groupedBy<Item, Key>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (groups.get(key)?.push(item) === undefined) groups.set(key, [item]);
  }
  return groups;
}

/** As the protocol's requests list them. */
export function byTopic<Item extends Partition>(
  items: readonly Item[],
): { topic: string; partitions: Item[] }[] {
  return Array.from(
    groupedBy(items, ({ topic }) => topic),
    ([topic, partitions]) => ({ topic, partitions }),
  );
}

/** From the protocol's answers, which give -1 where there is no offset. */
export function offsetsIn(
  topics: readonly { topic: string; partitions: readonly { partition: number; offset: string }[] }[],
): Offsets {
  return new Map(
    topics.flatMap(({ topic, partitions }) =>
      partitions
        .filter(({ offset }) => Number(offset) >= 0)
        .map(({ partition, offset }) => [placeOf({ topic, partition }), Number(offset)]),
    ),
  );
}
