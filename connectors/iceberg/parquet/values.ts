import type { SchemaElement, SchemaTree } from 'hyparquet';
import { isList, type Value } from '../../../core/data/value.js';
import { scalarDecoder } from '../table/scalars.js';
import { isScalar, type IcebergType } from '../table/schema.js';

export type Decode = (raw: unknown) => Value;

/** A node of a file's schema, without its annotations: by them hyparquet would round decimals and times. */
export interface Node extends SchemaTree {
  readonly annotated: SchemaElement;
  children: Node[];
}

/** Nodes are named by position, since hyparquet joins names with dots and makes them keys of objects. */
export function plainTree({ element, children, count }: SchemaTree, path: string[] = []): Node {
  const { type, type_length, repetition_type, num_children } = element;
  return {
    annotated: element,
    element: { name: path.at(-1) ?? '', type, type_length, repetition_type, num_children },
    children: children.map((child, index) => plainTree(child, [...path, String(index)])),
    count,
    path,
  };
}

export function childWithId(node: Node, id: number): Node | undefined {
  return node.children.find(({ annotated }) => annotated.field_id === id);
}

const UNIT_NANOS = { MILLIS: 1_000_000n, MICROS: 1000n, NANOS: 1n };

function unitOf({ type, converted_type: converted, logical_type: logical }: SchemaElement): bigint {
  if (type === 'INT96') return UNIT_NANOS.NANOS;
  if (logical !== undefined && 'unit' in logical) return UNIT_NANOS[logical.unit];
  return converted?.endsWith('MILLIS') ? UNIT_NANOS.MILLIS : UNIT_NANOS.MICROS;
}

function member(raw: unknown, { element }: Node): unknown {
  return typeof raw === 'object' && raw !== null ? Reflect.get(raw, element.name) : undefined;
}

/** Makes values of a type from what hyparquet assembles for a node. */
export function decoderOf(node: Node, type: IcebergType): Decode {
  const decode = presentDecoder(node, type);
  return (raw) => (raw === null || raw === undefined ? null : decode(raw));
}

function presentDecoder(node: Node, type: IcebergType): Decode {
  const { annotated, children } = node;
  const unsupported = (): never => {
    throw new RangeError(`its column ${annotated.name} is not laid out as Iceberg writes a ${type.kind}`);
  };
  if (isScalar(type)) {
    const isUnsigned = annotated.converted_type === 'UINT_32' || annotated.converted_type === 'UINT_64';
    return children.length > 0 || isUnsigned ? unsupported() : scalarDecoder(type, unitOf(annotated));
  }
  const memberDecoder = (child: Node, childType: IcebergType): Decode => {
    const decode = decoderOf(child, childType);
    return (raw) => decode(member(raw, child));
  };
  if (type.kind === 'ROW') {
    const fields = type.fields.map((field): Decode => {
      const child = childWithId(node, field.id);
      return child ? memberDecoder(child, field.type) : () => null;
    });
    return (raw) => fields.map((decode) => decode(raw));
  }
  const parts = type.kind === 'ARRAY' ? [type.element] : [type.key, type.value];
  const repeated = children.at(0);
  if (repeated?.element.repetition_type !== 'REPEATED' || repeated.children.length !== parts.length)
    return unsupported();
  const [first, second] = parts.map((part, index) => memberDecoder(repeated.children[index], part));
  return (raw) => {
    const items = member(raw, repeated);
    if (!isList(items)) return unsupported();
    return type.kind === 'ARRAY'
      ? items.map(first)
      : new Map(items.map((item) => [first(item), second(item)]));
  };
}
