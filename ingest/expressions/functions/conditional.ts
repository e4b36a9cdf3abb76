import { BOOLEAN, isFloating, isInteger, isNumeric } from '../../../core/data/types.js';
import { asNumber } from '../../../core/data/value.js';
import { parseDouble } from '../../../core/data/floating.js';
import { unify } from '../cast.js';
import { comparatorFor, type Comparator } from '../compare.js';
import { eager, lazy, shared, type Expression, type ExpressionType } from '../expression.js';
import { accept, integer, boolean, type FunctionCall, type SqlFunction } from '../sql-function.js';
import { comparison } from './logic.js';

/** The arguments are each condition and its result, and last the result for when none holds. */
export function caseWhen(call: FunctionCall): Expression {
  const { args, zone } = call;
  const isCondition = (index: number): boolean => index % 2 === 0 && index < args.length - 1;
  const conditions = args
    .filter((_, index) => isCondition(index))
    .map((argument) => accept(boolean('condition'), argument, call));
  const results = unify(
    args.filter((_, index) => !isCondition(index)),
    zone,
  );
  return lazy(results[0].type, [...conditions, ...results], (readers) => (row) => {
    let chosen = 0;
    while (chosen < conditions.length && readers[chosen](row) !== true) chosen++;
    return readers[conditions.length + chosen](row);
  });
}

function coalesce({ args, zone }: FunctionCall): Expression {
  const values = unify(args, zone);
  return lazy(values[0].type, values, (readers) => (row) => {
    for (const read of readers) {
      const value = read(row);
      if (value !== null) return value;
    }
    return null;
  });
}

/** Java's order of floating-point numbers: NaN is the greatest, and -0 is less than 0. */
const totalOrder: Comparator = (left, right) => {
  const [a, b] = [asNumber(left), asNumber(right)];
  return Number(Number.isNaN(a)) - Number(Number.isNaN(b)) || a - b || Math.sign(1 / a) - Math.sign(1 / b);
};

function greatestOrLeast({ name, args, zone }: FunctionCall): Expression {
  const values = unify(args, zone);
  const compare = isFloating(values[0].type) ? totalOrder : comparatorFor(values[0].type);
  const sign = name === 'GREATEST' ? 1 : -1;
  return eager(values[0].type, values, (all) =>
    all.reduce((best, value) =>
      best === null || value === null ? null : sign * compare(value, best) > 0 ? value : best,
    ),
  );
}

/** A test of text. It holds for any value of the types that `isOtherType` names, and for no value of the rest. */
const test = (
  name: string,
  description: string,
  holds: (value: string) => boolean,
  isOtherType: (type: ExpressionType) => boolean = () => false,
): SqlFunction => ({
  names: [name],
  usage: `${name}(text)`,
  description: `${description} FALSE for NULL.`,
  arity: [1, 1],
  plan: ({ args }) =>
    eager(BOOLEAN, args, ([value]) =>
      typeof value === 'string' ? holds(value) : value !== null && isOtherType(args[0].type),
    ),
});

function chosen(call: FunctionCall): Expression {
  const values = unify(call.args.slice(1), call.zone);
  const index = accept(integer('index'), call.args[0], call);
  return lazy(values[0].type, [index, ...values], (readers) => (row) => {
    const at = readers[0](row);
    return typeof at === 'number' && at >= 1 && at < readers.length ? readers[at](row) : null;
  });
}

export const CONDITIONAL: readonly SqlFunction[] = [
  {
    names: ['CASE'],
    usage: 'CASE [a] WHEN b THEN c … [ELSE d] END',
    description: 'Only the chosen result is evaluated.',
    arity: [3, Infinity],
    plan: caseWhen,
  },
  {
    names: ['IF'],
    usage: 'IF(condition, a, b)',
    description: '`a` if the condition is TRUE, else `b`.',
    arity: [3, 3],
    plan: caseWhen,
  },
  {
    names: ['COALESCE'],
    usage: 'COALESCE(a, …)',
    description: 'The first that is not NULL.',
    arity: [1, Infinity],
    plan: coalesce,
  },
  {
    names: ['IFNULL'],
    usage: 'IFNULL(a, b)',
    description: '`b` if `a` is NULL.',
    arity: [2, 2],
    plan: coalesce,
  },
  {
    names: ['NULLIF'],
    usage: 'NULLIF(a, b)',
    description: 'NULL if they are equal, else `a`.',
    arity: [2, 2],
    plan({ args, zone }) {
      const value = shared(args[0]);
      const isEqual = comparison({ name: '=', args: [value, args[1]], zone });
      return eager(value.type, [value, isEqual], ([first, equal]) => (equal === true ? null : first));
    },
  },
  {
    names: ['GREATEST', 'LEAST'],
    usage: 'GREATEST(a, …), LEAST(a, …)',
    description: 'NULL if any is.',
    arity: [1, Infinity],
    plan: greatestOrLeast,
  },
  {
    names: ['ELT'],
    usage: 'ELT(index, a, …)',
    description: 'The value at that position, counting from 1, or NULL.',
    arity: [2, Infinity],
    plan: chosen,
  },
  test('IS_ALPHA', 'Whether it is all letters.', (value) => /^\p{L}+$/u.test(value)),
  test('IS_DIGIT', 'Whether it is all digits.', (value) => /^\p{Nd}+$/u.test(value), isInteger),
  test(
    'IS_DECIMAL',
    'Whether it spells a number.',
    (value) => parseDouble(value.trim().replace(/(?<=[\d.])[dDfF]$/, '')) !== undefined,
    isNumeric,
  ),
];
