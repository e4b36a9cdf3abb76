import { toText } from '../../core/data/text.js';
import { formatTimestamp } from '../../core/data/time-text.js';
import type { ScalarType } from '../../core/data/types.js';
import { asBigInt, type NonNullValue } from '../../core/data/value.js';

/** A value as Java's `toString` spells it, which is how FlinkStreamSQL puts it into a key or a store of text. */
export function javaText(type: ScalarType, value: NonNullValue): string {
  return type.kind === 'TIMESTAMP' ? formatTimestamp(asBigInt(value), 1) : toText(type, value);
}
