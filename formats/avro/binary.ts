import type { ByteWriter } from '../../core/data/bytes.js';
import { asBigInt, asBytes, asNumber, asString, type NonNullValue } from '../../core/data/value.js';
import { quote, ValueError } from '../../core/errors.js';
import type { AvroScalar } from './schema.js';

// Avro's binary encoding. avsc is used only for reading: building the objects that it needs for writing took three
// times as long as this code.

export type ScalarWriter = (out: ByteWriter, value: NonNullValue) => void;

/** The returned writer throws `ValueError` for a value that the schema cannot hold. */
export function scalarWriter({ type, size, symbols = [] }: AvroScalar): ScalarWriter {
  switch (type) {
    case 'null':
      return () => undefined;
    case 'boolean':
      return (out, value) => out.byte(value === true ? 1 : 0);
    case 'int':
      return (out, value) => out.varint(asNumber(value));
    case 'long':
      return (out, value) => writeLong(out, asBigInt(value));
    case 'float':
      return (out, value) => out.float32(asNumber(value));
    case 'double':
      return (out, value) => out.float64(asNumber(value));
    case 'string':
      return (out, value) => writeString(out, asString(value));
    case 'bytes':
      return (out, value) => {
        out.varint(asBytes(value).length);
        out.append(asBytes(value));
      };
    case 'fixed':
      return (out, value) => {
        if (asBytes(value).length !== size)
          throw new ValueError(`the Avro field takes exactly ${size} bytes`);
        out.append(asBytes(value));
      };
    case 'enum':
      return (out, value) => {
        const index = symbols.indexOf(asString(value));
        if (index < 0) throw new ValueError(`${quote(asString(value))} is not a symbol of the Avro enum`);
        out.varint(index);
      };
  }
}

function writeLong(out: ByteWriter, value: bigint): void {
  const small = Number(value);
  if (small === (small | 0)) return out.varint(small);
  let rest = (value << 1n) ^ (value >> 63n);
  for (; rest > 0x7fn; rest >>= 7n) out.byte(Number(rest & 0x7fn) | 0x80);
  out.byte(Number(rest));
}

export function writeString(out: ByteWriter, text: string): void {
  out.varint(Buffer.byteLength(text));
  out.utf8(text);
}

/** The items of an array or a map: one block, and the empty block that ends them. */
export function writeItems<Item>(out: ByteWriter, items: readonly Item[], write: (item: Item) => void): void {
  if (items.length > 0) out.varint(items.length);
  for (const item of items) write(item);
  out.byte(0);
}
