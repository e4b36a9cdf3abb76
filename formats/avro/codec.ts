import { isUtf8 } from 'node:buffer';
import avsc from 'avsc';
import { ByteWriter } from '../../core/data/bytes.js';
import { memberOf } from '../../core/data/json/untyped.js';
import type { Field } from '../../core/data/types.js';
import { messageOf, SidetableError, ValueError } from '../../core/errors.js';
import type { Encoder, LocalDecoder } from '../format.js';
import { rowDecoder } from '../row-decoder.js';
import { rowEncoder } from '../row-encoder.js';
import { datumOfJson, fieldKey, jsonOfDatum } from './datum.js';
import { rowReader, type AvroRow, type ReadColumn } from './reader.js';
import { parseExactJson, type Schema } from './schema.js';
import { rowWriter } from './writer.js';

/** avsc's own long is a number, which loses digits beyond 2^53. */
export const exactLong = avsc.types.LongType.__with({
  fromBuffer: (bytes: Buffer) => bytes.readBigInt64LE(),
  toBuffer(value: bigint) {
    const bytes = Buffer.allocUnsafe(8);
    bytes.writeBigInt64LE(value);
    return bytes;
  },
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value: unknown) => typeof value === 'bigint',
  compare: (left: bigint, right: bigint) => Math.sign(Number(left - right)),
});

let itemsLeft = 0;

/** An item of an array or map. avsc trusts their count, so a few stray bytes could keep it reading for minutes. */
class CountedItem extends avsc.types.LogicalType {
  protected override _fromValue(wrapper: unknown): unknown {
    if (itemsLeft-- === 0) throw new ValueError('it claims more items than it has bytes');
    return memberOf(wrapper, 'item');
  }
}

/** The schema as avsc must have it to read datums. Names are not in the bytes, so they can be replaced. */
function layoutOf(root: Schema): unknown {
  const defined = new Set<string>();
  let wrappers = 0;
  const record = (members: Record<string, unknown>, name = `W${wrappers++}`): object => ({
    type: 'record',
    name,
    fields: Object.entries(members).map(([member, type]) => ({ name: member, type })),
  });
  // A record adds no bytes, and can carry the logical type whatever the item is.
  const arrayOf = (item: unknown): object => ({
    type: 'array',
    items: { ...record({ item }), logicalType: 'counted' },
  });

  function layout(schema: Schema): unknown {
    if (schema.type === 'union') return schema.branches.map(layout);
    if (schema.type === 'array') return arrayOf(layout(schema.items));
    const { tag } = schema;
    if (tag === schema.type || defined.has(tag)) return tag;
    defined.add(tag);
    if (schema.type === 'record')
      return record(
        Object.fromEntries(schema.fields.map((field, at) => [fieldKey(at), layout(field.schema)])),
        tag,
      );
    // A map has the bytes of an array of pairs.
    if ('items' in schema)
      return record({ pairs: arrayOf(record({ key: 'string', value: layout(schema.items) })) }, tag);
    return { type: schema.type, name: tag, size: schema.size, symbols: schema.symbols };
  }
  return layout(root);
}

function typeOf(schema: Schema): avsc.Type {
  try {
    // avsc checks the schema itself.
    return avsc.Type.forSchema(layoutOf(schema) as avsc.Schema, {
      wrapUnions: true,
      logicalTypes: { counted: CountedItem },
      registry: { long: exactLong },
    });
  } catch (error) {
    throw new SidetableError('STORE_REFUSED', `the Avro schema cannot be used: ${messageOf(error)}`);
  }
}

export type Encoding = 'binary' | 'json';

function jsonDatum(schema: Schema, bytes: Buffer): unknown {
  if (!isUtf8(bytes)) throw new ValueError('it is not UTF-8');
  return datumOfJson(schema, parseExactJson(bytes.toString()));
}

export function datumParser(schema: Schema, encoding: Encoding = 'binary'): (bytes: Buffer) => unknown {
  const type = typeOf(schema);
  return (bytes): unknown => {
    itemsLeft = bytes.length;
    try {
      return encoding === 'json' ? jsonDatum(schema, bytes) : type.fromBuffer(bytes);
    } catch (error) {
      throw new ValueError(`the record does not fit the Avro schema: ${messageOf(error)}`);
    }
  };
}

/** All the `fields`, with a mark on those that are not `wanted`. */
export function readColumns(fields: readonly Field[], wanted: readonly Field[]): ReadColumn[] {
  return fields.map(({ name, type }) => ({
    name,
    type,
    isUnread: !wanted.some((each) => each.name === name),
  }));
}

/** `parse` gives rows that have all the `fields`. */
export function avroRowDecoder(
  parse: (record: Buffer) => AvroRow | undefined,
  fields: readonly Field[],
  wanted: readonly Field[],
): LocalDecoder {
  const positions = wanted.map(({ name }) => fields.findIndex((field) => field.name === name));
  return rowDecoder(wanted, parse, ({ columns, datum }, field) => columns[positions[field]](datum));
}

export function avroDecoder(
  schema: Schema,
  fields: readonly Field[],
  wanted: readonly Field[],
  encoding?: Encoding,
): LocalDecoder {
  const parse = datumParser(schema, encoding);
  const read = rowReader(schema, readColumns(fields, wanted), { evolves: false });
  return avroRowDecoder((record) => read(parse(record)), fields, wanted);
}

export function avroEncoder(schema: Schema, fields: readonly Field[], encoding?: Encoding): Encoder {
  const [write, parse] = [rowWriter(schema, fields), datumParser(schema)];
  if (encoding !== 'json') return rowEncoder(write);
  const binary = new ByteWriter();
  return rowEncoder((out, values) => {
    binary.position = 0;
    write(binary, values);
    out.utf8(jsonOfDatum(schema, parse(binary.written())));
  });
}
