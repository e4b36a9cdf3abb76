import { pad } from '../data/time-text.js';
import { escapeRegex } from '../text/regex.js';
import { dayOfYear, MONTHS, weekdayOf, weekOfMonth, weekOfYear, WEEKDAYS, weekYearOf } from './days.js';
import { yearOfEra, type Moment } from './moment.js';
import { offsetOfText, offsetText, ZONE_TEXT, zoneName } from './zone-text.js';

// The letters of java.time's DateTimeFormatter, as Java 17 has them.

/** How a run of one letter is written and read. */
export interface LetterRun {
  /** The letter of the field that the run holds. Several letters can mean one field. */
  readonly field: string;
  write(moment: Moment): string;
  /** A regular expression, with no groups, for the run's text. */
  readonly source: string;
  /** Returns undefined for a value outside the field's range. */
  read(text: string): number | undefined;
}

/** Returns undefined if the letter cannot be repeated so often. */
type Letter = (width: number) => LetterRun | undefined;
type Getter = (moment: Moment) => number;

function number(field: string, get: Getter, min: number, max: number, maxWidth = 2): Letter {
  return (width) =>
    width > maxWidth
      ? undefined
      : {
          field,
          write: (moment) => pad(get(moment), width),
          source: width === maxWidth ? `\\d{${width}}` : `\\d{${width},19}`,
          read: (text) => (Number(text) >= min && Number(text) <= max ? Number(text) : undefined),
        };
}

function oneOf(field: string, get: Getter, names: readonly string[]): LetterRun {
  return {
    field,
    write: (moment) => names[get(moment) - 1],
    source: names.map(escapeRegex).join('|'),
    read: (text) => names.indexOf(text) + 1,
  };
}

/** Three letters give the short name, four the full name, and five its first letter. */
function named(field: string, get: Getter, names: readonly string[], digits?: Letter): Letter {
  return (width) => {
    if (width < 3 && digits !== undefined) return digits(width);
    const length = width < 4 ? 3 : width === 4 ? Infinity : 1;
    const shown = names.map((name) => name.slice(0, length));
    return width > 5 ? undefined : oneOf(field, get, shown);
  };
}

function year(field: string, get: Getter): Letter {
  return (width) => ({
    field,
    write(moment) {
      const value = get(moment);
      const digits = width === 2 ? pad(Math.abs(value) % 100) : pad(Math.abs(value), width);
      return (value < 0 && width !== 2 ? '-' : width > 3 && digits.length > width ? '+' : '') + digits;
    },
    source: width === 2 ? '\\d\\d' : width < 4 ? `\\d{${width},9}` : `\\d{${width}}`,
    read: (text) =>
      width === 2 ? 2000 + Number(text) : field === 'y' && Number(text) === 0 ? undefined : Number(text),
  });
}

/** `zero` is what stands for UTC. */
function offset(width: number, zero: string | undefined): LetterRun | undefined {
  const form = (seconds: number): Parameters<typeof offsetText>[1] =>
    width === 3 || width === 5 ? 'colon' : width === 1 && seconds % 3600 === 0 ? 'hours' : 'plain';
  const minutes = ['(?:\\d\\d)?', '\\d\\d', ':\\d\\d', '\\d\\d(?:\\d\\d)?', ':\\d\\d(?::\\d\\d)?'].at(
    width - 1,
  );
  if (minutes === undefined) return undefined;
  return {
    field: 'X',
    write: ({ offset: seconds }) => (seconds === 0 && zero) || offsetText(seconds, form(seconds)),
    source: `${zero ? `${zero}|` : ''}[+-]\\d\\d${minutes}`,
    read: offsetOfText,
  };
}

/** `GMT+8`, or with four letters `GMT+08:00`. */
function gmtOffset(width: number): LetterRun | undefined {
  if (width !== 1 && width !== 4) return undefined;
  return {
    field: 'X',
    write({ offset: seconds }) {
      const full = seconds === 0 ? '' : offsetText(seconds, 'colon');
      return `GMT${width === 4 ? full : full.replace(/(?<=^.)0|:00$/g, '')}`;
    },
    source: 'GMT(?:[+-]\\d\\d?(?::\\d\\d)?)?',
    read: offsetOfText,
  };
}

