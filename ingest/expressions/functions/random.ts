import { DOUBLE, INT, type DataType } from '../../../core/data/types.js';
import { asNumber } from '../../../core/data/value.js';
import { ValueError } from '../../../core/errors.js';
import { eager } from '../expression.js';
import { accept, integer, type SqlFunction } from '../sql-function.js';

const MULTIPLIER = 0x5deece66dn;

/** Gives a number of random bits, at most 31. */
type Bits = (count: number) => number;

/** The sequence of java.util.Random, so that a seed gives the numbers that it gives in Flink. */
function seeded(seed: number): Bits {
  let state = BigInt(seed) ^ MULTIPLIER;
  return (count) => {
    state = BigInt.asUintN(48, state * MULTIPLIER + 11n);
    return Number(state >> BigInt(48 - count));
  };
}

const unseeded: Bits = (count) => Math.floor(Math.random() * 2 ** count);

function below(bits: Bits, bound: number): number {
  if (bound < 1 || bound > 2 ** 31) throw new ValueError('the bound must be a positive INT');
  if (Number.isInteger(Math.log2(bound))) return Math.floor((bound * bits(31)) / 2 ** 31);
  for (;;) {
    const drawn = bits(31);
    if (drawn - (drawn % bound) + bound <= 2 ** 31) return drawn % bound;
  }
}

function random(
  usage: string,
  description: string,
  type: DataType,
  draw: (bits: Bits, bound: number) => number,
): SqlFunction {
  const bounds = type === INT ? 1 : 0;
  return {
    names: [usage.slice(0, usage.indexOf('('))],
    usage,
    description: `${description} A constant seed starts Java’s sequence anew in each process.`,
    arity: [bounds, bounds + 1],
    plan(call) {
      const args = call.args.map((argument) => accept(integer('argument'), argument, call));
      const seed = args.length > bounds ? args[0] : undefined;
      const fixed = seed?.constant?.value;
      const sequence = seed === undefined ? unseeded : typeof fixed === 'number' ? seeded(fixed) : undefined;
      const drawn = eager(type, args, (values) =>
        values.includes(null)
          ? null
          : draw(sequence ?? seeded(asNumber(values[0])), asNumber(values.at(-1) ?? 0)),
      );
      return { ...drawn, isVolatile: true };
    },
  };
}

export const RANDOM: readonly SqlFunction[] = [
  random(
    'RAND([seed])',
    'A random number from 0 up to 1.',
    DOUBLE,
    (bits) => (bits(26) * 2 ** 27 + bits(27)) / 2 ** 53,
  ),
  random('RAND_INTEGER([seed], bound)', 'A random integer from 0 up to the bound.', INT, below),
];
