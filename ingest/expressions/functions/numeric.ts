import {
  divideDown,
  divideRounded,
  formatDecimal,
  magnitude,
  parseDecimal,
  powerOfTen,
} from '../../../core/data/decimal.js';
import {
  decimal,
  DOUBLE,
  INT,
  isFloating,
  isInteger,
  isNumeric,
  MAX_DECIMAL_DIGITS,
  STRING,
  type DataType,
} from '../../../core/data/types.js';
import { asBigInt, asNumber, asString, type NonNullValue, type Value } from '../../../core/data/value.js';
import {
  binary,
  constant,
  describeType,
  isDataType,
  TypeCheckError,
  unary,
  type Expression,
} from '../expression.js';
import { digitsOf, fitDecimal, scaleOf, wrapInteger } from '../numbers.js';
import {
  accept,
  double,
  integer,
  optional,
  scalar,
  type FunctionCall,
  type SqlFunction,
} from '../sql-function.js';
import { roundToUnit } from './calendar.js';

function numberType({ name, args: [{ type }] }: FunctionCall): DataType {
  if (isDataType(type) && isNumeric(type)) return type;
  throw new TypeCheckError(`${name} takes a number, not ${describeType(type)}`);
}

/** A function whose result has its argument's type. */
function keepingType(
  name: string,
  description: string,
  onFloating: (value: number) => number,
  onDigits: (digits: bigint, one: bigint) => bigint,
): SqlFunction {
  return {
    names: [name],
    usage: `${name}(number)`,
    description,
    arity: [1, 1],
    plan(call) {
      const type = numberType(call);
      return unary(type, call.args[0], (value) => {
        if (isFloating(type)) return onFloating(asNumber(value));
        const digits = onDigits(digitsOf(value), powerOfTen(scaleOf(type)));
        return isInteger(type)
          ? wrapInteger(type, digits)
          : type.kind === 'DECIMAL'
            ? fitDecimal(type, digits, type.scale)
            : null;
      });
    },
  };
}

function toWhole(call: FunctionCall): Expression {
  const isUp = call.name !== 'FLOOR';
  const [value, unit] = call.args;
  if (unit !== undefined) return roundToUnit(value, asString(unit.constant?.value ?? ''), isUp, call.zone);
  const type = numberType(call);
  if (type.kind !== 'DECIMAL')
    return isInteger(type)
      ? value
      : unary(type, value, (number) => (isUp ? Math.ceil : Math.floor)(asNumber(number)));
  const one = powerOfTen(type.scale);
  return unary(decimal(type.precision, 0), value, (digits) =>
    isUp ? -divideDown(-asBigInt(digits), one) : divideDown(asBigInt(digits), one),
  );
}

// Further places change no value of any type.
const MAX_PLACES = 400;

function toPlaces(call: FunctionCall): Expression {
  const from = numberType(call);
  const places = accept(integer('places'), call.args.at(1) ?? constant(INT, 0), call);
  const known = typeof places.constant?.value === 'number' ? places.constant.value : Infinity;
  const isRound = call.name === 'ROUND';
  const type =
    from.kind === 'DECIMAL' && known < from.scale
      ? decimal(
          Math.min(MAX_DECIMAL_DIGITS, from.precision - from.scale + 1 + Math.max(known, 0)),
          Math.max(known, 0),
        )
      : from;
  /** Keeps the scale, and makes the digits that are not wanted zero. */
  const cut = (digits: bigint, scale: number, kept: number): bigint => {
    const unit = powerOfTen(Math.max(0, scale - Math.max(kept, -MAX_PLACES)));
    return (isRound ? divideRounded(digits, unit) : digits / unit) * unit;
  };
  const compute = (value: NonNullValue, kept: number): Value => {
    if (isInteger(type)) return wrapInteger(type, cut(digitsOf(value), 0, kept));
    if (type.kind === 'DECIMAL')
      return fitDecimal(type, cut(asBigInt(value), scaleOf(from), kept), scaleOf(from));
    const parsed = parseDecimal(String(asNumber(value)));
    if (parsed === undefined) return value;
    const digits = cut(parsed.digits, parsed.scale, kept);
    const result = Number(
      parsed.scale < 0 ? `${digits}e${-parsed.scale}` : formatDecimal(digits, parsed.scale),
    );
    return type.kind === 'FLOAT' ? Math.fround(result) : result;
  };
  const rounded = binary(type, call.args[0], places, (value, kept) => compute(value, asNumber(kept)));
  if (type.kind !== 'DECIMAL' || places.constant !== undefined) return rounded;
  // The type keeps its scale, but in Flink the value has only the places that were asked for, and its text shows that.
  const asText = binary(STRING, call.args[0], places, (value, kept) => {
    const scale = Math.min(Math.max(asNumber(kept), 0), type.scale);
    return formatDecimal(
      cut(asBigInt(value), type.scale, asNumber(kept)) / powerOfTen(type.scale - scale),
      scale,
    );
  });
  return { ...rounded, asText };
}

