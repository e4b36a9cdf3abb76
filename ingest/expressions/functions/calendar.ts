import {
  dateOf,
  dayOfTimestamp,
  daysOf,
  NANOS_PER_DAY,
  NANOS_PER_SECOND,
  timeOfTimestamp,
  timestampOf,
  truncateNanos,
} from '../../../core/data/calendar.js';
import { divideDown } from '../../../core/data/decimal.js';
import type { TimeZone } from '../../../core/data/time-zone.js';
import { BIGINT, INT } from '../../../core/data/types.js';
import { asBigInt, asString } from '../../../core/data/value.js';
import { cast, fromLocalNanos, isTemporal, localNanos, unify } from '../cast.js';
import { dayOfYear, weekdayOf } from '../../../core/dates/days.js';
import {
  binary,
  describeType,
  shared,
  TypeCheckError,
  unary,
  type Expression,
  type IntervalType,
} from '../expression.js';
import { accept, long, type FunctionCall, type SqlFunction } from '../sql-function.js';
import {
  addInterval,
  addMonths,
  ROUNDING_UNITS,
  TIME_UNITS,
  withRoomFor,
  type TimeUnit,
} from '../time-units.js';
import { operation } from './arithmetic.js';
import { caseWhen } from './conditional.js';
import { allOf, comparison } from './logic.js';

function temporal(value: Expression, zone: TimeZone): Expression {
  if (value.type.kind === 'STRING' || value.type.kind === 'NULL')
    return cast(value, { kind: 'TIMESTAMP', precision: 6 }, zone);
  if (isTemporal(value.type)) return value;
  throw new TypeCheckError(`expected a date, time or timestamp, not ${describeType(value.type)}`);
}

function lookUp<T>(choices: ReadonlyMap<string, T>, word: string): T {
  const found = choices.get(word.replace(/^SQL_TSI_/, ''));
  if (found === undefined)
    throw new TypeCheckError(`the unit must be one of ${[...choices.keys()].join(', ')}`);
  return found;
}

const wordOf = ({ args }: FunctionCall): string => asString(args[0].constant?.value ?? '');

/** The Thursday of a day's ISO week, which decides the week's year. */
const thursdayOf = (days: number): number => days + 3 - ((weekdayOf(days) + 6) % 7);

const ofDay =
  (compute: (days: number) => number) =>
  (local: bigint): number =>
    compute(dayOfTimestamp(local));
const ofTime =
  (size: number, count: number) =>
  (local: bigint): number =>
    Math.floor(timeOfTimestamp(local) / size) % count;

const FIELDS = new Map([
  ['MILLENNIUM', ofDay((days) => Math.ceil(dateOf(days).year / 1000))],
  ['CENTURY', ofDay((days) => Math.ceil(dateOf(days).year / 100))],
  ['DECADE', ofDay((days) => Math.floor(dateOf(days).year / 10))],
  ['YEAR', ofDay((days) => dateOf(days).year)],
  ['QUARTER', ofDay((days) => Math.ceil(dateOf(days).month / 3))],
  ['MONTH', ofDay((days) => dateOf(days).month)],
  ['WEEK', ofDay((days) => Math.ceil(dayOfYear(thursdayOf(days)) / 7))],
  ['DAY', ofDay((days) => dateOf(days).day)],
  ['DOY', ofDay(dayOfYear)],
  ['DOW', ofDay((days) => weekdayOf(days) + 1)],
  ['ISODOW', ofDay((days) => weekdayOf(days) || 7)],
  ['ISOYEAR', ofDay((days) => dateOf(thursdayOf(days)).year)],
  ['HOUR', ofTime(3600e9, 24)],
  ['MINUTE', ofTime(60e9, 60)],
  ['SECOND', ofTime(1e9, 60)],
  ['MILLISECOND', ofTime(1e6, 1000)],
  ['MICROSECOND', ofTime(1e3, 1e6)],
  ['NANOSECOND', ofTime(1, 1e9)],
  ['EPOCH', (local: bigint) => Number(local / NANOS_PER_SECOND)],
]);

