import {
  decimal,
  MAX_DECIMAL_DIGITS,
  MAX_SECOND_DIGITS,
  type TimeType,
  type DataType,
  type PlainKind,
} from '../data/types.js';
import { didYouMean } from '../text/names.js';
import type { Span, TypeSyntax } from './ast.js';
import { ScriptProblem } from './diagnostics.js';

type Kind = PlainKind | 'DECIMAL' | TimeType['kind'];

const SPELLINGS: [Kind, ...string[]][] = [
  ['BOOLEAN', 'BOOL', 'BIT'],
  ['TINYINT', 'INT8'],
  ['SMALLINT', 'INT16', 'SHORT', 'TINYINT UNSIGNED'],
  ['INT', 'INTEGER', 'INT32', 'MEDIUMINT', 'SMALLINT UNSIGNED', 'MEDIUMINT UNSIGNED'],
  ['BIGINT', 'INT64', 'LONG', 'INT UNSIGNED', 'INTEGER UNSIGNED'],
  ['FLOAT', 'REAL', 'FLOAT UNSIGNED', 'REAL UNSIGNED'],
  ['DOUBLE', 'DOUBLE PRECISION', 'DOUBLE UNSIGNED'],
  ['DECIMAL', 'DEC', 'NUMERIC', 'DECIMAL UNSIGNED'],
  ['STRING', 'VARCHAR', 'CHAR', 'CHARACTER', 'CHARACTER VARYING', 'CHAR VARYING', 'TEXT', 'CLOB', 'NCLOB'],
  ['BYTES', 'BINARY', 'VARBINARY', 'BLOB'],
  ['DATE'],
  ['TIME'],
  ['TIMESTAMP', 'DATETIME', 'UNIXTIME_MICROS'],
  ['TIMESTAMP_LTZ'],
];

const KINDS = new Map(SPELLINGS.flatMap((names) => names.map((name) => [name, names[0]] as const)));

export function plainSyntax(type: DataType, parts: readonly TypeSyntax[] = []): TypeSyntax {
  return { type, length: undefined, isPadded: false, notNull: false, parts, hasSize: true };
}

/** The scalar type that any of the dialects means by a name and its numbers in brackets. */
export function scalarSyntax(name: string, sizes: readonly number[], span: Span): TypeSyntax {
  if (name === 'BIGINT UNSIGNED') return plainSyntax(decimal(20, 0));
  const kind = KINDS.get(name);
  if (kind === undefined)
    throw new ScriptProblem(span, `unknown type ${name}${didYouMean(name, KINDS.keys())}`);
  const size = (index: number, what: string, defaultSize: number, min: number, max: number): number => {
    const value = sizes.at(index) ?? defaultSize;
    if (Number.isInteger(value) && value >= min && value <= max) return value;
    throw new ScriptProblem(span, `the ${what} of ${name} must be from ${min} to ${max}`);
  };
  switch (kind) {
    case 'DECIMAL': {
      const precision = size(0, 'precision', 10, 1, MAX_DECIMAL_DIGITS);
      return {
        ...plainSyntax(decimal(precision, size(1, 'scale', 0, 0, precision))),
        hasSize: sizes.length > 0,
      };
    }
    case 'TIME':
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ': {
      const precision = size(0, 'precision', kind === 'TIME' ? 0 : 6, 0, MAX_SECOND_DIGITS);
      return { ...plainSyntax({ kind, precision }), hasSize: sizes.length > 0 };
    }
    case 'STRING':
    case 'BYTES': {
      const isPadded = ['CHAR', 'CHARACTER', 'BINARY'].includes(name);
      const length = isPadded || sizes.length > 0 ? size(0, 'length', 1, 1, 2 ** 31 - 1) : undefined;
      return { ...plainSyntax({ kind }), isPadded, length };
    }
    default:
      // MySQL's display widths, as in INT(11), say nothing about the values.
      return plainSyntax({ kind });
  }
}
