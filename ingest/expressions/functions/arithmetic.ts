import { divideRounded, powerOfTen, rescale } from '../../../core/data/decimal.js';
import type { TimeZone } from '../../../core/data/time-zone.js';
import {
  decimal,
  INT,
  INTEGER_BITS,
  isInteger,
  isNumeric,
  MAX_DECIMAL_DIGITS,
  type DecimalType,
  type IntegerType,
} from '../../../core/data/types.js';
import { asBigInt, asNumber, type NonNullValue } from '../../../core/data/value.js';
import { ValueError } from '../../../core/errors.js';
import { cast, isTemporal } from '../cast.js';
import { asDecimalType, commonType } from '../common-type.js';
import { binary, constant, describeType, TypeCheckError, unary, type Expression } from '../expression.js';
import { digitsOf, fitDecimal, wrapInteger } from '../numbers.js';
import type { FunctionCall, SqlFunction } from '../sql-function.js';
import { addInterval, withRoomFor } from '../time-units.js';

function nonZero<T extends number | bigint>(divisor: T): T {
  if (divisor === 0 || divisor === 0n) throw new ValueError('division by zero');
  return divisor;
}

interface Operator {
  number(left: number, right: number): number;
  /** Only the low 32 bits of the result count. */
  int32(left: number, right: number): number;
  bigint(left: bigint, right: bigint): bigint;
  /** The precision and scale of a DECIMAL result, before they are cut to 38 digits. */
  size(left: DecimalType, right: DecimalType): [number, number];
}

const whole = ({ precision, scale }: DecimalType): number => precision - scale;

function sumSize(left: DecimalType, right: DecimalType): [number, number] {
  const scale = Math.max(left.scale, right.scale);
  return [Math.max(whole(left), whole(right)) + scale + 1, scale];
}

const OPERATORS: Record<string, Operator> = {
  '+': { number: (a, b) => a + b, int32: (a, b) => a + b, bigint: (a, b) => a + b, size: sumSize },
  '-': { number: (a, b) => a - b, int32: (a, b) => a - b, bigint: (a, b) => a - b, size: sumSize },
  '*': {
    number: (a, b) => a * b,
    int32: Math.imul,
    bigint: (a, b) => a * b,
    size: (a, b) => [a.precision + b.precision + 1, a.scale + b.scale],
  },
  '/': {
    number: (a, b) => a / b,
    int32: (a, b) => a / nonZero(b),
    bigint: (a, b) => a / nonZero(b),
    size(a, b) {
      const scale = Math.max(6, a.scale + b.precision + 1);
      return [whole(a) + b.scale + scale, scale];
    },
  },
  '%': {
    number: (a, b) => a % b,
    int32: (a, b) => a % nonZero(b),
    bigint: (a, b) => a % nonZero(b),
    size(a, b) {
      const scale = Math.max(a.scale, b.scale);
      return [scale === 0 ? b.precision : Math.min(whole(a), whole(b)) + scale, scale];
    },
  },
};

/** Past 38 digits the scale is reduced, but not below six digits. */
function cappedDecimal(precision: number, scale: number): DecimalType {
  if (precision <= MAX_DECIMAL_DIGITS) return decimal(precision, scale);
  return decimal(MAX_DECIMAL_DIGITS, Math.max(MAX_DECIMAL_DIGITS - (precision - scale), Math.min(scale, 6)));
}

function onDecimals(symbol: string, left: Expression, right: Expression): Expression {
  const operator = OPERATORS[symbol];
  const [first, second] = [asDecimalType(left.type), asDecimalType(right.type)];
  const type = cappedDecimal(...operator.size(first, second));
  const scale = Math.max(first.scale, second.scale);
  return binary(type, left, right, (leftValue, rightValue) => {
    const [a, b] = [digitsOf(leftValue), digitsOf(rightValue)];
    if (symbol === '*') return fitDecimal(type, a * b, first.scale + second.scale);
    const [x, y] = [rescale(a, first.scale, scale), rescale(b, second.scale, scale)];
    if (symbol === '/')
      return fitDecimal(type, divideRounded(x * powerOfTen(type.scale), nonZero(y)), type.scale);
    return fitDecimal(type, operator.bigint(x, y), scale);
  });
}

function onIntegers(
  operator: Operator,
  type: IntegerType,
): (left: NonNullValue, right: NonNullValue) => NonNullValue {
  if (type.kind === 'BIGINT')
    return (left, right) => wrapInteger(type, operator.bigint(asBigInt(left), asBigInt(right)));
  const spare = 32 - INTEGER_BITS[type.kind];
  return (left, right) => (operator.int32(asNumber(left), asNumber(right)) << spare) >> spare;
}

