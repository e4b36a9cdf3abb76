import {
  dateOf,
  dayOfTimestamp,
  daysInMonth,
  daysOf,
  isSqlTimestamp,
  NANOS_PER_DAY,
  NANOS_PER_SECOND,
  timeOfTimestamp,
  timestampOf,
} from '../../core/data/calendar.js';
import type { TimeZone } from '../../core/data/time-zone.js';
import type { NonNullValue } from '../../core/data/value.js';
import { asBigInt } from '../../core/data/value.js';
import { ValueError } from '../../core/errors.js';
import { fromLocalNanos, localNanos } from './cast.js';
import type { ExpressionType, IntervalType } from './expression.js';

export interface TimeUnit {
  readonly base: IntervalType['unit'];
  readonly size: bigint;
}

const months = (size: bigint): TimeUnit => ({ base: 'months', size });
const nanos = (size: bigint): TimeUnit => ({ base: 'nanoseconds', size });

export const TIME_UNITS = new Map([
  ['YEAR', months(12n)],
  ['QUARTER', months(3n)],
  ['MONTH', months(1n)],
  ['WEEK', nanos(7n * NANOS_PER_DAY)],
  ['DAY', nanos(NANOS_PER_DAY)],
  ['HOUR', nanos(3600n * NANOS_PER_SECOND)],
  ['MINUTE', nanos(60n * NANOS_PER_SECOND)],
  ['SECOND', nanos(NANOS_PER_SECOND)],
  ['MILLISECOND', nanos(1_000_000n)],
]);

export const ROUNDING_UNITS = new Map([
  ['MILLENNIUM', months(12_000n)],
  ['CENTURY', months(1200n)],
  ['DECADE', months(120n)],
  ...TIME_UNITS,
]);

function outOfRange(): never {
  throw new ValueError('the result is outside the years 0000 to 9999');
}

/** The 31st becomes the last day of a shorter month. */
export function addMonths(local: bigint, count: bigint): bigint {
  if (count > 120_000n || count < -120_000n) outOfRange();
  const { year, month, day } = dateOf(dayOfTimestamp(local));
  const target = month + Number(count);
  return timestampOf(daysOf(year, target, Math.min(day, daysInMonth(year, target))), timeOfTimestamp(local));
}

/** A time's type, with milliseconds if a step of so many nanoseconds needs them. */
export function withRoomFor(type: ExpressionType, nanos: bigint): ExpressionType {
  return 'precision' in type && nanos % NANOS_PER_SECOND !== 0n
    ? { ...type, precision: Math.max(type.precision, 3) }
    : type;
}

/** Adds an interval to a DATE, TIME or timestamp. A DATE takes whole days only, and a TIME wraps at midnight. */
export function addInterval(
  type: ExpressionType,
  value: NonNullValue,
  unit: IntervalType['unit'],
  amount: bigint,
  zone: TimeZone,
): NonNullValue {
  if (type.kind === 'TIME')
    return fromLocalNanos(type, localNanos(type, value, zone) + (unit === 'months' ? 0n : amount), zone);
  // An instant moves by elapsed time, whatever the clocks do meanwhile.
  const start = type.kind === 'TIMESTAMP_LTZ' ? asBigInt(value) : localNanos(type, value, zone);
  const elapsed = type.kind === 'DATE' ? (amount / NANOS_PER_DAY) * NANOS_PER_DAY : amount;
  const result = unit === 'months' ? addMonths(start, amount) : start + elapsed;
  if (!isSqlTimestamp(result)) outOfRange();
  return fromLocalNanos(type.kind === 'TIMESTAMP_LTZ' ? { ...type, kind: 'TIMESTAMP' } : type, result, zone);
}
