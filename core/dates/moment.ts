import { dateOf, dayOfTimestamp, NANOS_PER_SECOND, timeOfTimestamp } from '../data/calendar.js';
import { TimeZone } from '../data/time-zone.js';

/** A local time, taken apart for formatting. */
export interface Moment {
  readonly days: number;
  readonly year: number;
  readonly month: number;
  readonly day: number;
  readonly hour: number;
  readonly minute: number;
  readonly second: number;
  readonly nanosOfDay: number;
  readonly zone: TimeZone;
  /** Seconds east of UTC. */
  readonly offset: number;
}

/** A timestamp with no zone is formatted as an instant in UTC. */
export function momentOf(instant: bigint, zone = TimeZone.UTC): Moment {
  const local = zone.toLocal(instant);
  const days = dayOfTimestamp(local);
  const { year, month, day } = dateOf(days);
  const nanosOfDay = timeOfTimestamp(local);
  const seconds = Math.floor(nanosOfDay / 1e9);
  return {
    days,
    year,
    month,
    day,
    hour: Math.floor(seconds / 3600),
    minute: Math.floor(seconds / 60) % 60,
    second: seconds % 60,
    nanosOfDay,
    zone,
    offset: Number((local - instant) / NANOS_PER_SECOND),
  };
}

/** The year 0 is 1 BC. */
export const yearOfEra = (year: number): number => (year > 0 ? year : 1 - year);
