import { NANOS_PER_MILLI } from '../../../core/data/calendar.js';
import { divideDown } from '../../../core/data/decimal.js';
import {
  INT,
  isFloating,
  isInteger,
  isTimestamp,
  STRING,
  typeName,
  type DataType,
} from '../../../core/data/types.js';
import { asNumber, asString, type NonNullValue } from '../../../core/data/value.js';
import { constant, describeType, isDataType, TypeCheckError, unary, type Expression } from '../expression.js';
import { digitsOf, scaleOf } from '../numbers.js';
import type { SqlFunction } from '../sql-function.js';

function flinkName(type: DataType): string {
  if (type.kind === 'ARRAY') return `ARRAY<${flinkName(type.element)}>`;
  if (type.kind === 'MAP') return `MAP<${flinkName(type.key)}, ${flinkName(type.value)}>`;
  if (type.kind !== 'ROW') return typeName(type);
  return `ROW<${type.fields.map((field) => `\`${field.name}\` ${flinkName(field.type)}`).join(', ')}>`;
}

function typeOf({ type, declared, constant: known }: Expression): string {
  if (!isDataType(type)) return type.kind;
  const sized = `${declared?.isPadded ? '' : 'VAR'}${type.kind === 'STRING' ? 'CHAR' : 'BINARY'}(${declared?.length})`;
  const notNull = declared?.notNull ?? (known !== undefined && known.value !== null);
  return (declared?.length === undefined ? flinkName(type) : sized) + (notNull ? ' NOT NULL' : '');
}

const bothHalves = (bits: bigint): number =>
  Number(BigInt.asIntN(32, bits ^ (BigInt.asUintN(64, bits) >> 32n)));
const polynomial = (terms: readonly number[]): number =>
  terms.reduce((hash, term) => (Math.imul(hash, 31) + term) | 0, 0);

function decimalHash(digits: bigint, scale: number): number {
  const words: number[] = [];
  for (let rest = digits < 0n ? -digits : digits; rest > 0n; rest >>= 32n)
    words.unshift(Number(BigInt.asIntN(32, rest)));
  return polynomial([digits < 0n ? -polynomial(words) : polynomial(words), scale]);
}

/** Java's `hashCode`, where the type has one that Flink exposes. */
function hasherOf(type: Expression['type']): ((value: NonNullValue) => number) | undefined {
  if (type.kind === 'STRING')
    return (value) =>
      Math.abs(
        polynomial(
          asString(value)
            .split('')
            .map((unit) => unit.charCodeAt(0)),
        ),
      ) | 0;
  if (type.kind === 'BOOLEAN') return (value) => (value === true ? 1231 : 1237);
  if (type.kind === 'DECIMAL') return (value) => decimalHash(digitsOf(value), scaleOf(type));
  if (type.kind === 'BIGINT') return (value) => bothHalves(digitsOf(value));
  if (isTimestamp(type))
    return (value) => {
      const millis = divideDown(digitsOf(value), NANOS_PER_MILLI);
      return polynomial([bothHalves(millis), Number(digitsOf(value) - millis * NANOS_PER_MILLI)]);
    };
  if (isInteger(type) || type.kind === 'DATE') return asNumber;
  if (!isFloating(type)) return undefined;
  return (value) => {
    const number = Number.isNaN(value) ? NaN : asNumber(value);
    return type.kind === 'FLOAT'
      ? new Int32Array(Float32Array.of(number).buffer)[0]
      : bothHalves(new BigInt64Array(Float64Array.of(number).buffer)[0]);
  };
}

export const INTROSPECTION: readonly SqlFunction[] = [
  {
    names: ['TYPEOF'],
    usage: 'TYPEOF(a, [in_full])',
    description: 'The name of its type. Only a column, a constant and a CAST show a length or NOT NULL.',
    arity: [1, 2],
    plan({ args }) {
      const name = typeOf(args[0]);
      if (args.at(1)?.constant?.value !== true) return constant(STRING, name);
      const inFull = (word: string): string =>
        word.startsWith('`') ? word : `VAR${word === 'STRING' ? 'CHAR' : 'BINARY'}(2147483647)`;
      return constant(
        STRING,
        name
          .replace(/`[^`]*`|STRING|BYTES/g, inFull)
          .replace(/TIMESTAMP_LTZ(\(\d\))/g, 'TIMESTAMP$1 WITH LOCAL TIME ZONE'),
      );
    },
  },
  {
    names: ['HASH_CODE'],
    usage: 'HASH_CODE(a)',
    description: 'Java’s hash code of a number, BOOLEAN, DATE or timestamp. That of a text loses its sign.',
    arity: [1, 1],
    plan({ args: [value] }) {
      const hash = hasherOf(value.type);
      if (hash === undefined) throw new TypeCheckError(`HASH_CODE does not take ${describeType(value.type)}`);
      return unary(INT, value, hash);
    },
  },
  {
    names: ['CURRENT_DATABASE'],
    usage: 'CURRENT_DATABASE()',
    description: 'The database that `USE` chose, by default `default_database`.',
    arity: [0, 0],
    plan: ({ database }) => constant(STRING, database),
  },
];
