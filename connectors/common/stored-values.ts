import { isUtf8 } from 'node:buffer';
import { NANOS_PER_MILLI } from '../../core/data/calendar.js';
import { fromText, toText } from '../../core/data/text.js';
import type { ScalarType } from '../../core/data/types.js';
import { asBigInt, asNumber, type NonNullValue } from '../../core/data/value.js';
import { UnfitValueError, ValueError } from '../../core/errors.js';

// For stores that keep only bytes, and leave their meaning to the script.

export function textOf(bytes: Buffer): string {
  const text = bytes.toString();
  if (text.includes('\ufffd') && !isUtf8(bytes)) throw new ValueError('the stored bytes are not UTF-8 text');
  return text;
}

const MILLIS_PER_DAY = 86_400_000n;
const FIRST_DAY = -719_528n;
const LAST_DAY = 2_932_896n;

/** Reads a DATE as days since 1970, a TIME as milliseconds of its day, and a timestamp as milliseconds since 1970. */
export function fromEpoch(type: ScalarType, count: bigint): NonNullValue {
  const perDay = type.kind === 'DATE' ? 1n : MILLIS_PER_DAY;
  const [first, last] = type.kind === 'TIME' ? [0n, 0n] : [FIRST_DAY, LAST_DAY];
  if (count < first * perDay || count >= (last + 1n) * perDay)
    throw new UnfitValueError(`${count} is out of the range of ${type.kind}`);
  if (type.kind === 'DATE') return Number(count);
  const nanos = count * NANOS_PER_MILLI;
  const value = type.kind === 'TIME' ? Number(nanos) : nanos;
  // Parsing checks that the declared precision has room for the milliseconds.
  return 'precision' in type && type.precision < 3 ? fromText(type, toText(type, value), 'exact') : value;
}

/** The reverse of `fromEpoch`. */
export function toEpoch(type: ScalarType, value: NonNullValue): bigint {
  if (type.kind === 'DATE') return BigInt(asNumber(value));
  const nanos = type.kind === 'TIME' ? BigInt(asNumber(value)) : asBigInt(value);
  if (nanos % NANOS_PER_MILLI === 0n) return nanos / NANOS_PER_MILLI;
  throw new UnfitValueError(`${toText(type, value)} is finer than the milliseconds that are stored`);
}