const ofDouble = (name: string, description: string, compute: (value: number) => number): SqlFunction =>
  scalar(name, [double('number')], DOUBLE, description, (value) => compute(value));

const ANGLES = {
  SIN: Math.sin,
  COS: Math.cos,
  TAN: Math.tan,
  ASIN: Math.asin,
  ACOS: Math.acos,
  ATAN: Math.atan,
  SINH: Math.sinh,
  COSH: Math.cosh,
  TANH: Math.tanh,
};

export const NUMERIC: readonly SqlFunction[] = [
  keepingType('ABS', 'Without its sign.', Math.abs, magnitude),
  keepingType('SIGN', '-1, 0 or 1.', Math.sign, (digits, one) =>
    digits === 0n ? 0n : digits < 0n ? -one : one,
  ),
  {
    names: ['FLOOR', 'CEIL', 'CEILING'],
    usage: 'FLOOR(number), CEIL(number), FLOOR(time TO unit), CEIL(time TO unit)',
    description: 'Down or up to a whole number, or to the start of a unit from MILLENNIUM to MILLISECOND.',
    arity: [1, 2],
    keywordAt: 1,
    plan: toWhole,
  },
  {
    names: ['ROUND', 'TRUNCATE'],
    usage: 'ROUND(number, [places]), TRUNCATE(number, [places])',
    description: 'ROUND takes a half away from zero. The places may be negative.',
    arity: [1, 2],
    plan: toPlaces,
  },
  scalar(
    'POWER',
    [double('base'), double('exponent')],
    DOUBLE,
    'The base to that power.',
    (base, exponent) => base ** exponent,
  ),
  ofDouble('SQRT', 'The square root.', Math.sqrt),
  ofDouble('EXP', 'e to that power.', Math.exp),
  ofDouble('LN', 'The natural logarithm.', Math.log),
  ofDouble('LOG10', 'The logarithm to base 10.', Math.log10),
  ofDouble('LOG2', 'The logarithm to base 2.', (value) => Math.log(value) / Math.LN2),
  {
    ...scalar(
      'LOG',
      [double('number'), optional(double('number'))],
      DOUBLE,
      'The logarithm, by default the natural one.',
      (first, second) => (second === undefined ? Math.log(first) : Math.log(second) / Math.log(first)),
    ),
    usage: 'LOG([base], number)',
  },
  ...Object.entries(ANGLES).map(([name, compute]) => ofDouble(name, 'In radians.', compute)),
  ofDouble('COT', 'In radians.', (value) => 1 / Math.tan(value)),
  scalar('ATAN2', [double('y'), double('x')], DOUBLE, 'The angle of a point.', (y, x) => Math.atan2(y, x)),
  ofDouble('DEGREES', 'From radians.', (value) => value * (180 / Math.PI)),
  ofDouble('RADIANS', 'From degrees.', (value) => value * (Math.PI / 180)),
  scalar('PI', [], DOUBLE, 'π.', () => Math.PI),
  scalar('E', [], DOUBLE, 'Euler’s number.', () => Math.E),
];
