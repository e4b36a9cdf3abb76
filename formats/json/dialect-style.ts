import type { Table } from '../../core/catalog/table.js';
import { toText } from '../../core/data/text.js';
import { formatTime, formatTimestamp } from '../../core/data/time-text.js';
import { asBigInt, asNumber } from '../../core/data/value.js';
import { shortDecimal } from '../scalars.js';
import type { JsonStyle } from './encoder.js';
import { jsonOptions } from './options.js';

/** JSON as the table's own engine writes it, since its consumers were built against that. */
export function dialectStyle({ dialect, options }: Table): JsonStyle {
  const separator = options.get(jsonOptions.timestampFormat) === 'SQL' ? ' ' : 'T';
  const isPlain = options.get(jsonOptions.plainDecimals);
  return {
    omitNulls: options.get(jsonOptions.omitNulls),
    formatScalar(type, value) {
      switch (type.kind) {
        case 'DECIMAL':
          return isPlain ? toText(type, value) : shortDecimal(asBigInt(value), type.scale);
        case 'TIME':
          return formatTime(asNumber(value)) + (dialect.jsonTimeEndsWithZ ? 'Z' : '');
        case 'TIMESTAMP':
        case 'TIMESTAMP_LTZ':
          if (dialect.jsonTimeEndsWithZ) return `${formatTimestamp(asBigInt(value), 3, 'T')}Z`;
          return formatTimestamp(asBigInt(value), 0, separator) + (type.kind === 'TIMESTAMP' ? '' : 'Z');
        default:
          return toText(type, value);
      }
    },
  };
}
