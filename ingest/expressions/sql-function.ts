import type { TimeZone } from '../../core/data/time-zone.js';
import {
  BIGINT,
  BOOLEAN,
  BYTES,
  DOUBLE,
  isInteger,
  isNumeric,
  STRING,
  type DataType,
} from '../../core/data/types.js';
import {
  asBigInt,
  asBoolean,
  asBytes,
  asNumber,
  asString,
  type NonNullValue,
  type Value,
} from '../../core/data/value.js';
import { ValueError } from '../../core/errors.js';
import type { TypeSyntax } from '../../core/sql/ast.js';
import { cast } from './cast.js';
import { describeType, lazy, TypeCheckError, type Expression, type ExpressionType } from './expression.js';

export interface FunctionCall {
  /** In upper case. */
  readonly name: string;
  readonly args: readonly Expression[];
  readonly clauses: readonly {
    readonly words: string;
    readonly value?: Expression;
    readonly type?: TypeSyntax;
  }[];
  readonly zone: TimeZone;
  /** The database that `USE` chose. */
  readonly database: string;
}

/** A function's or operator's one declaration. The reference page derives from it. */
export interface SqlFunction {
  readonly names: readonly string[];
  /** How a call is written. */
  readonly usage: string;
  readonly description: string;
  /** The minimum and maximum number of arguments. */
  readonly arity: readonly [number, number];
  /** The argument that is a bare word, such as the DAY of `EXTRACT(DAY FROM d)`. It arrives as constant text. */
  readonly keywordAt?: number;
  readonly takesClauses?: boolean;
  /** Checks the arguments' types, throwing `TypeCheckError`. */
  plan(call: FunctionCall): Expression;
}

/** A parameter of a function whose types are fixed. `T` is what the function's code receives. */
export interface Parameter<T> {
  readonly name: string;
  readonly expected: string;
  /** Converts an argument to the parameter's type. Returns undefined if the argument has the wrong type. */
  accept(argument: Expression, zone: TimeZone): Expression | undefined;
  read(value: NonNullValue): T;
  /**
   * What the code receives when the argument is omitted, or is NULL. Without `ifNull`, a NULL argument makes the
   * result NULL.
   */
  readonly whenOmitted?: { readonly value: T };
  readonly ifNull?: { readonly value: T };
}

export function parameter<T>(
  expected: string,
  type: DataType,
  fits: (type: ExpressionType) => boolean,
  read: (value: NonNullValue) => T,
): (name: string) => Parameter<T> {
  return (name) => ({
    name,
    expected,
    read,
    accept: (argument, zone) =>
      argument.type.kind === 'NULL' || fits(argument.type) ? cast(argument, type, zone) : undefined,
  });
}

export const text = parameter('STRING', STRING, (type) => type.kind === 'STRING', asString);
export const bytes = parameter(
  'STRING or BYTES',
  BYTES,
  ({ kind }) => kind === 'STRING' || kind === 'BYTES',
  asBytes,
);
export const boolean = parameter('BOOLEAN', BOOLEAN, (type) => type.kind === 'BOOLEAN', asBoolean);
export const double = parameter('a number', DOUBLE, isNumeric, asNumber);
export const long = parameter('an integer', BIGINT, isInteger, asBigInt);
export const integer = parameter('an integer', DOUBLE, isInteger, asNumber);

/** A text parameter that is parsed, such as a pattern. An invalid constant is reported when the script is planned. */
export function parsedText<T>(parse: (value: string) => T): (name: string) => Parameter<T> {
  return (name) => ({
    name,
    expected: 'STRING',
    read: (value) => parse(asString(value)),
    accept(argument, zone) {
      const known = argument.constant?.value;
      try {
        if (typeof known === 'string') parse(known);
      } catch (error) {
        throw error instanceof ValueError ? new TypeCheckError(error.message) : error;
      }
      return text(name).accept(argument, zone);
    },
  });
}

export function optional<T, Absent = undefined>(inner: Parameter<T>, value?: Absent): Parameter<T | Absent> {
  return { ...inner, whenOmitted: { value: value as Absent } };
}

export function nullable<T>(inner: Parameter<T>): Parameter<T | null> {
  return { ...inner, ifNull: { value: null } };
}

export function accept<T>(
  expected: Parameter<T>,
  argument: Expression,
  { name, zone }: FunctionCall,
): Expression {
  const accepted = expected.accept(argument, zone);
  if (accepted !== undefined) return accepted;
  throw new TypeCheckError(
    `the ${expected.name} of ${name} must be ${expected.expected}, not ${describeType(argument.type)}`,
  );
}

export interface Traits {
  /** The function's value may differ from call to call. */
  readonly isVolatile?: boolean;
}

/**
 * Declares a function with fixed parameter and result types. `names` is one name, or several with spaces between
 * them. `compute` gets the script's time zone after its arguments.
 */
export function scalar<const Args extends readonly unknown[]>(
  names: string,
  parameters: { readonly [At in keyof Args]: Parameter<Args[At]> },
  result: DataType,
  description: string,
  compute: NoInfer<(...args: [...Args, TimeZone]) => Value>,
  { isVolatile = false }: Traits = {},
): SqlFunction {
  const list: readonly Parameter<unknown>[] = parameters;
  const shown = list.map(({ name, whenOmitted }) => (whenOmitted ? `[${name}]` : name));
  return {
    names: names.split(' '),
    usage: `${names.split(' ')[0]}(${shown.join(', ')})`,
    description,
    arity: [list.filter(({ whenOmitted }) => !whenOmitted).length, list.length],
    plan(call) {
      const inputs = call.args.map((argument, index) => accept(list[index], argument, call));
      const run = compute as (...args: unknown[]) => Value;
      return lazy(
        result,
        inputs,
        (readers) => {
          const args = [...list.map(({ whenOmitted }) => whenOmitted?.value), call.zone];
          return (row) => {
            for (let index = 0; index < readers.length; index++) {
              const value = readers[index](row);
              const { ifNull } = list[index];
              if (value === null && ifNull === undefined) return null;
              args[index] = value === null ? ifNull?.value : list[index].read(value);
            }
            return run(...args);
          };
        },
        { isVolatile },
      );
    },
  };
}
