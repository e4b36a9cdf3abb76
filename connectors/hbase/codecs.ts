import { fitsPrecision, rescale, rescalesExactly } from '../../core/data/decimal.js';
import { fromText } from '../../core/data/text.js';
import {
  INTEGER_BITS,
  typeName,
  type DecimalType,
  type IntegerType,
  type ScalarType,
} from '../../core/data/types.js';
import {
  asBigInt,
  asBoolean,
  asBytes,
  asNumber,
  asString,
  type NonNullValue,
} from '../../core/data/value.js';
import { UnfitValueError, ValueError } from '../../core/errors.js';
import { javaText } from '../common/java-text.js';
import { fromEpoch, textOf, toEpoch } from '../common/stored-values.js';

/** Converts between a value and the bytes of a cell or a row key. Both ways throw `ValueError`. */
export interface Codec {
  read(bytes: Buffer): NonNullValue;
  write(value: NonNullValue): Buffer;
}

const RAW: Codec = { read: (bytes) => bytes, write: asBytes };

function wrongSize(type: ScalarType, bytes: Buffer, expected: string): never {
  const shown = `0x${bytes.toString('hex', 0, 20)}${bytes.length > 20 ? '...' : ''}`;
  throw new ValueError(
    `${shown} is not the ${expected} bytes of ${typeName(type)}; if it is text, declare STRING`,
  );
}

function fixed(
  type: ScalarType,
  size: number,
  read: Codec['read'],
  write: (bytes: Buffer, value: NonNullValue) => unknown,
): Codec {
  return {
    read: (bytes) => (bytes.length === size ? read(bytes) : wrongSize(type, bytes, String(size))),
    write(value) {
      const bytes = Buffer.allocUnsafe(size);
      write(bytes, value);
      return bytes;
    },
  };
}

/** A wider integer is read if it fits. A narrower one is not, since it cannot be told from a number stored as text. */
function integer(type: IntegerType): Codec {
  const bits = INTEGER_BITS[type.kind];
  const size = bits / 8;
  if (size === 8)
    return fixed(
      type,
      8,
      (bytes) => bytes.readBigInt64BE(),
      (bytes, value) => bytes.writeBigInt64BE(asBigInt(value)),
    );
  const exact = fixed(
    type,
    size,
    (bytes) => bytes.readIntBE(0, size),
    (bytes, value) => bytes.writeIntBE(asNumber(value), 0, size),
  );
  return {
    ...exact,
    read(bytes) {
      if (bytes.length <= size || ![2, 4, 8].includes(bytes.length)) return exact.read(bytes);
      const value = signed(bytes);
      if (BigInt.asIntN(bits, value) === value) return Number(value);
      throw new UnfitValueError(`${value} does not fit ${type.kind}`);
    },
  };
}

const signed = (bytes: Buffer): bigint =>
  BigInt.asIntN(8 * bytes.length, BigInt(`0x${bytes.toString('hex')}`));

// Other bytes can claim a scale whose power of ten would take minutes to compute.
const MAX_STORED_SCALE = 1000;

/** The scale in four bytes, and then the digits as an integer of the fewest bytes. */
function decimal(type: DecimalType): Codec {
  return {
    read(bytes) {
      if (
        bytes.length < 5 ||
        bytes.length > MAX_STORED_SCALE ||
        Math.abs(bytes.readInt32BE()) > MAX_STORED_SCALE
      )
        wrongSize(type, bytes, 'scale and digit');
      const [scale, digits] = [bytes.readInt32BE(), signed(bytes.subarray(4))];
      const value = rescale(digits, scale, type.scale);
      if (rescalesExactly(digits, scale, type.scale) && fitsPrecision(value, type.precision)) return value;
      throw new UnfitValueError(`${digits}E${-scale} does not fit ${typeName(type)}`);
    },
    write(value) {
      const digits = asBigInt(value);
      let size = 1;
      while (BigInt.asIntN(8 * size, digits) !== digits) size++;
      const bytes = Buffer.allocUnsafe(4 + size);
      bytes.writeInt32BE(type.scale);
      bytes.write(
        BigInt.asUintN(8 * size, digits)
          .toString(16)
          .padStart(2 * size, '0'),
        4,
        'hex',
      );
      return bytes;
    },
  };
}

/** The encodings of HBase's `Bytes` class, and Flink's for dates and times. */
export function binaryCodec(type: ScalarType): Codec {
  switch (type.kind) {
    case 'STRING':
      return { read: textOf, write: (value) => Buffer.from(asString(value)) };
    case 'BYTES':
      return RAW;
    case 'BOOLEAN':
      return fixed(
        type,
        1,
        (bytes) => bytes[0] !== 0,
        (bytes, value) => bytes.writeInt8(asBoolean(value) ? -1 : 0),
      );
    case 'TINYINT':
    case 'SMALLINT':
    case 'INT':
    case 'BIGINT':
      return integer({ kind: type.kind });
    case 'FLOAT':
      return fixed(
        type,
        4,
        (bytes) => bytes.readFloatBE(),
        (bytes, value) => bytes.writeFloatBE(asNumber(value)),
      );
    case 'DOUBLE':
      return fixed(
        type,
        8,
        (bytes) => bytes.readDoubleBE(),
        (bytes, value) => bytes.writeDoubleBE(asNumber(value)),
      );
    case 'DECIMAL':
      return decimal(type);
    case 'DATE':
    case 'TIME':
      return fixed(
        type,
        4,
        (bytes) => fromEpoch(type, BigInt(bytes.readInt32BE())),
        (bytes, value) => bytes.writeInt32BE(Number(toEpoch(type, value))),
      );
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
      return fixed(
        type,
        8,
        (bytes) => fromEpoch(type, bytes.readBigInt64BE()),
        (bytes, value) => bytes.writeBigInt64BE(toEpoch(type, value)),
      );
  }
}

export function textCodec(type: ScalarType): Codec {
  if (type.kind === 'BYTES') return RAW;
  return {
    read: (bytes) => fromText(type, textOf(bytes), 'exact'),
    write: (value) => Buffer.from(javaText(type, value)),
  };
}
