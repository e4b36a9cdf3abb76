import { ScalarType as Scalar, type DescEnum, type DescField, type DescMessage } from '@bufbuild/protobuf';
import { isReflectMessage, reflect, type ReflectMessage } from '@bufbuild/protobuf/reflect';
import { fromText } from '../../core/data/text.js';
import { isInteger, isNested, typeName, type DataType, type Field } from '../../core/data/types.js';
import { asBigInt, asList, asMap, asNumber, type NonNullValue, type Value } from '../../core/data/value.js';
import { storeRefused } from '../../core/errors.js';
import { didYouMean } from '../../core/text/names.js';

// Pairs a message's fields with columns by name, with Flink's types and defaults. It throws STORE_REFUSED where they do
// not match. It follows the SQL type, so it ends even where the message is recursive.

export interface MappingRules {
  /** An absent scalar is read as its default, and not as NULL. */
  readonly defaultsScalars: boolean;
  /** The same for an absent message, and an empty list or map. */
  readonly defaultsOthers: boolean;
  readonly nullString: string;
}

export interface ColumnMapping {
  read(message: ReflectMessage): Value;
  write(message: ReflectMessage, value: NonNullValue): void;
}

/** Converts one value: a singular field's, a list's item, or a map's key or value. */
interface ValueMapping {
  read(value: unknown): Value;
  /** A list or map cannot hold NULL, so that becomes a default. */
  write(value: Value): unknown;
}

export function mapColumns(
  message: DescMessage,
  columns: readonly Field[],
  rules: MappingRules,
): ColumnMapping[] {
  return columns.map(({ name, type }) => {
    const field = message.fields.find((each) => each.name === name);
    if (field === undefined) {
      const advice = didYouMean(
        name,
        message.fields.map((each) => each.name),
      );
      throw storeRefused(`the message ${message.typeName} has no field ${name}${advice}`);
    }
    const mapping = mapField(field, type, rules);
    const readsDefault = isNested(type) ? rules.defaultsOthers : rules.defaultsScalars;
    return readsDefault
      ? mapping
      : { ...mapping, read: (owner) => (owner.isSet(field) ? mapping.read(owner) : null) };
  });
}

export function buildMessage(
  message: DescMessage,
  columns: readonly ColumnMapping[],
  values: readonly Value[],
): ReflectMessage {
  const built = reflect(message);
  values.forEach((value, at) => (value === null ? undefined : columns[at].write(built, value)));
  return built;
}

function mismatch(field: DescField, type: DataType, expected: string): never {
  throw storeRefused(
    `the field ${field.name} of ${field.parent.typeName} needs ${expected}, not ${typeName(type)}`,
  );
}

function mapField(field: DescField, type: DataType, rules: MappingRules): ColumnMapping {
  if (field.fieldKind === 'list') {
    const item = mapValue(
      field,
      type.kind === 'ARRAY' ? type.element : mismatch(field, type, 'an ARRAY'),
      rules,
    );
    return {
      read: (owner) => Array.from(owner.get(field), (each) => item.read(each)),
      write(owner, items) {
        const list = owner.get(field);
        for (const each of asList(items)) list.add(item.write(each));
      },
    };
  }
  if (field.fieldKind === 'map') {
    if (type.kind !== 'MAP') return mismatch(field, type, 'a MAP');
    const [key, item] = [mapScalar(field, field.mapKey, type.key, rules), mapValue(field, type.value, rules)];
    return {
      read: (owner) =>
        new Map(Array.from(owner.get(field), ([name, each]) => [key.read(name), item.read(each)])),
      write(owner, entries) {
        const map = owner.get(field);
        for (const [name, each] of asMap(entries)) map.set(key.write(name), item.write(each));
      },
    };
  }
  const single = mapValue(field, type, rules);
  return {
    read: (owner) => single.read(owner.get(field)),
    write: (owner, value) => owner.set(field, single.write(value)),
  };
}

function mapValue(field: DescField, type: DataType, rules: MappingRules): ValueMapping {
  const { message } = field;
  if (field.enum) return mapEnum(field, field.enum, type);
  if (message === undefined) return mapScalar(field, field.scalar, type, rules);
  const columns = mapColumns(
    message,
    type.kind === 'ROW' ? type.fields : mismatch(field, type, 'a ROW'),
    rules,
  );
  return {
    read: (value) => (isReflectMessage(value) ? columns.map((column) => column.read(value)) : null),
    write: (row) => buildMessage(message, columns, row === null ? [] : asList(row)),
  };
}

/** As in Flink, a value that the enum lacks is written as its first. */
function mapEnum(field: DescField, { values }: DescEnum, type: DataType): ValueMapping {
  const numberOf = (isWanted: (value: DescEnum['values'][number]) => boolean): number =>
    (values.find(isWanted) ?? values[0]).number;
  if (type.kind === 'STRING')
    return {
      read: (value) => values.find(({ number }) => number === value)?.name ?? 'UNRECOGNIZED',
      write: (value) => numberOf(({ name }) => name === value),
    };
  if (!isInteger(type)) return mismatch(field, type, 'STRING or an integer type');
  return {
    read: (value) => fromText(type, String(value), 'exact'),
    write: (value) => numberOf(({ number }) => value !== null && number === Number(value)),
  };
}

/** Java has no unsigned numbers, so the upper half of their range is negative in SQL. */
function mapScalar(
  field: DescField,
  scalar: Scalar | undefined,
  type: DataType,
  rules: MappingRules,
): ValueMapping {
  const needs = (kind: DataType['kind'], mapping: ValueMapping): ValueMapping =>
    type.kind === kind ? mapping : mismatch(field, type, kind);
  const bigint = (value: unknown): bigint => (typeof value === 'bigint' ? value : BigInt(String(value)));
  switch (scalar) {
    case Scalar.BOOL:
      return needs('BOOLEAN', { read: Boolean, write: (value) => value ?? false });
    case Scalar.STRING:
      return needs('STRING', { read: String, write: (value) => value ?? rules.nullString });
    case Scalar.BYTES:
      return needs('BYTES', {
        read: (value) => (value instanceof Uint8Array ? value : null),
        write: (value) => value ?? new Uint8Array(),
      });
    case Scalar.FLOAT:
    case Scalar.DOUBLE:
      return needs(scalar === Scalar.FLOAT ? 'FLOAT' : 'DOUBLE', {
        read: Number,
        write: (value) => value ?? 0,
      });
    case Scalar.INT32:
    case Scalar.SINT32:
    case Scalar.SFIXED32:
      return needs('INT', { read: Number, write: (value) => value ?? 0 });
    case Scalar.UINT32:
    case Scalar.FIXED32:
      return needs('INT', {
        read: (value) => Number(value) | 0,
        write: (value) => asNumber(value ?? 0) >>> 0,
      });
    case Scalar.UINT64:
    case Scalar.FIXED64:
      return needs('BIGINT', {
        read: (value) => BigInt.asIntN(64, bigint(value)),
        write: (value) => BigInt.asUintN(64, asBigInt(value ?? 0n)),
      });
    default:
      return needs('BIGINT', { read: bigint, write: (value) => value ?? 0n });
  }
}
