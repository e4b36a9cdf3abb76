import { divideDown, powerOfTen } from './decimal.js';
import { MAX_SECOND_DIGITS } from './types.js';

const MILLIS_PER_DAY = 86_400_000;
export const NANOS_PER_MILLI = 1_000_000n;
export const NANOS_PER_SECOND = 1_000_000_000n;
export const NANOS_PER_DAY = 86_400n * NANOS_PER_SECOND;

export interface CalendarDate {
  readonly year: number;
  readonly month: number;
  readonly day: number;
}

/** Days since 1970-01-01. A month or day past its end carries over. */
export function daysOf(year: number, month: number, day: number): number {
  // Date.UTC reads the years 0 to 99 as 1900 to 1999. The calendar repeats every 146,097 days.
  return Date.UTC(year + 400, month - 1, day) / MILLIS_PER_DAY - 146_097;
}

export function dateOf(days: number): CalendarDate {
  const date = new Date(days * MILLIS_PER_DAY);
  return { year: date.getUTCFullYear(), month: date.getUTCMonth() + 1, day: date.getUTCDate() };
}

export function daysInMonth(year: number, month: number): number {
  return daysOf(year, month + 1, 1) - daysOf(year, month, 1);
}

export function timestampOf(days: number, nanosOfDay = 0): bigint {
  return BigInt(days) * NANOS_PER_DAY + BigInt(nanosOfDay);
}

export function dayOfTimestamp(nanos: bigint): number {
  return Number(divideDown(nanos, NANOS_PER_DAY));
}

export function timeOfTimestamp(nanos: bigint): number {
  return Number(nanos - divideDown(nanos, NANOS_PER_DAY) * NANOS_PER_DAY);
}

/** Drops the digits of a second beyond `precision`. */
export function truncateNanos(nanos: bigint, precision: number): bigint {
  const unit = powerOfTen(MAX_SECOND_DIGITS - precision);
  return divideDown(nanos, unit) * unit;
}

const FIRST_TIMESTAMP = timestampOf(daysOf(0, 1, 1));
const END_OF_TIMESTAMPS = timestampOf(daysOf(10_000, 1, 1));

/** SQL's years run from 0000 to 9999. */
export function isSqlTimestamp(nanos: bigint): boolean {
  return nanos >= FIRST_TIMESTAMP && nanos < END_OF_TIMESTAMPS;
}
