import type { CellReader } from '../../core/data/cells.js';
import { typeName, type DataType } from '../../core/data/types.js';
import type { NonNullValue, Value } from '../../core/data/value.js';
import { ValueError } from '../../core/errors.js';
import type { TypeSyntax } from '../../core/sql/ast.js';

/** Only expressions can have the NULL and INTERVAL types. An INTERVAL's value is a bigint of its unit. */
export type ExpressionType = DataType | { readonly kind: 'NULL' } | IntervalType;

export interface IntervalType {
  readonly kind: 'INTERVAL';
  readonly unit: 'months' | 'nanoseconds';
}

export const NULL_TYPE: ExpressionType = { kind: 'NULL' };

export function isDataType(type: ExpressionType): type is DataType {
  return type.kind !== 'NULL' && type.kind !== 'INTERVAL';
}

export function describeType(type: ExpressionType): string {
  return isDataType(type) ? typeName(type) : type.kind;
}

/** A column that exists while a batch is processed. Slots are told apart by identity, not by name. */
export interface Slot {
  readonly name: string;
  readonly type: DataType;
}

/** Gives expressions the batch that they are evaluated on. */
export interface Binder {
  column(slot: Slot): CellReader;
  reader(expression: Expression): CellReader;
}

/** A typed, checked expression. Its readers throw `ValueError` for a row that cannot be computed. */
export interface Expression {
  readonly type: ExpressionType;
  /** The slots that the expression reads. */
  readonly slots: ReadonlySet<Slot>;
  readonly depth: number;
  /** The value may differ between two evaluations, as that of RAND() does. */
  readonly isVolatile: boolean;
  /** Set if the expression is only a column, which can then be passed on without reading its values. */
  readonly slot?: Slot;
  readonly constant?: { readonly value: Value };
  /** The value is text that JSON, JSON_OBJECT or JSON_ARRAY made. */
  readonly isJson?: boolean;
  /** What a cast to STRING gives, where that does not follow from the value. */
  readonly asText?: Expression | undefined;
  /** What the script says of the type beyond `type`. Only a column, a literal and a CAST have it. */
  readonly declared?: Pick<TypeSyntax, 'length' | 'isPadded' | 'notNull'>;
  bind(binder: Binder): CellReader;
}

export function constant(type: ExpressionType, value: Value): Expression {
  return {
    type,
    slots: new Set(),
    depth: 1,
    isVolatile: false,
    constant: { value },
    bind: () => () => value,
  };
}

export function slotValue(slot: Slot): Expression {
  return {
    type: slot.type,
    slots: new Set([slot]),
    depth: 1,
    isVolatile: false,
    slot,
    bind: (binder) => binder.column(slot),
  };
}

/** An expression that decides for itself which inputs to evaluate, and what NULL means. */
export function lazy(
  type: ExpressionType,
  inputs: readonly Expression[],
  evaluate: (readers: readonly CellReader[]) => CellReader,
  { isVolatile = false } = {},
): Expression {
  return {
    type,
    slots: new Set(inputs.flatMap((input) => [...input.slots])),
    depth: 1 + inputs.reduce((deepest, input) => Math.max(deepest, input.depth), 0),
    isVolatile: isVolatile || inputs.some((input) => input.isVolatile),
    bind: (binder) => evaluate(inputs.map((input) => binder.reader(input))),
  };
}

/** An expression of one input. It is NULL if the input is NULL. */
export function unary(
  type: ExpressionType,
  input: Expression,
  compute: (value: NonNullValue) => Value,
): Expression {
  return lazy(type, [input], ([read]) => (row) => {
    const value = read(row);
    return value === null ? null : compute(value);
  });
}

/** An expression of two inputs. It is NULL if either input is NULL. */
export function binary(
  type: ExpressionType,
  left: Expression,
  right: Expression,
  compute: (left: NonNullValue, right: NonNullValue) => Value,
): Expression {
  return lazy(type, [left, right], ([readLeft, readRight]) => (row) => {
    const first = readLeft(row);
    const second = first === null ? null : readRight(row);
    return first === null || second === null ? null : compute(first, second);
  });
}

/** Evaluates every input, and passes on NULLs for `compute` to deal with. */
export function eager(
  type: ExpressionType,
  inputs: readonly Expression[],
  compute: (values: Value[]) => Value,
): Expression {
  return lazy(type, inputs, (readers) => (row) => compute(readers.map((read) => read(row))));
}

/** Evaluates an expression only once for each row. An expression that has a name may be used many times in one row. */
export function shared(expression: Expression): Expression {
  if (expression.slot !== undefined || expression.constant !== undefined) return expression;
  const once = lazy(expression.type, [expression], ([read]) => {
    let lastRow = -1;
    let last: Value = null;
    return (row) => {
      if (row !== lastRow) last = read(row);
      lastRow = row;
      return last;
    };
  });
  return expression.isVolatile ? once : { ...once, asText: expression.asText };
}

/** Folds a constant expression. If evaluating it fails, the expression is kept, and fails when a row reaches it. */
export function folded(expression: Expression): Expression {
  if (expression.slots.size > 0 || expression.isVolatile || expression.constant !== undefined)
    return expression;
  const binder: Binder = { column: () => () => null, reader: (input) => input.bind(binder) };
  try {
    const { type, isJson, declared } = expression;
    return { ...constant(type, expression.bind(binder)(0)), isJson, declared };
  } catch (error) {
    if (error instanceof ValueError) return expression;
    throw error;
  }
}

/** Arguments of the wrong number or type. The caller knows where they stand in the script. */
export class TypeCheckError extends Error {}
