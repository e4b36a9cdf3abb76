import { Binary, Decimal128, ObjectId, type Document } from 'mongodb';
import { storeName, type StoredColumn } from '../../core/catalog/table.js';
import { toText } from '../../core/data/text.js';
import { isFloating, isNested, type ScalarType } from '../../core/data/types.js';
import {
  asBigInt,
  asBytes,
  asNumber,
  asString,
  type NonNullValue,
  type Value,
} from '../../core/data/value.js';
import { NANOS_PER_MILLI } from '../../core/data/calendar.js';
import { MILLIS_PER_DAY } from './values.js';

/** Plain data, an old driver's UUID, a UUID and an MD5 sum. */
const SUBTYPES_OF_16_BYTES = [0, 3, 4, 5];

/** MongoDB compares its numeric types exactly, so the double 0.1 is not the decimal 0.1. */
function numbersSpelt(text: string): unknown[] {
  if (text.length > 50 || !/^-?(\d[\d.]*(e[+-]?\d+)?|Infinity)$|^NaN$/i.test(text)) return [];
  try {
    return [Number(text), Decimal128.fromString(text)];
  } catch {
    return [Number(text)];
  }
}

/** Every stored value that could be read as this one. */
function storedForms(type: ScalarType, value: NonNullValue): unknown[] {
  switch (type.kind) {
    case 'STRING': {
      const text = asString(value);
      if (text === 'true' || text === 'false') return [text, text === 'true'];
      return /^[\da-f]{24}$/.test(text)
        ? [text, ObjectId.createFromHexString(text), ...numbersSpelt(text)]
        : [text, ...numbersSpelt(text)];
    }
    case 'DECIMAL':
      return numbersSpelt(toText(type, value));
    case 'BYTES': {
      const bytes = asBytes(value);
      return (bytes.length === 16 ? SUBTYPES_OF_16_BYTES : [0]).map((subtype) => new Binary(bytes, subtype));
    }
    case 'DATE':
      return [new Date(asNumber(value) * MILLIS_PER_DAY)];
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
      return [new Date(Number(asBigInt(value) / NANOS_PER_MILLI))];
    default:
      return [value];
  }
}

/** Many stored numbers round to one FLOAT or DOUBLE, so those are asked for by a range that holds them all. */
function conditionFor(type: ScalarType, value: NonNullValue): Document {
  if (!isFloating(type) || !Number.isFinite(value)) return { $in: storedForms(type, value) };
  const number = asNumber(value);
  const margin =
    type.kind === 'FLOAT'
      ? Math.abs(number) * 2 ** -23 + 2 ** -149
      : Math.abs(number) * Number.EPSILON + Number.MIN_VALUE;
  return { $gte: number - margin, $lte: number + margin };
}

/**
 * A filter for the documents that may have one of these keys. A key is only ever an operand, and never a document or a
 * pattern, so it cannot act as an operator.
 */
export function filterOf(columns: readonly StoredColumn[], keys: readonly (readonly Value[])[]): Document {
  const partOf = (key: readonly Value[], at: number): [ScalarType, NonNullValue] => {
    const [{ type }, value] = [columns[at], key[at]];
    if (isNested(type) || value === null) throw new TypeError('a key is scalar, and has no NULL');
    return [type, value];
  };
  if (columns.length === 1 && !isFloating(columns[0].type))
    return { [storeName(columns[0])]: { $in: keys.flatMap((key) => storedForms(...partOf(key, 0))) } };
  return {
    $or: keys.map((key) =>
      Object.fromEntries(columns.map((column, at) => [storeName(column), conditionFor(...partOf(key, at))])),
    ),
  };
}
