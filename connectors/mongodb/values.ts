import { Binary, Decimal128, ObjectId } from 'mongodb';
import { fromText } from '../../core/data/text.js';
import { isNumeric, isTimestamp, typeName, type DataType, type ScalarType } from '../../core/data/types.js';
import { bufferOf, isList, type Value } from '../../core/data/value.js';
import { UnfitValueError, ValueError } from '../../core/errors.js';
import { fromEpoch } from '../common/stored-values.js';

export const MILLIS_PER_DAY = 86_400_000;

function isDocument(value: unknown): value is Readonly<Record<string, unknown>> {
  return typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

/** A field of a document, or an element of an array. Anything else has none. */
export function memberOf(value: unknown, name: string | number): unknown {
  if (typeof name === 'number') return isList(value) ? value[name] : undefined;
  return isDocument(value) && Object.hasOwn(value, name) ? value[name] : undefined;
}

function mismatch(type: DataType, value: unknown): never {
  const kind = isDocument(value)
    ? 'document'
    : typeof value === 'object'
      ? value?.constructor.name
      : typeof value;
  throw new ValueError(`a stored ${kind ?? 'null'} cannot be read as ${typeName(type)}`);
}

/** Converts what the driver has decoded. Throws `ValueError`. */
export function readValue(type: DataType, value: unknown): Value {
  if (value === null || value === undefined) return null;
  switch (type.kind) {
    case 'ARRAY':
      return isList(value) ? value.map((each) => readValue(type.element, each)) : mismatch(type, value);
    case 'ROW':
      if (!isDocument(value)) mismatch(type, value);
      return type.fields.map((field) => readValue(field.type, memberOf(value, field.name)));
    case 'MAP':
      if (!isDocument(value)) mismatch(type, value);
      return new Map(
        Object.entries(value).map(([key, each]) => [
          fromText(type.key, key, 'exact'),
          readValue(type.value, each),
        ]),
      );
    default:
      return readScalar(type, value);
  }
}

/** Whatever is read here must be among what `filterOf` asks for, or a cache and its store would disagree. */
function readScalar(type: ScalarType, value: unknown): Value {
  const isNumber = typeof value === 'number' || typeof value === 'bigint' || value instanceof Decimal128;
  if (type.kind === 'STRING') {
    if (typeof value === 'string') return value;
    if (isNumber || typeof value === 'boolean' || value instanceof ObjectId) return value.toString();
  }
  if (isNumeric(type) && isNumber) return readNumber(type, value);
  if (type.kind === 'BOOLEAN' && typeof value === 'boolean') return value;
  if (type.kind === 'BYTES' && value instanceof Binary) return bufferOf(value.value());
  if (value instanceof Date && (type.kind === 'DATE' || isTimestamp(type))) {
    const count = value.getTime() / (type.kind === 'DATE' ? MILLIS_PER_DAY : 1);
    if (Number.isInteger(count)) return fromEpoch(type, BigInt(count));
    throw new UnfitValueError(`the stored date ${value.toJSON()} does not fit ${typeName(type)}`);
  }
  return mismatch(type, value);
}

function readNumber(type: ScalarType, value: number | bigint | Decimal128): Value {
  if (typeof value === 'number' && type.kind === 'DOUBLE') return value;
  if (typeof value === 'bigint' && type.kind === 'BIGINT') return value;
  // The shortest text of a large double is not its exact value.
  const text = (typeof value === 'number' && Number.isInteger(value) ? BigInt(value) : value).toString();
  // Flink reads this as NULL too.
  if (value instanceof Decimal128 && type.kind === 'DECIMAL' && text === 'NaN') return null;
  return fromText(type, text, 'exact');
}
