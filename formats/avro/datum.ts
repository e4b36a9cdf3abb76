import { memberOf } from '../../core/data/json/untyped.js';
import { isList } from '../../core/data/value.js';
import { quote, ValueError } from '../../core/errors.js';
import type { AvroScalar, NonUnion, Schema } from './schema.js';

// A datum is a value of a schema, in the shape in which avsc reads it:
//
// | record | an object whose members are named by position, with `fieldKey`                              |
// | union  | null, or an object whose one member is named by the branch's `tag`                          |
// | map    | `{ pairs: [{ key, value }] }`, since an object would lose the order and the key `__proto__` |
// | long   | a bigint                                                                                    |
//
// This file converts between datums and Avro's JSON encoding, in which a schema's defaults are written too.

export const fieldKey = (position: number): string => `f${position}`;

export function listIn(datum: unknown): readonly unknown[] {
  return isList(datum) ? datum : [];
}

export function pairsIn(datum: unknown): [key: string, value: unknown][] {
  return listIn(memberOf(datum, 'pairs')).map((pair) => [
    String(memberOf(pair, 'key')),
    memberOf(pair, 'value'),
  ]);
}

/** The position of the branch that a union's datum has taken. It is -1 for null. */
export function branchTaken(branches: readonly NonUnion[], datum: unknown): number {
  return branches.findIndex(({ tag }) => memberOf(datum, tag) !== undefined);
}

function entriesOf(json: unknown): [string, unknown][] | undefined {
  return typeof json === 'object' && json !== null && !isList(json) ? Object.entries(json) : undefined;
}

/** In a default, a union's value is of its first branch, and does not name it. Throws `ValueError`. */
export function datumOfJson(schema: Schema, json: unknown, isDefault = false): unknown {
  const mismatch = (): never => {
    throw new ValueError(`${quote(JSON.stringify(json))} is not a value of Avro's ${schema.type}`);
  };
  const convert = (inner: Schema, value: unknown): unknown => datumOfJson(inner, value, isDefault);
  switch (schema.type) {
    case 'union': {
      if (json === null) return schema.branches.some(({ type }) => type === 'null') ? null : mismatch();
      const [name, value] = isDefault ? [undefined, json] : (entriesOf(json)?.at(0) ?? mismatch());
      const branch = schema.branches.find((each) => (isDefault ? each.type !== 'null' : each.name === name));
      return branch ? { [branch.tag]: convert(branch, value) } : mismatch();
    }
    case 'record': {
      const members = new Map(entriesOf(json) ?? mismatch());
      return Object.fromEntries(
        schema.fields.map(({ name, schema: inner, fallback }, at) => {
          if (members.has(name)) return [fieldKey(at), convert(inner, members.get(name))];
          if (isDefault && fallback !== undefined) return [fieldKey(at), convert(inner, fallback)];
          throw new ValueError(`the field ${name} is missing`);
        }),
      );
    }
    case 'array':
      return isList(json) ? json.map((item) => convert(schema.items, item)) : mismatch();
    case 'map':
      return {
        pairs: (entriesOf(json) ?? mismatch()).map(([key, value]) => ({
          key,
          value: convert(schema.items, value),
        })),
      };
    case 'null':
      return json === null ? null : mismatch();
    default:
      return scalarOfJson(schema, json) ?? mismatch();
  }
}

function scalarOfJson({ type, size, symbols }: AvroScalar, json: unknown): unknown {
  if (type === 'boolean') return typeof json === 'boolean' ? json : undefined;
  if (typeof json !== 'number' && typeof json !== 'string') return undefined;
  if (type === 'int' || type === 'long') {
    const whole = /^-?\d{1,19}$/.test(String(json)) ? BigInt(json) : undefined;
    if (whole === undefined || BigInt.asIntN(type === 'int' ? 32 : 64, whole) !== whole) return undefined;
    return type === 'int' ? Number(whole) : whole;
  }
  if (type === 'float' || type === 'double') {
    if (typeof json === 'string' && !/^(NaN|-?Infinity|-?\d+)$/.test(json)) return undefined;
    return type === 'float' ? Math.fround(Number(json)) : Number(json);
  }
  if (typeof json !== 'string') return undefined;
  if (type === 'string' || type === 'enum') return symbols?.includes(json) === false ? undefined : json;
  // Each character stands for one byte.
  const bytes = Buffer.from(json, 'latin1');
  return bytes.toString('latin1') === json && bytes.length === (size ?? bytes.length) ? bytes : undefined;
}

export function jsonOfDatum(schema: Schema, datum: unknown): string {
  const object = (members: [string, Schema, unknown][]): string =>
    `{${members.map(([name, inner, value]) => `${JSON.stringify(name)}:${jsonOfDatum(inner, value)}`).join()}}`;
  if (datum === null) return 'null';
  switch (schema.type) {
    case 'union': {
      const branch = schema.branches[branchTaken(schema.branches, datum)];
      return object([[branch.name, branch, memberOf(datum, branch.tag)]]);
    }
    case 'record':
      return object(
        schema.fields.map((field, at) => [field.name, field.schema, memberOf(datum, fieldKey(at))]),
      );
    case 'array':
      return `[${listIn(datum)
        .map((item) => jsonOfDatum(schema.items, item))
        .join()}]`;
    case 'map':
      return object(pairsIn(datum).map(([key, value]) => [key, schema.items, value]));
    default:
      if (typeof datum === 'bigint') return String(datum);
      if (typeof datum === 'number' && !Number.isFinite(datum)) return `"${datum}"`;
      if (Object.is(datum, -0)) return '-0.0';
      return JSON.stringify(Buffer.isBuffer(datum) ? datum.toString('latin1') : datum);
  }
}
