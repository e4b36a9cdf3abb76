import { daysInMonth, daysOf, timestampOf } from '../data/calendar.js';
import { validDate } from '../data/time-text.js';
import { memoised } from '../text/memo.js';
import { escapeRegex } from '../text/regex.js';
import { DATE_TIME_LETTERS, daysOfModifiedJulian, type LetterRun } from './date-time-letters.js';
import { dayInWeek } from './days.js';
import { momentOf, type Moment } from './moment.js';
import { invalidPattern, piecesOf, type ParsedTime } from './pattern.js';

/**
 * A pattern of java.time's DateTimeFormatter, which Flink uses for TO_TIMESTAMP, TO_TIMESTAMP_LTZ, and DATE_FORMAT of a
 * timestamp. It reads strictly: the whole text must fit, with the widths and the case that the pattern has.
 */
export interface DateTimeFormatter {
  format(moment: Moment): string;
  parse(text: string): ParsedTime | undefined;
}

export const dateTimeFormatter = memoised((pattern: string): DateTimeFormatter => {
  const writers: ((moment: Moment) => string)[] = [];
  const runs: LetterRun[] = [];
  let source = '';
  let openSections = 0;
  let padding = 0;
  for (const piece of piecesOf(pattern, '[]{}#')) {
    if ('literal' in piece) {
      writers.push(() => piece.literal);
      source += escapeRegex(piece.literal);
    } else if (piece.letter === '[' || (piece.letter === ']' && openSections > 0)) {
      openSections += piece.letter === '[' ? 1 : -1;
      source += piece.letter === '[' ? '(?:' : ')?';
    } else if (piece.letter === 'p') {
      padding = piece.width;
    } else {
      const run = DATE_TIME_LETTERS[piece.letter]?.(piece.width);
      if (run === undefined)
        throw invalidPattern(pattern, `${piece.letter.repeat(piece.width)} has no meaning`);
      const width = padding;
      writers.push((moment) => run.write(moment).padStart(width));
      source += `${width > 0 ? ' *' : ''}(${run.source})`;
      runs.push(run);
      padding = 0;
    }
  }
  const regex = new RegExp(`^${source}${')?'.repeat(openSections)}$`, 'u');
  return {
    format: (moment) => writers.reduce((text, write) => text + write(moment), ''),
    parse(text) {
      const match: (string | undefined)[] | null = regex.exec(text);
      const fields = match === null ? undefined : fieldsOf(runs, match.slice(1));
      return fields && resolve(fields);
    },
  };
});

type Fields = ReadonlyMap<string, number>;

function fieldsOf(runs: readonly LetterRun[], texts: readonly (string | undefined)[]): Fields | undefined {
  const fields = new Map<string, number>();
  for (const [index, run] of runs.entries()) {
    const text = texts[index];
    if (text === undefined) continue;
    const value = run.read(text);
    if (value === undefined || (fields.get(run.field) ?? value) !== value) return undefined;
    fields.set(run.field, value);
  }
  return fields;
}

function resolve(fields: Fields): ParsedTime | undefined {
  const [date, nanos] = [resolveDate(fields), resolveTime(fields)];
  if (date === undefined || nanos === undefined || (date.isWhole && !agrees(fields, date.days)))
    return undefined;
  return { local: timestampOf(date.days, nanos), offset: fields.get('X') };
}

/** Flink takes the parts that a text lacks from 1970-01-01. */
function resolveDate(fields: Fields): { days: number; isWhole: boolean } | undefined {
  const ofEra = fields.get('y');
  const year = fields.get('u') ?? (ofEra !== undefined && fields.get('G') === 1 ? 1 - ofEra : ofEra);
  const [month, day, ofYear, weekYear, week, weekday, julian] = Array.from('MdDYwEg', (letter) =>
    fields.get(letter),
  );
  const whole = (days: number): ReturnType<typeof resolveDate> => ({ days, isWhole: true });
  if ((year ?? weekYear ?? 0) > 9999) return undefined;
  if (julian !== undefined) return whole(daysOfModifiedJulian(julian));
  // 30 February is the month's last day.
  if (year !== undefined && month !== undefined && day !== undefined)
    return whole(daysOf(year, month, Math.min(day, daysInMonth(year, month))));
  if (year !== undefined && ofYear !== undefined) return whole(daysOf(year, 1, ofYear));
  if (weekYear !== undefined && week !== undefined && weekday !== undefined)
    return whole(dayInWeek(daysOf(weekYear, 1, 1), week, weekday - 1));
  const days = validDate(year ?? 1970, month ?? 1, day ?? 1);
  return days === undefined ? undefined : { days, isWhole: false };
}

/** A text whose weekday, say, is not that of its date does not fit. */
function agrees(fields: Fields, days: number): boolean {
  return Array.from('EDQwWY').every((letter) => {
    const run = fields.has(letter) ? DATE_TIME_LETTERS[letter]?.(1) : undefined;
    return run === undefined || run.read(run.write(momentOf(timestampOf(days)))) === fields.get(letter);
  });
}

function resolveTime(fields: Fields): number | undefined {
  const ofDay = fields.get('N') ?? (fields.has('A') ? (fields.get('A') ?? 0) * 1e6 : undefined);
  if (ofDay !== undefined) return ofDay;
  const [clock, half] = [fields.get('k'), fields.get('a')];
  // Where the pattern has `hh` and no `a`, Flink loses the hour. Here it counts as AM.
  const hour =
    fields.get('H') ??
    (clock === undefined ? ((fields.get('h') ?? 0) % 12) + (half === 2 ? 12 : 0) : clock % 24);
  const rest = ((fields.get('m') ?? 0) * 60 + (fields.get('s') ?? 0)) * 1e9 + (fields.get('n') ?? 0);
  const contradicts = (half !== undefined && half !== (hour < 12 ? 1 : 2)) || (hour === 24 && rest > 0);
  return contradicts ? undefined : hour * 3600e9 + rest;
}
