import { isSqlTimestamp } from '../../core/data/calendar.js';
import { divideDown, fitsPrecision } from '../../core/data/decimal.js';
import { fromText, toText } from '../../core/data/text.js';
import {
  BIGINT,
  BOOLEAN,
  BYTES,
  DATE,
  decimal,
  DOUBLE,
  INT,
  isTimestamp,
  sameType,
  STRING,
  typeName,
  type ScalarType,
} from '../../core/data/types.js';
import { asBigInt, asBytes, asNumber, type NonNullValue } from '../../core/data/value.js';
import { ValueError } from '../../core/errors.js';
import type { AvroScalar } from './schema.js';

/** Converts between a SQL value and a value of the schema's primitive type. */
export interface ScalarCodec {
  write(value: NonNullValue): NonNullValue;
  read(datum: NonNullValue): NonNullValue;
}

const NANOS_PER_DAY = 86_400e9;
const same = (value: NonNullValue): NonNullValue => value;
const PLAIN: Partial<Record<AvroScalar['type'], ScalarType>> = {
  boolean: BOOLEAN,
  int: INT,
  long: BIGINT,
  float: { kind: 'FLOAT' },
  double: DOUBLE,
  string: STRING,
  enum: STRING,
};

/** A column of another type than the schema's own is converted through its text. */
export function scalarCodec(schema: AvroScalar, column: ScalarType): ScalarCodec {
  const native = nativeCodec(schema, column);
  if (sameType(native.type, column)) return native;
  if (native.type.kind === 'BYTES' || column.kind === 'BYTES')
    throw new ValueError(`Avro's ${schema.type} does not match ${typeName(column)}`);
  return {
    write: (value) => native.write(fromText(native.type, toText(column, value), 'round')),
    read: (datum) => fromText(column, toText(native.type, native.read(datum)), 'round'),
  };
}

/** As in Flink, the column says what a bare number or bytes mean. Debezium's dates and times are such numbers. */
function withImpliedLogicalType(schema: AvroScalar, column: ScalarType): AvroScalar {
  const { type, logicalType } = schema;
  if (logicalType !== undefined) return schema;
  if (type === 'long' && isTimestamp(column)) return { ...schema, logicalType: 'timestamp-millis' };
  if (type === 'int' && column.kind === 'DATE') return { ...schema, logicalType: 'date' };
  if (type === 'int' && column.kind === 'TIME') return { ...schema, logicalType: 'time-millis' };
  if ((type === 'bytes' || type === 'fixed') && column.kind === 'DECIMAL')
    return { ...schema, logicalType: 'decimal', precision: column.precision, scale: column.scale };
  return schema;
}

function nativeCodec(schema: AvroScalar, column: ScalarType): ScalarCodec & { type: ScalarType } {
  const { type, logicalType = '', precision = 0, scale = 0, size } = withImpliedLogicalType(schema, column);
  const [digits, unit] = logicalType.endsWith('micros') ? [6, 1000] : [3, 1_000_000];
  if (logicalType === 'decimal' && (type === 'bytes' || type === 'fixed'))
    return {
      type: decimal(precision, scale),
      write: (value) => decimalBytes(asBigInt(value), size),
      read(datum) {
        const bytes = asBytes(datum);
        const value = BigInt.asIntN(8 * bytes.length, BigInt(`0x0${bytes.toString('hex')}`));
        return within(fitsPrecision(value, precision), value, `a decimal of ${precision} digits`);
      },
    };
  if (type === 'int' && logicalType === 'date')
    return {
      type: DATE,
      write: same,
      read: (days) =>
        within(isSqlTimestamp(BigInt(asNumber(days)) * BigInt(NANOS_PER_DAY)), asNumber(days), 'a date'),
    };
  if (type === 'int' ? logicalType === 'time-millis' : type === 'long' && logicalType === 'time-micros')
    return {
      type: { kind: 'TIME', precision: digits },
      write: (nanos) => (type === 'int' ? Number : BigInt)(Math.floor(asNumber(nanos) / unit)),
      read(datum) {
        const nanos = Number(datum) * unit;
        return within(nanos >= 0 && nanos < NANOS_PER_DAY, nanos, 'a time of day');
      },
    };
  if (type === 'long' && /^(local-)?timestamp-m(illi|icro)s$/.test(logicalType))
    return {
      type: { kind: column.kind === 'TIMESTAMP_LTZ' ? column.kind : 'TIMESTAMP', precision: digits },
      write: (nanos) => divideDown(asBigInt(nanos), BigInt(unit)),
      read(datum) {
        const nanos = asBigInt(datum) * BigInt(unit);
        return within(isSqlTimestamp(nanos), nanos, 'a timestamp');
      },
    };
  return { type: PLAIN[type] ?? BYTES, read: same, write: same };
}

function within(fits: boolean, value: number | bigint, what: string): NonNullValue {
  if (!fits) throw new ValueError(`the value is out of range for ${what}`);
  return value;
}

/** Two's complement, big-endian, and as short as can be unless the size is fixed. */
function decimalBytes(digits: bigint, fixedSize: number | undefined): Buffer {
  let size = 1;
  while (BigInt.asIntN(8 * size, digits) !== digits) size++;
  if (size > (fixedSize ?? size)) throw new ValueError(`the decimal does not fit in ${fixedSize} bytes`);
  size = fixedSize ?? size;
  return Buffer.from(
    BigInt.asUintN(8 * size, digits)
      .toString(16)
      .padStart(2 * size, '0'),
    'hex',
  );
}
