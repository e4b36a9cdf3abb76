import { pad } from '../data/time-text.js';
import { TimeZone } from '../data/time-zone.js';
import { ValueError } from '../errors.js';
import { memoised } from '../text/memo.js';
import type { Moment } from './moment.js';

// Zones and offsets in date patterns.

/** `+08`, `+0800` or `+08:00`. */
export function offsetText(seconds: number, form: 'hours' | 'plain' | 'colon'): string {
  const minutes = Math.floor(Math.abs(seconds) / 60);
  const rest = form === 'hours' ? '' : (form === 'colon' ? ':' : '') + pad(minutes % 60);
  return (seconds < 0 ? '-' : '+') + pad(Math.floor(minutes / 60)) + rest;
}

// Java's abbreviations, by the long names that Intl gives. Intl itself abbreviates only the zones of one country.
const ABBREVIATIONS: readonly (readonly [short: string, hours: number, long: string])[] = [
  ['UTC', 0, 'Coordinated Universal Time'],
  ['GMT', 0, 'Greenwich Mean Time'],
  ['EST', -5, 'Eastern Standard Time'],
  ['EDT', -4, 'Eastern Daylight Time'],
  ['CST', -6, 'Central Standard Time'],
  ['CDT', -5, 'Central Daylight Time'],
  ['MST', -7, 'Mountain Standard Time'],
  ['MDT', -6, 'Mountain Daylight Time'],
  ['PST', -8, 'Pacific Standard Time'],
  ['PDT', -7, 'Pacific Daylight Time'],
  ['BRT', -3, 'Brasilia Standard Time'],
  ['BST', 1, 'British Summer Time'],
  ['WET', 0, 'Western European Standard Time'],
  ['WEST', 1, 'Western European Summer Time'],
  ['CET', 1, 'Central European Standard Time'],
  ['CEST', 2, 'Central European Summer Time'],
  ['EET', 2, 'Eastern European Standard Time'],
  ['EEST', 3, 'Eastern European Summer Time'],
  ['MSK', 3, 'Moscow Standard Time'],
  ['IST', 5.5, 'India Standard Time'],
  ['CST', 8, 'China Standard Time'],
  ['HKT', 8, 'Hong Kong Standard Time'],
  ['SGT', 8, 'Singapore Standard Time'],
  ['JST', 9, 'Japan Standard Time'],
  ['KST', 9, 'Korean Standard Time'],
  ['AEST', 10, 'Australian Eastern Standard Time'],
  ['AEDT', 11, 'Australian Eastern Daylight Time'],
  ['LHST', 10.5, 'Lord Howe Standard Time'],
  ['LHDT', 11, 'Lord Howe Daylight Time'],
];

const nameFormat = memoised(
  (timeZone) => new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'long' }),
);

function longName(region: string, millis: number): string {
  const parts = nameFormat(region).formatToParts(millis);
  return parts.find(({ type }) => type === 'timeZoneName')?.value ?? region;
}

/** The letter `z`: `CET`, or with four letters `Central European Standard Time`. */
export function zoneName({ zone, offset, days, nanosOfDay }: Moment, width: number): string {
  const region = zone.name === 'UTC' ? 'UTC' : zone.region;
  if (region === undefined) return offset === 0 ? 'GMT' : `GMT${offsetText(offset, 'colon')}`;
  const long = longName(region, (days * 86_400 - offset) * 1000 + Math.floor(nanosOfDay / 1e6));
  const name = width > 3 ? long : ABBREVIATIONS.find((entry) => entry[2] === long)?.[0];
  if (name !== undefined) return name;
  throw new ValueError(`no abbreviation of ${long} is known; write XXX for z in the date pattern`);
}

export const ZONE_TEXT = `(?:GMT|UTC)?[+-]\\d\\d?:?\\d\\d|${ABBREVIATIONS.flatMap(([short, , long]) => [long, short]).join('|')}`;

/** The offset that a text such as `+0800`, `Z` or `CST` means. An abbreviation of the script's own zone wins. */
export function offsetOfText(text: string, own = TimeZone.UTC): number | undefined {
  if (text === 'Z') return 0;
  const wanted = text.toUpperCase();
  const named = ABBREVIATIONS.filter(([short, , long]) => short === wanted || long.toUpperCase() === wanted);
  if (named.length === 0)
    return TimeZone.named(wanted.replace(/(\d\d)(\d\d)(\d\d)$/, '$1:$2:$3'))?.offsetAtSecond(0);
  const [, hours] = named.find((entry) => entry[1] * 3600 === own.offsetAtSecond(0)) ?? named[0];
  return hours * 3600;
}
