import { dayOfTimestamp, timeOfTimestamp, timestampOf, truncateNanos } from '../../core/data/calendar.js';
import { parseDecimal } from '../../core/data/decimal.js';
import { parseDouble } from '../../core/data/floating.js';
import { fromText } from '../../core/data/text.js';
import { parseTimestamp } from '../../core/data/time-text.js';
import type { TimeZone } from '../../core/data/time-zone.js';
import {
  INT,
  isFloating,
  isInteger,
  isNested,
  isNumeric,
  isTimestamp,
  sameType,
  type DataType,
  type ScalarType,
} from '../../core/data/types.js';
import {
  asBigInt,
  asList,
  asMap,
  asNumber,
  asString,
  type NonNullValue,
  type Value,
} from '../../core/data/value.js';
import { quote, ValueError } from '../../core/errors.js';
import { castText, intervalText } from './cast-text.js';
import { commonType } from './common-type.js';
import { defaultDate, defaultTime, defaultTimestamp } from '../../core/dates/default-forms.js';
import {
  constant,
  describeType,
  folded,
  isDataType,
  TypeCheckError,
  unary,
  type Expression,
  type ExpressionType,
} from './expression.js';
import { fitDecimal, numberConverter } from './numbers.js';

type Converter = (value: NonNullValue) => Value;

const orNull =
  (convert: Converter) =>
  (value: Value): Value =>
    value === null ? null : convert(value);

/** CAST, as Flink does it. */
export function cast(input: Expression, to: ExpressionType, zone: TimeZone): Expression {
  const from = input.type;
  if (from.kind === 'NULL') return constant(to, null);
  if (to.kind === 'STRING' && input.asText) return input.asText;
  if (from.kind === 'INTERVAL' && to.kind === 'INTERVAL' && from.unit === to.unit) return input;
  if (from.kind === 'INTERVAL' && to.kind === 'STRING')
    return unary(to, input, (amount) => intervalText(from, asBigInt(amount)));
  if (isDataType(from) && isDataType(to)) {
    if (sameType(from, to)) return input;
    const convert = converter(from, to, zone);
    if (convert !== undefined) return folded(unary(to, input, convert));
  }
  const advice =
    isNumeric(from) && isTimestamp(to)
      ? '; use TO_TIMESTAMP_LTZ'
      : isTimestamp(from) && isNumeric(to)
        ? '; use UNIX_TIMESTAMP'
        : '';
  throw new TypeCheckError(`${describeType(from)} cannot be cast to ${describeType(to)}${advice}`);
}

/** Converts expressions to the one type that they have in common. */
export function unify(inputs: readonly Expression[], zone: TimeZone): Expression[] {
  const type = inputs.reduce((common: ExpressionType, input) => {
    const next = commonType(common, input.type);
    if (next !== undefined) return next;
    throw new TypeCheckError(
      `${describeType(common)} and ${describeType(input.type)} have no common type; CAST one of them`,
    );
  }, inputs[0].type);
  return inputs.map((input) => cast(input, type, zone));
}

function converter(from: DataType, to: DataType, zone: TimeZone): Converter | undefined {
  if (sameType(from, to)) return (value) => value;
  if (to.kind === 'STRING') return (value) => castText(from, value, zone);
  if (isNested(from) || isNested(to)) return nestedConverter(from, to, zone);
  if (from.kind === 'STRING') return (value) => parseText(to, asString(value), zone);
  if (isNumeric(from) && isNumeric(to)) return numberConverter(from, to);
  if (isNumeric(from) && to.kind === 'BOOLEAN') return (value) => Number(value) !== 0;
  if (from.kind === 'BOOLEAN' && isNumeric(to)) {
    const convert = numberConverter(INT, to);
    return (value) => convert(Number(value));
  }
  return temporalConverter(from, to, zone);
}

