import { INT } from '../../../core/data/types.js';
import { asList, asMap, asNumber } from '../../../core/data/value.js';
import { cast, unify } from '../cast.js';
import { arrayOf, elementOf, mapOf, storable } from '../collection-types.js';
import { binary, constant, eager, TypeCheckError, unary, type Expression } from '../expression.js';
import { accept, integer, type FunctionCall, type SqlFunction } from '../sql-function.js';

function item(call: FunctionCall): Expression {
  const {
    args: [collection, index],
    zone,
  } = call;
  const { type } = collection;
  if (type.kind === 'ROW') {
    const wanted = index.constant?.value;
    const at = typeof wanted === 'number' ? wanted - 1 : type.fields.findIndex(({ name }) => name === wanted);
    if (!(at in type.fields))
      throw new TypeCheckError('a ROW takes the name or the number of one of its fields, as a constant');
    return unary(type.fields[at].type, collection, (fields) => asList(fields)[at]);
  }
  if (type.kind === 'MAP') {
    const [, key] = unify([constant(type.key, null), index], zone);
    const map = cast(collection, mapOf(storable(key), type.value), zone);
    return binary(type.value, map, key, (entries, wanted) => asMap(entries).get(wanted) ?? null);
  }
  const position = accept(integer('index'), index, call);
  if (typeof position.constant?.value === 'number' && position.constant.value < 1)
    throw new TypeCheckError('an ARRAY’s items count from 1');
  return binary(
    elementOf(collection),
    collection,
    position,
    (items, at) => asList(items)[asNumber(at) - 1] ?? null,
  );
}

export const COLLECTIONS: readonly SqlFunction[] = [
  {
    names: ['ARRAY'],
    usage: 'ARRAY[a, …]',
    description: 'An array.',
    arity: [1, Infinity],
    plan({ args, zone }) {
      const items = unify(args, zone);
      return eager(arrayOf(storable(items[0])), items, (values) => values);
    },
  },
  {
    names: ['MAP'],
    usage: 'MAP[key, value, …]',
    description: 'A map. Where a key is repeated, the last wins.',
    arity: [2, Infinity],
    plan({ args, zone }) {
      if (args.length % 2 !== 0) throw new TypeCheckError('every key needs a value');
      const [keys, values] = [0, 1].map((side) =>
        unify(
          args.filter((_, index) => index % 2 === side),
          zone,
        ),
      );
      return eager(
        mapOf(storable(keys[0]), storable(values[0])),
        [...keys, ...values],
        (all) => new Map(keys.map((_, at) => [all[at], all[keys.length + at]])),
      );
    },
  },
  {
    names: ['ROW'],
    usage: 'ROW(a, …), (a, b, …)',
    description: 'A row. `r.name` reads a field.',
    arity: [1, Infinity],
    plan: ({ args }) =>
      eager(
        {
          kind: 'ROW',
          fields: args.map((field, index) => ({ name: `EXPR$${index}`, type: storable(field) })),
        },
        args,
        (values) => values,
      ),
  },
  {
    names: ['[]'],
    usage: "array[index], map[key], row['field']",
    description: 'Items count from 1. NULL if there is none.',
    arity: [2, 2],
    plan: item,
  },
  {
    names: ['CARDINALITY'],
    usage: 'CARDINALITY(collection)',
    description: 'The number of items or entries.',
    arity: [1, 1],
    plan({ args: [collection] }) {
      if (collection.type.kind === 'MAP') return unary(INT, collection, (entries) => asMap(entries).size);
      elementOf(collection);
      return unary(INT, collection, (items) => asList(items).length);
    },
  },
];