function onIntervals(
  symbol: string,
  left: Expression,
  right: Expression,
  zone: TimeZone,
): Expression | undefined {
  const [first, second] = [left.type, right.type];
  if (first.kind === 'INTERVAL' && isTemporal(second) && symbol === '+')
    return onIntervals(symbol, right, left, zone);
  if (isTemporal(first) && second.kind === 'INTERVAL' && '+-'.includes(symbol)) {
    const known = second.unit === 'nanoseconds' ? right.constant?.value : undefined;
    const type = typeof known === 'bigint' ? withRoomFor(first, known) : first;
    return binary(type, left, right, (value, amount) =>
      addInterval(type, value, second.unit, symbol === '+' ? asBigInt(amount) : -asBigInt(amount), zone),
    );
  }
  const isSum = '+-'.includes(symbol) && commonType(first, second)?.kind === 'INTERVAL';
  const isScaling =
    (first.kind === 'INTERVAL' && isInteger(second) && '*/'.includes(symbol)) ||
    (isInteger(first) && second.kind === 'INTERVAL' && symbol === '*');
  if (!isSum && !isScaling) return undefined;
  return binary(first.kind === 'INTERVAL' ? first : second, left, right, (a, b) =>
    OPERATORS[symbol].bigint(digitsOf(a), digitsOf(b)),
  );
}

function arithmetic(symbol: string, [left, right]: readonly Expression[], zone: TimeZone): Expression {
  const type = commonType(left.type, right.type);
  if (type === undefined || !isNumeric(type)) {
    const result = onIntervals(symbol, left, right, zone);
    if (result !== undefined) return result;
    throw new TypeCheckError(
      `${symbol} does not apply to ${describeType(left.type)} and ${describeType(right.type)}`,
    );
  }
  if (type.kind === 'DECIMAL') return onDecimals(symbol, left, right);
  const operator = OPERATORS[symbol];
  const [first, second] = [cast(left, type, zone), cast(right, type, zone)];
  if (isInteger(type)) return binary(type, first, second, onIntegers(operator, type));
  const round = type.kind === 'FLOAT' ? Math.fround : (value: number): number => value;
  return binary(type, first, second, (a, b) => round(operator.number(asNumber(a), asNumber(b))));
}

/** Flink gives a remainder its divisor's type, and lets FLOAT on the left win over DOUBLE on the right. */
export function operation(symbol: string, args: readonly Expression[], zone: TimeZone): Expression {
  const [left, right] = args.map(({ type }) => type);
  const isNarrowed = left.kind === 'FLOAT' && right.kind === 'DOUBLE';
  const result = arithmetic(symbol, isNarrowed ? [args[0], cast(args[1], left, zone)] : args, zone);
  return symbol === '%' && isInteger(left) && isInteger(right) ? cast(result, right, zone) : result;
}

function signed({ name, args: [operand], zone }: FunctionCall): Expression {
  const { type } = operand;
  if (!isNumeric(type) && type.kind !== 'INTERVAL')
    throw new TypeCheckError(`${name} does not apply to ${describeType(type)}`);
  if (name === '+') return operand;
  if (isInteger(type)) return arithmetic('-', [cast(constant(INT, 0), type, zone), operand], zone);
  return unary(type, operand, (value) => (typeof value === 'number' ? -value : -asBigInt(value)));
}

export const ARITHMETIC: readonly SqlFunction[] = [
  {
    names: ['+', '-'],
    usage: 'a + b, a - b, -a',
    description:
      'Also a date, time or timestamp and an INTERVAL. Integers wrap around when they overflow, and a DECIMAL becomes NULL.',
    arity: [1, 2],
    plan: (call) => (call.args.length === 1 ? signed(call) : operation(call.name, call.args, call.zone)),
  },
  {
    names: ['*', '/'],
    usage: 'a * b, a / b',
    description:
      'Integers divide to an integer. Division by zero fails the record, except for FLOAT and DOUBLE.',
    arity: [2, 2],
    plan: ({ name, args, zone }) => operation(name, args, zone),
  },
  {
    names: ['%', 'MOD'],
    usage: 'a % b, MOD(a, b)',
    description: 'The remainder, with the sign of `a`.',
    arity: [2, 2],
    plan: ({ args, zone }) => operation('%', args, zone),
  },
];
