import { ByteWriter } from '../../core/data/bytes.js';
import { isNested, type DataType, type Field } from '../../core/data/types.js';
import { asList, asMap, asString, type NonNullValue, type Value } from '../../core/data/value.js';
import { ValueError } from '../../core/errors.js';
import { scalarWriter, writeItems, writeString } from './binary.js';
import { columnsOfFields } from './pairing.js';
import { inField, mismatch } from './reader.js';
import { scalarCodec } from './scalars.js';
import { branchesOf, type AvroRecord, type NonUnion, type Schema } from './schema.js';

// Writes SQL values in Avro's binary encoding. Making a writer throws `ValueError` where a schema and a type do not
// match, and writing throws it for a value that the schema cannot hold.

export type Write = (out: ByteWriter, value: Value) => void;
type WriteNonNull = (out: ByteWriter, value: NonNullValue) => void;
type Warn = ((problem: string) => void) | undefined;

function refuse(problem: string): never {
  throw new ValueError(problem);
}

export function rowWriter(schema: Schema, fields: readonly Field[], warn?: Warn): Write {
  return writerOf(schema, { kind: 'ROW', fields }, warn);
}

/** Without a type there is no column, and only NULL can be written. */
function writerOf(schema: Schema, type: DataType | undefined, warn: Warn): Write {
  const branches = branchesOf(schema);
  const nonNull = branches.filter((branch) => branch.type !== 'null');
  if (type !== undefined && nonNull.length > 1)
    refuse('a union can be written only if it has one type beside null');
  const write: WriteNonNull =
    type && nonNull.length > 0 ? nonNullWriter(nonNull[0], type, warn) : () => refuse('it holds only NULL');
  const [nullAt, nonNullAt] = [
    branches.findIndex((branch) => branch.type === 'null'),
    branches.indexOf(nonNull[0]),
  ];
  const isUnion = schema.type === 'union';
  return (out, value) => {
    if (value === null && nullAt < 0) refuse('it has no value, and the schema allows no NULL');
    if (isUnion) out.varint(value === null ? nullAt : nonNullAt);
    if (value !== null) write(out, value);
  };
}

function nonNullWriter(schema: NonUnion, type: DataType, warn: Warn): WriteNonNull {
  if (schema.type === 'record' && type.kind === 'ROW') return recordWriter(schema, type.fields, warn);
  if (schema.type === 'array' && type.kind === 'ARRAY') {
    const write = writerOf(schema.items, type.element, warn);
    return (out, list) => writeItems(out, asList(list), (item) => write(out, item));
  }
  if (schema.type === 'map' && type.kind === 'MAP' && type.key.kind === 'STRING') {
    const write = writerOf(schema.items, type.value, warn);
    return (out, map) =>
      writeItems(out, [...asMap(map)], ([key, item]) => {
        writeString(out, key === null ? refuse('a key is NULL') : asString(key));
        write(out, item);
      });
  }
  if (schema.type === 'record' || 'items' in schema || isNested(type)) throw mismatch(schema, type);
  const [codec, write] = [scalarCodec(schema, type), scalarWriter(schema)];
  return (out, value) => write(out, codec.write(value));
}

function recordWriter(record: AvroRecord, columns: readonly Field[], warn: Warn): WriteNonNull {
  const { fields } = record;
  const columnOf = columnsOfFields(record, columns, warn);
  const parts = fields.map(({ name, schema }, at) => {
    try {
      const write = writerOf(schema, columnOf[at] < 0 ? undefined : columns[columnOf[at]].type, warn);
      if (columnOf[at] < 0) write(new ByteWriter(), null);
      return write;
    } catch (error) {
      throw inField(name, error);
    }
  });
  return (out, row) => {
    const values = asList(row);
    for (let at = 0; at < parts.length; at++) {
      try {
        parts[at](out, columnOf[at] < 0 ? null : values[columnOf[at]]);
      } catch (error) {
        throw inField(fields[at].name, error);
      }
    }
  };
}
