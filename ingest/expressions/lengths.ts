import { asBytes, asList, asMap, type NonNullValue, type Value } from '../../core/data/value.js';
import { ValueError } from '../../core/errors.js';
import { LIMITS } from '../../core/limits.js';
import type { TypeSyntax } from '../../core/sql/ast.js';

// The lengths of CHAR(n), VARCHAR(n), BINARY(n) and VARBINARY(n).

export function hasLengths({ length, parts }: TypeSyntax): boolean {
  return length !== undefined || parts.some(hasLengths);
}

/** VARCHAR(n) cuts, and CHAR(n) also pads. It returns the value itself if that fits. */
export function fitLength({ length, isPadded }: TypeSyntax, value: NonNullValue): NonNullValue {
  if (length === undefined) return value;
  if (isPadded && length > LIMITS.recordBytes)
    throw new ValueError(`the result would be longer than the limit of ${LIMITS.recordBytes}`);
  if (typeof value !== 'string') {
    const size = isPadded ? length : Math.min(length, asBytes(value).length);
    return size === asBytes(value).length ? value : Buffer.concat([asBytes(value)], size);
  }
  if (!isPadded && value.length <= length) return value;
  const kept = Array.from(value).slice(0, length);
  return kept.join('') + ' '.repeat(isPadded ? length - kept.length : 0);
}

/** Rebuilds an ARRAY, MAP or ROW with each of its parts changed. Any other value is returned as it is. */
export function mapParts(
  { type, parts }: TypeSyntax,
  value: NonNullValue,
  change: (part: TypeSyntax, value: Value) => Value,
): NonNullValue {
  if (parts.length === 0) return value;
  if (type.kind !== 'MAP') return asList(value).map((item, at) => change(parts[at % parts.length], item));
  return new Map(
    Array.from(asMap(value), ([key, entry]) => [change(parts[0], key), change(parts[1], entry)]),
  );
}

/** Applies `fitLength` at every depth. */
export function fitLengths(syntax: TypeSyntax, value: Value): Value {
  return value === null ? null : mapParts(syntax, fitLength(syntax, value), fitLengths);
}
