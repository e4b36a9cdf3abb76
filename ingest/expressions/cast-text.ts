import { NANOS_PER_DAY, timeOfTimestamp } from '../../core/data/calendar.js';
import { magnitude } from '../../core/data/decimal.js';
import { toText } from '../../core/data/text.js';
import { formatTime, formatTimestamp, pad } from '../../core/data/time-text.js';
import type { TimeZone } from '../../core/data/time-zone.js';
import type { DataType } from '../../core/data/types.js';
import { asBigInt, asBytes, asList, asMap, asNumber, type Value } from '../../core/data/value.js';
import type { IntervalType } from './expression.js';

/** A value as Flink casts it to STRING. `isLegacy` is `table.exec.legacy-cast-behaviour`. */
export function castText(type: DataType, value: Value, zone: TimeZone, isLegacy = false): string {
  const part = (partType: DataType, partValue: Value): string =>
    castText(partType, partValue, zone, isLegacy);
  if (value === null) return isLegacy ? 'null' : 'NULL';
  switch (type.kind) {
    case 'BOOLEAN':
      return isLegacy ? toText(type, value) : toText(type, value).toUpperCase();
    case 'BYTES':
      return asBytes(value).toString();
    case 'TIME':
      return formatTime(asNumber(value), type.precision);
    case 'TIMESTAMP':
      return formatTimestamp(asBigInt(value), type.precision);
    case 'TIMESTAMP_LTZ':
      return formatTimestamp(zone.toLocal(asBigInt(value)), type.precision);
    case 'ARRAY':
      return `[${asList(value)
        .map((element) => part(type.element, element))
        .join(', ')}]`;
    case 'MAP':
      return `{${Array.from(asMap(value), ([key, entry]) => `${part(type.key, key)}=${part(type.value, entry)}`).join(', ')}}`;
    case 'ROW':
      return `(${asList(value)
        .map((field, index) => part(type.fields[index].type, field))
        .join(isLegacy ? ',' : ', ')})`;
    default:
      return toText(type, value);
  }
}

/** `+1-06` for months, and `+1 02:30:00.000` for days and less. */
export function intervalText({ unit }: IntervalType, amount: bigint): string {
  const [sign, size] = [amount < 0n ? '-' : '+', magnitude(amount)];
  if (unit === 'months') return `${sign}${size / 12n}-${pad(Number(size % 12n))}`;
  return `${sign}${size / NANOS_PER_DAY} ${formatTime(timeOfTimestamp(size), 3)}`;
}
