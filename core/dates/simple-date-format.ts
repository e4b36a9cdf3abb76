import { daysOf, NANOS_PER_MILLI, timestampOf } from '../data/calendar.js';
import { pad } from '../data/time-text.js';
import type { TimeZone } from '../data/time-zone.js';
import { memoised } from '../text/memo.js';
import { escapeRegex } from '../text/regex.js';
import {
  dayInWeek,
  dayOfYear,
  MONTHS,
  weekdayOf,
  weekOfMonth,
  weekOfYear,
  WEEKDAYS,
  weekYearOf,
} from './days.js';
import { yearOfEra, type Moment } from './moment.js';
import { invalidPattern, piecesOf, type ParsedTime, type Piece } from './pattern.js';
import { offsetOfText, offsetText, ZONE_TEXT, zoneName } from './zone-text.js';

/**
 * A pattern of java.text's SimpleDateFormat, which Flink uses for FROM_UNIXTIME, UNIX_TIMESTAMP, TO_DATE, CONVERT_TZ,
 * and DATE_FORMAT of text. It reads leniently: what follows the pattern is ignored, and a field that is too large
 * carries over, so that 30 February is in March.
 */
export interface SimpleDateFormat {
  format(moment: Moment): string;
  /** `zone` decides what an abbreviation such as CST means. */
  parse(text: string, zone?: TimeZone): ParsedTime | undefined;
}

type Run = Extract<Piece, { letter: string }>;

const NUMBERS: Readonly<Record<string, ((moment: Moment) => number) | undefined>> = {
  y: ({ year }) => yearOfEra(year),
  Y: ({ days }) => weekYearOf(days),
  M: ({ month }) => month,
  L: ({ month }) => month,
  w: ({ days }) => weekOfYear(days),
  W: ({ days }) => weekOfMonth(days),
  D: ({ days }) => dayOfYear(days),
  d: ({ day }) => day,
  F: ({ day }) => Math.ceil(day / 7),
  u: ({ days }) => weekdayOf(days) || 7,
  H: ({ hour }) => hour,
  k: ({ hour }) => hour || 24,
  K: ({ hour }) => hour % 12,
  h: ({ hour }) => hour % 12 || 12,
  m: ({ minute }) => minute,
  s: ({ second }) => second,
  S: ({ nanosOfDay }) => Math.floor(nanosOfDay / 1e6) % 1000,
};

/** The names of a field's values, and which of them a moment has. */
function namesOf({ letter, width }: Run): [names: string[], indexAt: (moment: Moment) => number] | undefined {
  if ('ML'.includes(letter) && width > 2) return [MONTHS, ({ month }) => month - 1];
  if (letter === 'E') return [WEEKDAYS, ({ days }) => weekdayOf(days)];
  if (letter === 'a') return [['AM', 'PM'], ({ hour }) => Number(hour >= 12)];
  return letter === 'G' ? [['BC', 'AD'], ({ year }) => Number(year > 0)] : undefined;
}

function writerOf(run: Run, pattern: string): (moment: Moment) => string {
  const { letter, width } = run;
  const [names, indexAt] = namesOf(run) ?? [];
  if (names && indexAt) return (moment) => names[indexAt(moment)].slice(0, width > 3 ? undefined : 3);
  const numberAt = NUMBERS[letter];
  if (numberAt && 'yY'.includes(letter) && width === 2) return (moment) => pad(numberAt(moment) % 100);
  if (numberAt) return (moment) => pad(numberAt(moment), width);
  if (letter === 'z') return (moment) => zoneName(moment, width);
  if (letter === 'Z') return ({ offset }) => offsetText(offset, 'plain');
  const form = letter === 'X' ? (['hours', 'plain', 'colon'] as const).at(width - 1) : undefined;
  if (form) return ({ offset }) => (offset === 0 ? 'Z' : offsetText(offset, form));
  throw invalidPattern(pattern, `${letter.repeat(width)} has no meaning in this function`);
}

const isNumber = (piece: Piece | undefined): boolean =>
  piece !== undefined && 'letter' in piece && piece.letter in NUMBERS && namesOf(piece) === undefined;