/** For each field of an INTERVAL that has a larger one, how many of it make that one. */
const CARRIES = new Map(
  Object.entries({ MONTH: 12n, HOUR: 24n, MINUTE: 60n, SECOND: 60n, MILLISECOND: 1000n }),
);

function extractFromInterval(field: string, input: Expression, { unit }: IntervalType): Expression {
  const { size } = lookUp(
    new Map(
      [...TIME_UNITS].filter(
        ([name, { base }]) => base === unit && (CARRIES.has(name) || /^(DAY|YEAR)$/.test(name)),
      ),
    ),
    field,
  );
  const carry = CARRIES.get(field);
  return unary(BIGINT, input, (amount) =>
    carry ? (asBigInt(amount) / size) % carry : asBigInt(amount) / size,
  );
}

function extract(field: string, input: Expression, zone: TimeZone): Expression {
  if (input.type.kind === 'INTERVAL') return extractFromInterval(field, input, input.type);
  const compute = lookUp(FIELDS, field);
  const value = temporal(input, zone);
  const isSinceEpoch = field === 'EPOCH' && value.type.kind === 'TIMESTAMP_LTZ';
  return unary(BIGINT, value, (time) =>
    BigInt(compute(isSinceEpoch ? asBigInt(time) : localNanos(value.type, time, zone))),
  );
}

const SHORTHANDS = new Map([
  ...['YEAR', 'QUARTER', 'MONTH', 'WEEK', 'HOUR', 'MINUTE', 'SECOND'].map((name) => [name, name] as const),
  ['DAYOFMONTH', 'DAY'],
  ['DAYOFYEAR', 'DOY'],
  ['DAYOFWEEK', 'DOW'],
]);

function floorTo(local: bigint, { base, size }: TimeUnit): bigint {
  if (base === 'months') {
    const { year, month } = dateOf(dayOfTimestamp(local));
    // Centuries and millennia start in the years that end in 1.
    const elapsed = year * 12 + month - 1 - (size > 120n ? 12 : 0);
    return timestampOf(daysOf(year, month - (((elapsed % Number(size)) + Number(size)) % Number(size)), 1));
  }
  // Weeks start on Sunday, and 1970 started on a Thursday.
  const shift = size > NANOS_PER_DAY ? 4n * NANOS_PER_DAY : 0n;
  return divideDown(local + shift, size) * size - shift;
}

export function roundToUnit(input: Expression, word: string, isUp: boolean, zone: TimeZone): Expression {
  const unit = lookUp(ROUNDING_UNITS, word);
  const value = temporal(input, zone);
  const { type } = value;
  return unary(type, value, (time) => {
    const local = localNanos(type, time, zone);
    const floor = floorTo(local, unit);
    const steps = isUp && floor !== local ? 1n : 0n;
    const rounded = asBigInt(
      addInterval({ kind: 'TIMESTAMP', precision: 9 }, floor, unit.base, steps * unit.size, zone),
    );
    // Within a day an instant keeps its offset, so that it stays in its own half of a repeated hour.
    const keepsOffset =
      type.kind === 'TIMESTAMP_LTZ' && unit.base === 'nanoseconds' && unit.size < NANOS_PER_DAY;
    return keepsOffset ? asBigInt(time) + rounded - local : fromLocalNanos(type, rounded, zone);
  });
}

function monthsBetween(from: bigint, to: bigint): bigint {
  if (to < from) return -monthsBetween(to, from);
  const [start, end] = [from, to].map((local) => dateOf(dayOfTimestamp(local)));
  const months = BigInt((end.year - start.year) * 12 + end.month - start.month);
  return addMonths(from, months) > to ? months - 1n : months;
}