const quarterOf: Getter = ({ month }) => Math.ceil(month / 3);
const quarter: Letter = (width) => {
  if (width < 3 || width === 5) return number('Q', quarterOf, 1, 4)(width === 5 ? 1 : width);
  const names = ['1st', '2nd', '3rd', '4th'].map((nth, at) =>
    width === 3 ? `Q${at + 1}` : `${nth} quarter`,
  );
  return width > 5 ? undefined : oneOf('Q', quarterOf, names);
};

const PERIODS = ['midnight', 'noon', 'in the morning', 'in the afternoon', 'in the evening', 'at night'];

function periodOf({ hour, minute }: Moment): number {
  if (minute === 0 && hour % 12 === 0) return hour / 12 + 1;
  return hour < 6 || hour >= 21 ? 6 : hour < 12 ? 3 : hour < 18 ? 4 : 5;
}

const ERAS = [
  ['BC', 'AD'],
  ['Before Christ', 'Anno Domini'],
  ['B', 'A'],
];
const MODIFIED_JULIAN_1970 = 40_587;

const monthOf: Getter = ({ month }) => month;
const weekday: Getter = ({ days }) => weekdayOf(days) + 1;
const month = named('M', monthOf, MONTHS, number('M', monthOf, 1, 12));
const localWeekday = named('E', weekday, WEEKDAYS, number('E', weekday, 1, 7));

export const DATE_TIME_LETTERS: Readonly<Record<string, Letter | undefined>> = {
  G: (width) =>
    width > 5 ? undefined : oneOf('G', (at) => (at.year > 0 ? 2 : 1), ERAS[Math.max(width - 3, 0)]),
  u: year('u', (at) => at.year),
  y: year('y', (at) => yearOfEra(at.year)),
  Y: year('Y', ({ days }) => weekYearOf(days)),
  Q: quarter,
  q: quarter,
  M: month,
  L: month,
  w: number('w', ({ days }) => weekOfYear(days), 1, 53),
  W: number('W', ({ days }) => weekOfMonth(days), 0, 6, 1),
  D: number('D', ({ days }) => dayOfYear(days), 1, 366, 3),
  d: number('d', ({ day }) => day, 1, 31),
  F: number('F', ({ day }) => ((day - 1) % 7) + 1, 1, 7, 1),
  g: number('g', ({ days }) => days + MODIFIED_JULIAN_1970, 0, Infinity, 19),
  E: named('E', weekday, WEEKDAYS),
  e: localWeekday,
  c: (width) => (width === 2 ? undefined : localWeekday(width)),
  a: (width) => (width > 1 ? undefined : oneOf('a', ({ hour }) => (hour < 12 ? 1 : 2), ['AM', 'PM'])),
  B: (width) => (width === 1 || width === 4 ? oneOf('B', periodOf, PERIODS) : undefined),
  H: number('H', ({ hour }) => hour, 0, 24),
  k: number('k', ({ hour }) => hour || 24, 0, 24),
  h: number('h', ({ hour }) => hour % 12 || 12, 0, 12),
  K: number('h', ({ hour }) => hour % 12, 0, 11),
  m: number('m', ({ minute }) => minute, 0, 59),
  s: number('s', ({ second }) => second, 0, 59),
  S: (width) =>
    width > 9
      ? undefined
      : {
          field: 'n',
          write: ({ nanosOfDay }) => pad(nanosOfDay % 1e9, 9).slice(0, width),
          source: `\\d{${width}}`,
          read: (text) => Number(text.padEnd(9, '0')),
        },
  n: number('n', ({ nanosOfDay }) => nanosOfDay % 1e9, 0, 1e9 - 1, 19),
  A: number('A', ({ nanosOfDay }) => Math.floor(nanosOfDay / 1e6), 0, 86_400e3 - 1, 19),
  N: number('N', ({ nanosOfDay }) => nanosOfDay, 0, 86_400e9 - 1, 19),
  X: (width) => offset(width, 'Z'),
  x: (width) => offset(width, undefined),
  Z: (width) => (width < 4 ? offset(2, undefined) : width === 4 ? gmtOffset(4) : offset(width, 'Z')),
  O: gmtOffset,
  z: (width) =>
    width > 4
      ? undefined
      : {
          field: 'X',
          write: (moment) => zoneName(moment, width),
          source: `Z|${ZONE_TEXT}`,
          read: offsetOfText,
        },
  V: (width) =>
    width === 2
      ? { field: 'V', write: ({ zone }) => zone.name, source: '[\\w+:-]+(?:/[\\w+-]+)*', read: () => 0 }
      : undefined,
};

export const daysOfModifiedJulian = (day: number): number => day - MODIFIED_JULIAN_1970;
