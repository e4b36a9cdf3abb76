import type { TimeZone } from '../../core/data/time-zone.js';
import type { DataType } from '../../core/data/types.js';
import type { Value } from '../../core/data/value.js';
import { ValueError } from '../../core/errors.js';
import { LIMITS } from '../../core/limits.js';
import type { Cast, TypeSyntax } from '../../core/sql/ast.js';
import { castText } from './cast-text.js';
import { cast } from './cast.js';
import { isDataType, lazy, TypeCheckError, unary, type Expression } from './expression.js';
import { fitLengths, hasLengths } from './lengths.js';

/**
 * CAST and TRY_CAST as a script writes them. Under Flink's legacy behaviour every CAST is a TRY_CAST, and none cuts or
 * pads.
 */
export function explicitCast(
  operand: Expression,
  { target, orNull }: Cast,
  zone: TimeZone,
  isLegacy: boolean,
): Expression {
  const convert = (input: Expression): Expression =>
    isLegacy ? legacyCast(input, target.type, zone) : withLengths(cast(input, target.type, zone), target);
  const result = orNull || isLegacy ? attempted(operand, convert) : convert(operand);
  const notNull = !orNull && (operand.declared?.notNull ?? (operand.constant?.value ?? null) !== null);
  return { ...result, declared: { length: target.length, isPadded: target.isPadded, notNull } };
}

function legacyCast(input: Expression, to: DataType, zone: TimeZone): Expression {
  const from = input.type;
  if (to.kind !== 'STRING' || !isDataType(from)) return cast(input, to, zone);
  return unary(to, input, (value) => castText(from, value, zone, true));
}

/** Only the conversion's own failure becomes NULL, not one in its operand. */
function attempted(operand: Expression, convert: (input: Expression) => Expression): Expression {
  let current: Value = null;
  const converted = convert(lazy(operand.type, [], () => () => current, { isVolatile: true }));
  const attempt = lazy(converted.type, [operand, converted], ([read, readConverted]) => (row) => {
    current = read(row);
    try {
      return readConverted(row);
    } catch (error) {
      if (error instanceof ValueError) return null;
      throw error;
    }
  });
  return { ...attempt, isVolatile: operand.isVolatile };
}

function withLengths(input: Expression, target: TypeSyntax): Expression {
  if (!hasLengths(target)) return input;
  if (target.isPadded && (target.length ?? 0) > LIMITS.recordBytes)
    throw new TypeCheckError(`a padded length must be at most ${LIMITS.recordBytes}`);
  return unary(target.type, input, (value) => fitLengths(target, value));
}
