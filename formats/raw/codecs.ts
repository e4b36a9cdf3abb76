import { isUtf8 } from 'node:buffer';
import type { Options } from '../../core/catalog/options.js';
import { viewOf } from '../../core/data/bytes.js';
import type { DataType } from '../../core/data/types.js';
import { asBigInt, asBytes, asNumber, asString, type NonNullValue } from '../../core/data/value.js';
import { quote, ValueError } from '../../core/errors.js';
import { decodeText, encodeText, isUtf8Name } from '../../core/text/encodings.js';
import { rawOptions } from './options.js';

/** Both methods throw `ValueError`. */
export interface RawCodec {
  read(bytes: Buffer): NonNullValue;
  write(value: NonNullValue): Buffer;
}

type Getter = (view: DataView, isLittleEndian: boolean) => NonNullValue;
type Setter = (view: DataView, value: NonNullValue, isLittleEndian: boolean) => void;

const FIXED_SIZE: Partial<Record<DataType['kind'], [size: number, Getter, Setter]>> = {
  BOOLEAN: [1, (view) => view.getInt8(0) !== 0, (view, value) => view.setInt8(0, value === true ? 1 : 0)],
  TINYINT: [1, (view) => view.getInt8(0), (view, value) => view.setInt8(0, asNumber(value))],
  SMALLINT: [
    2,
    (view, order) => view.getInt16(0, order),
    (view, n, order) => view.setInt16(0, asNumber(n), order),
  ],
  INT: [
    4,
    (view, order) => view.getInt32(0, order),
    (view, n, order) => view.setInt32(0, asNumber(n), order),
  ],
  BIGINT: [
    8,
    (view, order) => view.getBigInt64(0, order),
    (view, n, order) => view.setBigInt64(0, asBigInt(n), order),
  ],
  FLOAT: [
    4,
    (view, order) => view.getFloat32(0, order),
    (view, n, order) => view.setFloat32(0, asNumber(n), order),
  ],
  DOUBLE: [
    8,
    (view, order) => view.getFloat64(0, order),
    (view, n, order) => view.setFloat64(0, asNumber(n), order),
  ],
};

/** Returns undefined for a type that the format cannot carry. */
export function rawCodec({ kind }: DataType, options: Options): RawCodec | undefined {
  if (kind === 'BYTES') return { read: (bytes) => bytes, write: asBytes };
  if (kind === 'STRING') return textCodec(options.get(rawOptions.charset));
  const fixed = FIXED_SIZE[kind];
  if (fixed === undefined) return undefined;
  const [size, get, set] = fixed;
  const isLittleEndian = options.get(rawOptions.isLittleEndian);
  // The caller copies what is written before it writes again.
  const scratch = Buffer.alloc(size);
  const scratchView = viewOf(scratch);
  return {
    read(bytes) {
      if (bytes.length !== size) throw new ValueError(`a raw ${kind} has ${size} bytes, not ${bytes.length}`);
      return get(viewOf(bytes), isLittleEndian);
    },
    write(value) {
      set(scratchView, value, isLittleEndian);
      return scratch;
    },
  };
}

/** Java puts a substitute for what an encoding cannot hold. Here that is a bad record. */
function textCodec(charset: string): RawCodec {
  // Without a byte-order mark, Java's UTF-16 and UTF-32 are big-endian. iconv would guess.
  const unmarked = charset.replace(/^utf-?(16|32)$/i, 'utf-$1be');
  const decode = (bytes: Buffer): string =>
    decodeText(bytes, bytes[0] === 0xff && bytes[1] === 0xfe ? charset : unmarked);
  const encode = (text: string): Buffer => encodeText(text, /32/.test(charset) ? unmarked : charset);
  const unitBytes = Number(/^utf-?(16|32)/i.exec(charset)?.[1] ?? 8) / 8;
  const isValid = (bytes: Buffer, text: string): boolean =>
    isUtf8Name(charset)
      ? isUtf8(bytes)
      : bytes.length % unitBytes === 0 &&
        (unitBytes > 1 || !text.includes('\ufffd') || encode(text).equals(bytes));
  return {
    read(bytes) {
      const text = decode(bytes);
      if (!isValid(bytes, text)) throw new ValueError(`the text is not ${charset}`);
      return text;
    },
    write(value) {
      const text = asString(value);
      // Java writes no byte-order mark for an empty text.
      const bytes = text === '' ? Buffer.alloc(0) : encode(text);
      if (unitBytes === 1 && decode(bytes) !== text)
        throw new ValueError(`${charset} cannot hold ${quote(text)}`);
      return bytes;
    },
  };
}
