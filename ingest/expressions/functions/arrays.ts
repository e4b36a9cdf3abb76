import type { TimeZone } from '../../../core/data/time-zone.js';
import { BOOLEAN, INT, STRING, type DataType } from '../../../core/data/types.js';
import { asList, asNumber, asString, type Value } from '../../../core/data/value.js';
import { ValueError } from '../../../core/errors.js';
import { cast, unify } from '../cast.js';
import { arrayOf, elementOf, storable } from '../collection-types.js';
import { comparatorFor, withNulls } from '../compare.js';
import { binary, constant, eager, unary, type Expression } from '../expression.js';
import { accept, integer, text, boolean, type SqlFunction } from '../sql-function.js';

type Order = (left: Value, right: Value) => number;

/** A function of an array alone. */
function ofArray(
  name: string,
  description: string,
  result: (element: DataType) => DataType,
  compute: (items: readonly Value[], order: Order) => Value,
): SqlFunction {
  return {
    names: [name],
    usage: `${name}(array)`,
    description,
    arity: [1, 1],
    plan({ args: [array] }) {
      const order = withNulls(comparatorFor(elementOf(array)));
      return unary(result(elementOf(array)), array, (items) => compute(asList(items), order));
    },
  };
}

/** A function of an array and a value, which may be NULL. */
function withItem(
  name: string,
  description: string,
  result: (element: DataType) => DataType,
  compute: (items: readonly Value[], value: Value, order: Order) => Value,
): SqlFunction {
  return {
    names: [name],
    usage: `${name}(array, a)`,
    description,
    arity: [2, 2],
    plan({ args: [array, given], zone }) {
      const [, value] = unify([constant(elementOf(array), null), given], zone);
      const element = storable(value);
      const order = withNulls(comparatorFor(element));
      return eager(result(element), [cast(array, arrayOf(element), zone), value], ([items, wanted]) =>
        items === null ? null : compute(asList(items), wanted, order),
      );
    },
  };
}

function distinct(items: readonly Value[], order: Order): Value[] {
  if (items.every((each) => typeof each !== 'object' || each === null)) return [...new Set(items)];
  return items.filter((each, at) => items.findIndex((other) => order(each, other) === 0) === at);
}

function concatenation(args: readonly Expression[], zone: TimeZone): Expression {
  const arrays = unify(args, zone);
  return eager(arrayOf(elementOf(arrays[0])), arrays, (lists) =>
    lists.includes(null) ? null : lists.flatMap((list) => asList(list)),
  );
}

const sortedValues = (items: readonly Value[], order: Order): Value[] =>
  items.filter((each) => each !== null).sort(order);
const same = (type: DataType): DataType => type;

function slice(items: readonly Value[], start: number, end: number): Value[] {
  const position = (at: number): number => (at < 0 ? at + items.length + 1 : at);
  return items.slice(Math.max(position(start), 1) - 1, Math.max(position(end) || 1, 0));
}

/** The first array's distinct items that the second has, or that it lacks. */
const setOperation = (name: string, description: string, isInBoth: boolean): SqlFunction => ({
  names: [name],
  usage: `${name}(array, array)`,
  description,
  arity: [2, 2],
  plan({ args, zone }) {
    const [left, right] = unify(args, zone);
    const order = withNulls(comparatorFor(elementOf(left)));
    return binary(left.type, left, right, (items, others) =>
      distinct(asList(items), order).filter(
        (each) => asList(others).some((other) => order(each, other) === 0) === isInBoth,
      ),
    );
  },
});