function nestedConverter(from: DataType, to: DataType, zone: TimeZone): Converter | undefined {
  if (from.kind === 'ARRAY' && to.kind === 'ARRAY') {
    const element = converter(from.element, to.element, zone);
    return element && ((value) => asList(value).map(orNull(element)));
  }
  if (from.kind === 'MAP' && to.kind === 'MAP') {
    const [key, entry] = [converter(from.key, to.key, zone), converter(from.value, to.value, zone)];
    return (
      key &&
      entry &&
      ((value) => new Map(Array.from(asMap(value), (pair) => [orNull(key)(pair[0]), orNull(entry)(pair[1])])))
    );
  }
  if (from.kind !== 'ROW' || to.kind !== 'ROW' || from.fields.length !== to.fields.length) return undefined;
  const fields = from.fields.flatMap(
    (field, index) => converter(field.type, to.fields[index].type, zone) ?? [],
  );
  return fields.length === from.fields.length
    ? (value) => asList(value).map((field, index) => orNull(fields[index])(field))
    : undefined;
}

/** The local date and time of a DATE, TIME or timestamp. A TIME falls on 1970-01-01. */
export function localNanos(type: ExpressionType, value: NonNullValue, zone: TimeZone): bigint {
  if (type.kind === 'DATE') return timestampOf(asNumber(value));
  if (type.kind === 'TIME') return BigInt(asNumber(value));
  return type.kind === 'TIMESTAMP_LTZ' ? zone.toLocal(asBigInt(value)) : asBigInt(value);
}

/** The reverse of `localNanos`. */
export function fromLocalNanos(type: ExpressionType, local: bigint, zone: TimeZone): NonNullValue {
  if (type.kind === 'DATE') return dayOfTimestamp(local);
  const kept = 'precision' in type ? truncateNanos(local, type.precision) : local;
  if (type.kind === 'TIME') return timeOfTimestamp(kept);
  return type.kind === 'TIMESTAMP_LTZ' ? zone.toInstant(kept) : kept;
}

export function isTemporal(type: ExpressionType): boolean {
  return type.kind === 'DATE' || type.kind === 'TIME' || isTimestamp(type);
}

function temporalConverter(from: ScalarType, to: ScalarType, zone: TimeZone): Converter | undefined {
  const kinds = [from.kind, to.kind];
  if (!isTemporal(from) || !isTemporal(to) || (kinds.includes('DATE') && kinds.includes('TIME')))
    return undefined;
  // Converting through local time would move an instant that lies in a repeated hour.
  if (from.kind === 'TIMESTAMP_LTZ' && to.kind === 'TIMESTAMP_LTZ')
    return (value) => truncateNanos(asBigInt(value), to.precision);
  return (value) => fromLocalNanos(to, localNanos(from, value, zone), zone);
}

function parseText(to: ScalarType, text: string, zone: TimeZone): Value {
  if (to.kind === 'BYTES') return Buffer.from(text);
  const trimmed = text.trim();
  if (isInteger(to)) {
    // Flink drops a fraction, and refuses an exponent.
    const whole = /^([+-]?)(?=\.?\d)(\d*)(?:\.\d*)?$/.exec(trimmed);
    if (whole === null) throw new ValueError(`${quote(text)} is not a valid ${to.kind}`);
    return fromText(to, whole[1] + (whole[2] || '0'), 'exact');
  }
  const double = isFloating(to) ? parseDouble(trimmed.replace(/(?<=[\d.])[dDfF]$/, '')) : undefined;
  if (double !== undefined) return to.kind === 'FLOAT' ? Math.fround(double) : double;
  const parsed = to.kind === 'DECIMAL' ? parseDecimal(trimmed) : undefined;
  if (to.kind === 'DECIMAL' && parsed !== undefined) return fitDecimal(to, parsed.digits, parsed.scale);
  const local = isTemporal(to) ? defaultLocal(to, text) : undefined;
  if (local !== undefined) return fromLocalNanos(to, local, zone);
  const value = fromText(to, text, 'round');
  return to.kind === 'TIMESTAMP_LTZ' && parseTimestamp(trimmed)?.offset === undefined
    ? zone.toInstant(asBigInt(value))
    : value;
}

/** Flink's own forms come first. They are not those of a record's field, which `fromText` reads. */
function defaultLocal({ kind }: ScalarType, text: string): bigint | undefined {
  if (kind !== 'DATE' && kind !== 'TIME') return defaultTimestamp(text);
  const value = kind === 'DATE' ? defaultDate(text) : defaultTime(text);
  return value === undefined ? undefined : kind === 'DATE' ? timestampOf(value) : BigInt(value);
}
