import type { DataType, NestedType } from '../../../core/data/types.js';
import { asList, asMap, type Value } from '../../../core/data/value.js';
import { ValueError } from '../../../core/errors.js';
import { unify } from '../cast.js';
import { arrayOf, elementOf, mapOf, mapTypeOf } from '../collection-types.js';
import { binary, eager, unary } from '../expression.js';
import type { SqlFunction } from '../sql-function.js';

const ofMap = (
  name: string,
  description: string,
  result: (map: Extract<NestedType, { kind: 'MAP' }>) => DataType,
  pick: (entry: [Value, Value]) => Value,
): SqlFunction => ({
  names: [name],
  usage: `${name}(map)`,
  description,
  arity: [1, 1],
  plan: ({ args: [map] }) =>
    unary(arrayOf(result(mapTypeOf(map))), map, (entries) => Array.from(asMap(entries), pick)),
});

export const MAPS: readonly SqlFunction[] = [
  ofMap(
    'MAP_KEYS',
    'Its keys, as an array.',
    ({ key }) => key,
    ([key]) => key,
  ),
  ofMap(
    'MAP_VALUES',
    'Its values, as an array.',
    ({ value }) => value,
    ([, value]) => value,
  ),
  ofMap(
    'MAP_ENTRIES',
    'An array of ROW<key, value>.',
    ({ key, value }) => ({
      kind: 'ROW',
      fields: [
        { name: 'key', type: key },
        { name: 'value', type: value },
      ],
    }),
    (entry) => entry,
  ),
  {
    names: ['MAP_FROM_ARRAYS'],
    usage: 'MAP_FROM_ARRAYS(keys, values)',
    description: 'A map from two arrays of one length.',
    arity: [2, 2],
    plan: ({ args: [keys, values] }) =>
      binary(mapOf(elementOf(keys), elementOf(values)), keys, values, (...lists) => {
        const [names, entries] = lists.map(asList);
        if (names.length !== entries.length) throw new ValueError('the arrays differ in length');
        return new Map(names.map((name, at) => [name, entries[at]]));
      }),
  },
  {
    names: ['MAP_UNION'],
    usage: 'MAP_UNION(map, …)',
    description: 'The entries of all. Where a key is repeated, the last map wins.',
    arity: [1, Infinity],
    plan({ args, zone }) {
      const maps = unify(args, zone);
      return eager(mapTypeOf(maps[0]), maps, (all) =>
        all.includes(null)
          ? null
          : all
              .map(asMap)
              .reduce(
                (earlier, later) => new Map([...later, ...[...earlier].filter(([key]) => !later.has(key))]),
              ),
      );
    },
  },
];
