import { magnitude, parseDecimal } from '../../core/data/decimal.js';
import { fromText } from '../../core/data/text.js';
import {
  BIGINT,
  BOOLEAN,
  BYTES,
  DATE,
  decimal,
  DOUBLE,
  INT,
  MAX_DECIMAL_DIGITS,
  STRING,
  type ScalarType,
} from '../../core/data/types.js';
import { quote, ValueError } from '../../core/errors.js';
import type { IntervalLiteral, Literal } from '../../core/sql/ast.js';
import { constant, NULL_TYPE, TypeCheckError, type Expression } from './expression.js';
import { TIME_UNITS } from './time-units.js';

export function literalValue({ form, text }: Literal): Expression {
  switch (form) {
    case 'NULL':
      return constant(NULL_TYPE, null);
    case 'TRUE':
    case 'FALSE':
      return constant(BOOLEAN, form === 'TRUE');
    case 'string':
      return sized(constant(STRING, text), text.length);
    case 'bytes':
      if (text.length % 2 !== 0) throw new TypeCheckError('a binary string needs two digits for each byte');
      return sized(constant(BYTES, Buffer.from(text, 'hex')), text.length / 2);
    case 'number':
      return parsed(numberType(text), text);
    case 'DATE':
      return parsed(DATE, text);
    case 'TIME':
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
      return parsed({ kind: form, precision: /\.(\d{1,9})\s*$/.exec(text)?.[1].length ?? 0 }, text);
  }
}

const sized = (value: Expression, length: number): Expression => ({
  ...value,
  declared: { length, isPadded: true, notNull: true },
});

function parsed(type: ScalarType, text: string): Expression {
  try {
    return constant(type, fromText(type, text, 'exact'));
  } catch (error) {
    throw error instanceof ValueError ? new TypeCheckError(error.message) : error;
  }
}

function numberType(text: string): ScalarType {
  const number = /e/i.test(text) ? undefined : parseDecimal(text);
  if (number === undefined) return DOUBLE;
  const { digits, scale } = number;
  if (scale === 0 && BigInt.asIntN(64, digits) === digits)
    return BigInt.asIntN(32, digits) === digits ? INT : BIGINT;
  const precision = Math.max(String(magnitude(digits)).length, scale + (scale < MAX_DECIMAL_DIGITS ? 1 : 0));
  if (precision > MAX_DECIMAL_DIGITS)
    throw new TypeCheckError(`the number has more than ${MAX_DECIMAL_DIGITS} digits`);
  return decimal(precision, scale);
}

const RANGES = [
  ['YEAR', 'MONTH'],
  ['DAY', 'HOUR', 'MINUTE', 'SECOND'],
];

/** `'10' SECOND`, `'1 02:30' DAY TO MINUTE`, `'1-6' YEAR TO MONTH`. */
export function intervalValue({ text, unit, lastUnit }: IntervalLiteral): Expression {
  const range = RANGES.find((names) => names.includes(unit)) ?? [];
  const names = unit === lastUnit ? [unit] : range.slice(range.indexOf(unit), range.indexOf(lastUnit) + 1);
  const units = names.flatMap((name) => TIME_UNITS.get(name) ?? []);
  if (units.length === 0)
    throw new TypeCheckError(
      `there is no INTERVAL of ${unit === lastUnit ? unit : `${unit} TO ${lastUnit}`}`,
    );
  const match = /^([+-]?)(\d{1,18}(?:[ :-]\d{1,2})*)(?:\.(\d{1,9}))?$/.exec(text.trim());
  const [, sign = '', numbers = '', fraction = ''] = match ?? [];
  const amounts = numbers.split(/[ :-]/);
  if (match === null || amounts.length !== units.length || (fraction !== '' && lastUnit !== 'SECOND')) {
    throw new TypeCheckError(`${quote(text)} is not an INTERVAL of ${names.join(', ')}`);
  }
  const total = units.reduce(
    (sum, { size }, index) => sum + size * BigInt(amounts[index]),
    BigInt(fraction.padEnd(9, '0')),
  );
  return constant({ kind: 'INTERVAL', unit: units[0].base }, sign === '-' ? -total : total);
}
