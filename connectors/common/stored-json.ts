import type { Table } from '../../core/catalog/table.js';
import { dayOfTimestamp, NANOS_PER_MILLI } from '../../core/data/calendar.js';
import type { ScalarParser } from '../../core/data/json/read.js';
import { fromText } from '../../core/data/text.js';
import { formatDate, formatTimestamp, parseTimestamp } from '../../core/data/time-text.js';
import { isTimestamp } from '../../core/data/types.js';
import { asBigInt } from '../../core/data/value.js';

/**
 * How a dimension reads a value in a JSON document. Unlike a record's, it must fit its type exactly. A whole number in a
 * DATE or a timestamp is milliseconds since 1970.
 */
export function storedScalars({ zone }: Table): ScalarParser {
  return (type, text) => {
    if ((isTimestamp(type) || type.kind === 'DATE') && /^-?\d{1,15}$/.test(text)) {
      const instant = BigInt(text) * NANOS_PER_MILLI;
      if (type.kind === 'DATE') return fromText(type, formatDate(dayOfTimestamp(instant)), 'exact');
      return fromText(
        type,
        formatTimestamp(type.kind === 'TIMESTAMP' ? zone.toLocal(instant) : instant),
        'exact',
      );
    }
    const value = fromText(type, text, 'exact');
    const isLocal = type.kind === 'TIMESTAMP_LTZ' && parseTimestamp(text.trim())?.offset === undefined;
    return isLocal ? zone.toInstant(asBigInt(value)) : value;
  };
}
