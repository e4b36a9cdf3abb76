import { ScalarType as Scalar, type DescField, type DescMessage } from '@bufbuild/protobuf';
import { BinaryReader, WireType } from '@bufbuild/protobuf/wire';
import { ValueError } from '../../core/errors.js';
import { LIMITS } from '../../core/limits.js';

// The library reads a field by its declared type, whatever the record says that it is. A record of another message
// would then give wrong values and no error, so the types on the wire are checked first.

interface Expected {
  readonly name: string;
  readonly wireTypes: readonly WireType[];
  readonly inner?: Layout | undefined;
}

/** By field number. */
type Layout = Map<number, Expected>;

const WIRE_TYPES: Partial<Record<Scalar, WireType>> = {
  [Scalar.STRING]: WireType.LengthDelimited,
  [Scalar.BYTES]: WireType.LengthDelimited,
  [Scalar.DOUBLE]: WireType.Bit64,
  [Scalar.FIXED64]: WireType.Bit64,
  [Scalar.SFIXED64]: WireType.Bit64,
  [Scalar.FLOAT]: WireType.Bit32,
  [Scalar.FIXED32]: WireType.Bit32,
  [Scalar.SFIXED32]: WireType.Bit32,
};

const wireTypeOf = (scalar: Scalar | undefined): WireType =>
  (scalar && WIRE_TYPES[scalar]) ?? WireType.Varint;

function layoutOf(message: DescMessage, known: Map<DescMessage, Layout>): Layout {
  const ofValue = (field: DescField): Expected => {
    const { name, message: inner } = field;
    if (inner === undefined) return { name, wireTypes: [wireTypeOf(field.scalar)] };
    if ('delimitedEncoding' in field && field.delimitedEncoding)
      return { name, wireTypes: [WireType.StartGroup] };
    return { name, wireTypes: [WireType.LengthDelimited], inner: known.get(inner) ?? layoutOf(inner, known) };
  };
  const ofField = (field: DescField): Expected => {
    const value = ofValue(field);
    const { name, wireTypes } = value;
    // A list of numbers may be packed or not.
    if (field.fieldKind === 'list') return { ...value, wireTypes: [...wireTypes, WireType.LengthDelimited] };
    if (field.fieldKind !== 'map') return value;
    const entry: Layout = new Map([
      [1, { name, wireTypes: [wireTypeOf(field.mapKey)] }],
      [2, value],
    ]);
    return { name, wireTypes: [WireType.LengthDelimited], inner: entry };
  };
  const layout: Layout = new Map();
  known.set(message, layout);
  for (const field of message.fields) layout.set(field.number, ofField(field));
  return layout;
}

function check(reader: BinaryReader, end: number, layout: Layout, depth: number): void {
  if (depth > LIMITS.protobufNesting)
    throw new ValueError(`it is nested deeper than the limit of ${LIMITS.protobufNesting}`);
  while (reader.pos < end) {
    const [number, wireType] = reader.tag();
    const expected = layout.get(number);
    if (expected?.wireTypes.includes(wireType) === false)
      throw new ValueError(`its field ${number} has another type than ${expected.name}`);
    if (expected?.inner) check(reader, reader.uint32() + reader.pos, expected.inner, depth + 1);
    else reader.skip(wireType, number);
  }
  if (reader.pos > end) throw new ValueError('a field is longer than its message');
}

/** The result throws for bytes that cannot be the message. */
export function wireTypeChecker(message: DescMessage): (bytes: Uint8Array) => void {
  const layout = layoutOf(message, new Map());
  return (bytes) => check(new BinaryReader(bytes), bytes.length, layout, 0);
}