export const ARRAYS: readonly SqlFunction[] = [
  ofArray('ELEMENT', 'Its only item, or NULL if it is empty.', same, (items) => {
    if (items.length > 1) throw new ValueError('the array has more than one item');
    return items.at(0) ?? null;
  }),
  ofArray('ARRAY_DISTINCT', 'Without repeats.', arrayOf, distinct),
  ofArray('ARRAY_REVERSE', 'Backwards.', arrayOf, (items) => items.toReversed()),
  ofArray(
    'ARRAY_MIN',
    'The least item that is not NULL.',
    same,
    (items, order) => sortedValues(items, order).at(0) ?? null,
  ),
  ofArray(
    'ARRAY_MAX',
    'The greatest item that is not NULL.',
    same,
    (items, order) => sortedValues(items, order).at(-1) ?? null,
  ),
  withItem(
    'ARRAY_CONTAINS',
    'Whether it holds the value, which may be NULL.',
    () => BOOLEAN,
    (items, value, order) => items.some((each) => order(each, value) === 0),
  ),
  withItem(
    'ARRAY_POSITION',
    'Where the value first is, or 0.',
    () => INT,
    (items, value, order) =>
      value === null ? null : items.findIndex((each) => order(each, value) === 0) + 1,
  ),
  withItem('ARRAY_REMOVE', 'Without any item that equals the value.', arrayOf, (items, value, order) =>
    items.filter((each) => order(each, value) !== 0),
  ),
  withItem('ARRAY_APPEND', 'With the value at its end.', arrayOf, (items, value) => [...items, value]),
  withItem('ARRAY_PREPEND', 'With the value at its start.', arrayOf, (items, value) => [value, ...items]),
  {
    names: ['ARRAY_CONCAT'],
    usage: 'ARRAY_CONCAT(array, …)',
    description: 'One after the other.',
    arity: [1, Infinity],
    plan: ({ args, zone }) => concatenation(args, zone),
  },
  {
    names: ['ARRAY_UNION'],
    usage: 'ARRAY_UNION(array, array)',
    description: 'The items of both, without repeats.',
    arity: [2, 2],
    plan({ args, zone }) {
      const both = concatenation(args, zone);
      const order = withNulls(comparatorFor(elementOf(both)));
      return unary(both.type, both, (items) => distinct(asList(items), order));
    },
  },
  setOperation('ARRAY_EXCEPT', 'The items of the first that the second lacks, without repeats.', false),
  setOperation('ARRAY_INTERSECT', 'The items that both have, without repeats.', true),
  {
    names: ['ARRAY_SLICE'],
    usage: 'ARRAY_SLICE(array, start, [end])',
    description: 'Includes both ends. Negative ones count from the last item.',
    arity: [2, 3],
    plan(call) {
      const [array, ...ends] = call.args;
      return eager(
        arrayOf(elementOf(array)),
        [array, ...ends.map((end) => accept(integer('position'), end, call))],
        (values) =>
          values.includes(null)
            ? null
            : slice(asList(values[0]), asNumber(values[1]), asNumber(values.at(2) ?? -1)),
      );
    },
  },
  {
    names: ['ARRAY_SORT'],
    usage: 'ARRAY_SORT(array, [ascending], [nulls_first])',
    description: 'By default ascending, with NULL as the least.',
    arity: [1, 3],
    plan(call) {
      const [array, ...flags] = call.args;
      const order = withNulls(comparatorFor(elementOf(array)));
      return eager(
        array.type,
        [array, ...flags.map((flag) => accept(boolean('flag'), flag, call))],
        (values) => {
          if (values.includes(null)) return null;
          const [items, isAscending = true, hasNullsFirst = isAscending] = values;
          const sorted = sortedValues(
            asList(items),
            isAscending === true ? order : (left, right) => order(right, left),
          );
          const nulls = asList(items).filter((each) => each === null);
          return hasNullsFirst === true ? [...nulls, ...sorted] : [...sorted, ...nulls];
        },
      );
    },
  },
  {
    names: ['ARRAY_JOIN'],
    usage: 'ARRAY_JOIN(array, separator, [for_null])',
    description: 'The items as one text. NULLs are left out unless a text is given for them.',
    arity: [2, 3],
    plan(call) {
      const [array, ...texts] = call.args;
      return eager(
        STRING,
        [
          cast(array, arrayOf(STRING), call.zone),
          ...texts.map((each) => accept(text('separator'), each, call)),
        ],
        (values) => {
          if (values.includes(null)) return null;
          const [items, separator, forNull = null] = values;
          return asList(items)
            .map((each) => each ?? forNull)
            .filter((each) => each !== null)
            .map(asString)
            .join(asString(separator));
        },
      );
    },
  },
];