function readerOf(piece: Piece, next: Piece | undefined): RegExp {
  if ('literal' in piece) return new RegExp(escapeRegex(piece.literal), 'uy');
  const [names] = namesOf(piece) ?? [];
  // With nothing between two numbers, only its width ends the first.
  const digits = isNumber(next) ? `(?=[^]{${piece.width}})\\d{1,${piece.width}}` : '-?\\d+';
  const source = isNumber(piece)
    ? digits
    : names
      ? [...names, ...names.map((name) => name.slice(0, 3))].join('|')
      : piece.letter === 'X'
        ? `Z|[+-]\\d\\d${['', '\\d\\d', ':\\d\\d'][piece.width - 1]}`
        : `(?![+-]\\d\\d:)(?:${ZONE_TEXT})`;
  return new RegExp(`[ \\t]*(${source})`, 'iy');
}

/** Two digits are a year between 80 years ago and 20 years ahead. */
function fullYear(digits: number): number {
  const first = new Date().getUTCFullYear() - 80;
  return first + ((digits + 100 - (first % 100)) % 100);
}

/** Gives the field that a run sets, and its value. Months count from 1, and weekdays from 0 for Sunday. */
function fieldOf(run: Run, text: string, zone: TimeZone | undefined): [string, number] {
  const { letter, width } = run;
  const [names] = namesOf(run) ?? [];
  const index = names?.findIndex((name) => name.toLowerCase().startsWith(text.toLowerCase()));
  const value = index ?? Number(text);
  if ('ML'.includes(letter)) return ['M', index === undefined ? value : index + 1];
  if ('yY'.includes(letter)) return [letter, width <= 2 && /^\d\d$/.test(text) ? fullYear(value) : value];
  if ('zZX'.includes(letter)) return ['X', offsetOfText(text, zone) ?? NaN];
  if (letter === 'k') return ['H', value === 24 ? 0 : value];
  if (letter === 'h') return ['K', value === 12 ? 0 : value];
  return letter === 'u' ? ['E', value % 7] : [letter, value];
}

function resolveDate(fields: ReadonlyMap<string, number>): number {
  const weekYear = fields.get('Y');
  // A week's year makes Java ignore the month and the day.
  if (weekYear !== undefined && !fields.has('y'))
    return dayInWeek(daysOf(weekYear, 1, 1), fields.get('w') ?? 1, fields.get('E') ?? 0);
  const written = fields.get('y') ?? 1970;
  const year = fields.get('G') === 0 ? 1 - written : written;
  const first = daysOf(year, fields.get('M') ?? 1, 1);
  const weekday = fields.get('E');
  // Of the fields that could give the day, the last in the text decides.
  const last = [...fields].findLast(([field]) => 'dDwWF'.includes(field));
  const [field, value] = last ?? [weekday === undefined ? 'd' : 'F', 1];
  if (field === 'd') return first + value - 1;
  if (field === 'D') return daysOf(year, 1, value);
  if (field === 'F') return first + (((weekday ?? 0) + 7 - weekdayOf(first)) % 7) + (value - 1) * 7;
  return dayInWeek(field === 'w' ? daysOf(year, 1, 1) : first, value, weekday ?? 0);
}

function resolve(fields: ReadonlyMap<string, number>): ParsedTime | undefined {
  const get = (field: string): number => fields.get(field) ?? 0;
  const hour = fields.get('H') ?? get('K') + 12 * get('a');
  const millis = ((hour * 60 + get('m')) * 60 + get('s')) * 1000 + get('S');
  const days = resolveDate(fields);
  if (!(Math.abs(days + millis / 86_400_000) < MAX_DAYS) || Number.isNaN(fields.get('X'))) return undefined;
  return { local: timestampOf(days) + BigInt(millis) * NANOS_PER_MILLI, offset: fields.get('X') };
}

/** A little less than JavaScript's Date can count, on either side of 1970. */
export const MAX_DAYS = 99_000_000;

export const simpleDateFormat = memoised((pattern: string): SimpleDateFormat => {
  const pieces = piecesOf(pattern);
  const writers = pieces.map((piece) =>
    'literal' in piece ? () => piece.literal : writerOf(piece, pattern),
  );
  const readers = pieces.map((piece, index) => readerOf(piece, pieces.at(index + 1)));
  return {
    format: (moment) => writers.reduce((text, write) => text + write(moment), ''),
    parse(text, zone) {
      const fields = new Map<string, number>();
      let at = 0;
      for (const [index, piece] of pieces.entries()) {
        readers[index].lastIndex = at;
        const match = readers[index].exec(text);
        if (match === null) return undefined;
        at += match[0].length;
        if ('letter' in piece) fields.set(...fieldOf(piece, match[1], zone));
      }
      return at === 0 ? undefined : resolve(fields);
    },
  };
});
