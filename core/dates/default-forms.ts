import { daysOf, timestampOf } from '../data/calendar.js';
import { parseTime, validDate } from '../data/time-text.js';
import { dateTimeFormatter } from './date-time-formatter.js';

// How Flink reads dates and times when it is given no pattern. Each function gives undefined where Flink finds nothing.

/** `2024-5-6 9:05:00.25`, or its date alone. */
export function defaultTimestamp(text: string): bigint | undefined {
  const [, whole, fraction = ''] =
    /^(\d{4}-\d\d?-\d\d?(?: \d\d?:\d\d?:\d\d?)?)(?:(?<=:\d+)\.(\d{1,9}))?$/.exec(text) ?? [];
  const local = whole === undefined ? undefined : dateTimeFormatter('yyyy-M-d[ H:m:s]').parse(whole)?.local;
  return local === undefined ? undefined : local + BigInt(fraction.padEnd(9, '0'));
}

/** What Flink tries when a text does not fit the pattern of TO_TIMESTAMP. A field that is too large carries over. */
export function jdbcTimestamp(text: string): bigint | undefined {
  const match = /^(\d{4})-(\d\d?)-(\d\d?)(?: (\d{1,4}):(\d{1,4}):(\d{1,4})(?:\.(\d{1,9}))?)?$/.exec(
    text.trim(),
  );
  if (match === null) return undefined;
  const [, year, month, day, hours = '0', minutes = '0', seconds = '0', fraction = ''] = match;
  if (validDate(2000, Number(month), 1) === undefined || validDate(2000, 1, Number(day)) === undefined)
    return undefined;
  const elapsed = (BigInt(hours) * 3600n + BigInt(minutes) * 60n + BigInt(seconds)) * 1_000_000_000n;
  return (
    timestampOf(daysOf(Number(year), Number(month), Number(day))) + elapsed + BigInt(fraction.padEnd(9, '0'))
  );
}

/** `2024-5-6`, `2024-05` or `2024`, up to the first space. */
export function defaultDate(text: string): number | undefined {
  const [, year, month = '1', day = '1'] = /^ *(\d{4})(?:-(\d\d?)(?:-(\d\d?))?)?(?: |$)/.exec(text) ?? [];
  return year === undefined ? undefined : validDate(Number(year), Number(month), Number(day));
}

/** `9:05:00.25`, `9:05` or `9`, in nanoseconds since midnight. */
export function defaultTime(text: string): number | undefined {
  const trimmed = text.trim();
  return parseTime(/^\d+$/.test(trimmed) ? `${trimmed}:00` : trimmed);
}
