import type { Table } from '../core/catalog/table.js';
import { dayOfTimestamp, isSqlTimestamp, NANOS_PER_MILLI, truncateNanos } from '../core/data/calendar.js';
import { formatDecimal, magnitude } from '../core/data/decimal.js';
import type { ScalarParser } from '../core/data/json/read.js';
import { fromText } from '../core/data/text.js';
import { parseTimestamp } from '../core/data/time-text.js';
import { isTimestamp } from '../core/data/types.js';
import { asBigInt } from '../core/data/value.js';
import { quote, ValueError } from '../core/errors.js';

/** How the table's dialect reads a value in a text record. */
export function recordScalars({ dialect, zone }: Table): ScalarParser {
  return (type, text) => {
    if (dialect.readsEmptyTextAsNull && text === '' && type.kind !== 'STRING') return null;
    if (
      dialect.readsEpochMillis &&
      (isTimestamp(type) || type.kind === 'DATE') &&
      /^-?\d{1,15}$/.test(text)
    ) {
      const instant = BigInt(text) * NANOS_PER_MILLI;
      const nanos = type.kind === 'TIMESTAMP_LTZ' ? instant : zone.toLocal(instant);
      if (!isSqlTimestamp(nanos)) throw new ValueError(`${quote(text)} milliseconds is beyond the year 9999`);
      return 'precision' in type ? truncateNanos(nanos, type.precision) : dayOfTimestamp(nanos);
    }
    const value = fromText(type, text, 'round');
    const isLocal = type.kind === 'TIMESTAMP_LTZ' && parseTimestamp(text.trim())?.offset === undefined;
    return isLocal ? zone.toInstant(asBigInt(value)) : value;
  };
}

/** Java's `BigDecimal.stripTrailingZeros()`, as text. */
export function shortDecimal(digits: bigint, scale: number): string {
  if (digits === 0n) return '0';
  const all = String(magnitude(digits));
  const significant = all.replace(/0+$/, '');
  const exponent = all.length - 1 - scale;
  if (exponent >= -6 && exponent < significant.length) {
    return scale === 0 ? String(digits) : formatDecimal(digits, scale).replace(/\.?0*$/, '');
  }
  const mantissa = significant.length > 1 ? `${significant[0]}.${significant.slice(1)}` : significant;
  return `${digits < 0n ? '-' : ''}${mantissa}E${exponent > 0 ? '+' : ''}${exponent}`;
}
