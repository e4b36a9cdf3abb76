import { dayOfTimestamp, NANOS_PER_MILLI, timestampOf } from '../data/calendar.js';
import { parseTime } from '../data/time-text.js';
import { TimeZone } from '../data/time-zone.js';
import * as type from './option-types.js';
import { optional, withDefault } from './options.js';
import type { Table } from './table.js';

const timeOfDay: type.OptionType<{ nanos: number; zone: TimeZone | undefined }> = {
  expected: 'a time of day, such as 03:00 or 03:00+08:00',
  parse(value) {
    const [, time = '', offset = ''] = /^([\d:.]+)(Z|[+-][\d:]+)?$/.exec(value.trim()) ?? [];
    const [nanos, zone] = [parseTime(time), TimeZone.named(offset === 'Z' ? 'UTC' : offset)];
    return nanos === undefined || (offset !== '' && zone === undefined) ? undefined : { nanos, zone };
  },
};

export const timedReloadOptions = {
  isTimed: withDefault('PERIODIC', {
    names: ['lookup.full-cache.reload-strategy'],
    type: type.mapped({ PERIODIC: false, TIMED: true }),
    isAdvisory: true,
    description: 'ALL: `TIMED` reloads at a time of day, and not every `cacheTTLMs`.',
  }),
  timeOfDay: optional({
    names: ['lookup.full-cache.timed-reload.iso-time'],
    type: timeOfDay,
    isAdvisory: true,
    description: 'The time of a timed reload. Without an offset it is in the script’s time zone.',
  }),
  days: withDefault('1', {
    names: ['lookup.full-cache.timed-reload.interval-in-days'],
    type: type.integer(1, 10_000),
    isAdvisory: true,
    description: 'The days from one timed reload to the next.',
  }),
};

/** Given when the server first loaded the table, and the present, it returns when the next reload is due. All are in milliseconds since 1970. */
export type TimedReload = (firstLoad: number, now: number) => number;

export function timedReloadOf({ options, zone: scriptZone }: Table): TimedReload | undefined {
  const time = options.get(timedReloadOptions.timeOfDay);
  if (time === undefined || !options.get(timedReloadOptions.isTimed)) return undefined;
  const { nanos, zone = scriptZone } = time;
  const days = options.get(timedReloadOptions.days);
  const dueOn = (day: number): number => Number(zone.toInstant(timestampOf(day, nanos)) / NANOS_PER_MILLI);
  return (firstLoad, now) => {
    let day = dayOfTimestamp(zone.toLocal(BigInt(firstLoad) * NANOS_PER_MILLI));
    if (dueOn(day) <= firstLoad) day++;
    while (dueOn(day) <= now) day += days;
    return dueOn(day);
  };
}
