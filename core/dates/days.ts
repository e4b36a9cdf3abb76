import { dateOf, daysOf } from '../data/calendar.js';

// What can be said of a day, which is counted from 1970-01-01. Names are English and weeks are American, as in Java's
// usual locale: a week starts on Sunday, and the first week of a year is the one that holds 1 January.

export const MONTHS =
  'January February March April May June July August September October November December'.split(' ');
export const WEEKDAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');

/** From 0 for Sunday. */
export const weekdayOf = (days: number): number => (((days + 4) % 7) + 7) % 7;

export const dayOfYear = (days: number): number => days - daysOf(dateOf(days).year, 1, 0);

const saturdayOf = (days: number): number => days + 6 - weekdayOf(days);

export const weekYearOf = (days: number): number => dateOf(saturdayOf(days)).year;

export const weekOfYear = (days: number): number => Math.ceil(dayOfYear(saturdayOf(days)) / 7);

export const weekOfMonth = (days: number): number => Math.ceil((dateOf(days).day + 6 - weekdayOf(days)) / 7);

/** A weekday in one of the weeks that are counted from the week of `first`. */
export function dayInWeek(first: number, week: number, weekday: number): number {
  return first - weekdayOf(first) + (week - 1) * 7 + weekday;
}