/** The arguments are a unit and two times. As in Flink, a time counts only to the millisecond. */
function elapsed(call: FunctionCall): Expression {
  const { args, zone } = call;
  const { base } = lookUp(TIME_UNITS, wordOf(call));
  const [from, to] = unify(
    args.slice(1).map((argument) => temporal(argument, zone)),
    zone,
  );
  return binary({ kind: 'INTERVAL', unit: base }, from, to, (...values) => {
    const [start, end] = values.map((value) =>
      truncateNanos(typeof value === 'bigint' ? value : localNanos(from.type, value, zone), 3),
    );
    return base === 'months' ? monthsBetween(start, end) : end - start;
  });
}

function overlaps(call: FunctionCall): Expression {
  const { args, zone } = call;
  const [first, second] = [0, 2].map((at) => {
    const [start, end] = [shared(args[at]), args[at + 1]];
    return [start, end.type.kind === 'INTERVAL' ? shared(operation('+', [start, end], zone)) : shared(end)];
  });
  const ordered = ([start, end]: Expression[], name: string): Expression =>
    caseWhen({ ...call, args: [comparison({ name, args: [start, end], zone }), start, end] });
  const reaches = (one: Expression[], other: Expression[]): Expression =>
    comparison({ name: '>=', args: [ordered([one[1], one[0]], '>='), ordered(other, '<=')], zone });
  return allOf([reaches(first, second), reaches(second, first)]);
}

export const CALENDAR: readonly SqlFunction[] = [
  {
    names: ['OVERLAPS'],
    usage: '(start, end) OVERLAPS (start, end)',
    description: 'Whether two periods share a moment, their ends included. An end may be an INTERVAL.',
    arity: [4, 4],
    plan: overlaps,
  },
  {
    names: ['EXTRACT'],
    usage: 'EXTRACT(field FROM time)',
    description: `A BIGINT. The field is ${[...FIELDS.keys()].join(', ')}. WEEK is ISO’s, and DOW is 1 on Sunday.`,
    arity: [2, 2],
    keywordAt: 0,
    plan: (call) => extract(wordOf(call), call.args[1], call.zone),
  },
  {
    names: [...SHORTHANDS.keys()],
    usage: 'YEAR(time)',
    description: 'Short for EXTRACT.',
    arity: [1, 1],
    plan: ({ name, args, zone }) => extract(lookUp(SHORTHANDS, name), args[0], zone),
  },
  {
    names: ['TIMESTAMPADD'],
    usage: 'TIMESTAMPADD(unit, count, time)',
    description: `The unit is ${[...TIME_UNITS.keys()].join(', ')}.`,
    arity: [3, 3],
    keywordAt: 0,
    plan(call) {
      const { args, zone } = call;
      const { base, size } = lookUp(TIME_UNITS, wordOf(call));
      const given = temporal(args[2], zone);
      const needsClock = given.type.kind === 'DATE' && base === 'nanoseconds' && size < NANOS_PER_DAY;
      const time = needsClock ? cast(given, { kind: 'TIMESTAMP', precision: 6 }, zone) : given;
      const type = base === 'nanoseconds' ? withRoomFor(time.type, size) : time.type;
      return binary(type, time, accept(long('count'), args[1], call), (value, count) =>
        addInterval(type, value, base, asBigInt(count) * size, zone),
      );
    },
  },
  {
    names: ['TIMESTAMPDIFF'],
    usage: 'TIMESTAMPDIFF(unit, from, to)',
    description: 'The whole units between them.',
    arity: [3, 3],
    keywordAt: 0,
    plan(call) {
      const { size } = lookUp(TIME_UNITS, wordOf(call));
      return unary(INT, elapsed(call), (amount) => Number(BigInt.asIntN(32, asBigInt(amount) / size)));
    },
  },
  {
    names: ['INTERVAL'],
    usage: '(to - from) unit',
    description:
      'The INTERVAL between two times: in months if the unit is YEAR or MONTH, and otherwise in milliseconds.',
    arity: [3, 3],
    keywordAt: 0,
    plan: elapsed,
  },
];
