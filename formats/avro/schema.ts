import { memberOf } from '../../core/data/json/untyped.js';
import { isList } from '../../core/data/value.js';
import { messageOf, quote, ValueError } from '../../core/errors.js';

const PRIMITIVES = ['null', 'boolean', 'int', 'long', 'float', 'double', 'bytes', 'string'] as const;

interface Branch {
  /** The schema's name as a branch of a union in Avro's JSON: its full name, or else its type. */
  readonly name: string;
  /** Its name as a branch of a union in a datum. avsc refuses many names that others take, so those are replaced. */
  readonly tag: string;
}

export interface AvroScalar extends Branch {
  readonly type: (typeof PRIMITIVES)[number] | 'fixed' | 'enum';
  readonly logicalType?: string;
  readonly precision?: number;
  readonly scale?: number;
  readonly size?: number;
  readonly symbols?: readonly string[];
  /** What an enum reads in place of a symbol that it lacks. */
  readonly defaultSymbol?: string;
}

export interface AvroField {
  readonly name: string;
  readonly schema: Schema;
  readonly aliases: readonly string[];
  /** The default as JSON. It is undefined if there is none. */
  readonly fallback: unknown;
}

export interface AvroRecord extends Branch {
  readonly type: 'record';
  readonly fields: readonly AvroField[];
}

export interface AvroCollection extends Branch {
  readonly type: 'array' | 'map';
  readonly items: Schema;
}

export type NonUnion = AvroScalar | AvroRecord | AvroCollection;

/**
 * A schema with its names resolved, so a recursive one is a cycle. avsc's own model drops logical types, and refuses a
 * repeated field.
 */
export type Schema = NonUnion | { readonly type: 'union'; readonly branches: readonly NonUnion[] };

export const branchesOf = (schema: Schema): readonly NonUnion[] =>
  schema.type === 'union' ? schema.branches : [schema];

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** Parses JSON, but keeps as text the whole numbers that JavaScript could round. Throws `ValueError`. */
export function parseExactJson(json: string): unknown {
  try {
    return JSON.parse(
      json.replace(STRING_OR_NUMBER, (token) => (/^-?\d{16,}$/.test(token) ? `"${token}"` : token)),
    );
  } catch (error) {
    throw new ValueError(`it is not JSON: ${messageOf(error)}`);
  }
}

/** `referenced` are the schemas that define types for this one, each after those that it needs. Throws `ValueError`. */
export function parseSchema(json: string, referenced: readonly string[] = []): Schema {
  const named = new Map<string, NonUnion>();
  for (const each of referenced) resolve(parseExactJson(each), '', named);
  const schema = resolve(parseExactJson(json), '', named);
  if (branchesOf(schema).some(({ type }) => type === 'record')) return schema;
  throw new ValueError('it must describe a record');
}

let tags = 0;
const newTag = (): string => `T${tags++}`;

function resolve(written: unknown, namespace: string, named: Map<string, NonUnion>): Schema {
  if (!isList(written)) return resolveBranch(written, namespace, named);
  if (written.length === 0) throw new ValueError('a union has no types');
  return { type: 'union', branches: written.map((each) => resolveBranch(each, namespace, named)) };
}

function resolveBranch(written: unknown, namespace: string, named: Map<string, NonUnion>): NonUnion {
  const member = <T>(name: string, fits: (value: unknown) => value is T, owner = written): T => {
    const value = memberOf(owner, name);
    if (!fits(value)) throw new ValueError(`${quote(JSON.stringify(owner ?? null))} lacks a valid "${name}"`);
    return value;
  };
  const optionalText = (name: string): string | undefined => [memberOf(written, name)].find(isText);
  const type = isText(written) ? written : member('type', isText);
  const logicalType = optionalText('logicalType');
  const logicalAttributes = {
    logicalType,
    ...(logicalType === 'decimal' && {
      precision: member('precision', isCount),
      scale: memberOf(written, 'scale') === undefined ? 0 : member('scale', isCount),
    }),
  };
  const primitive = PRIMITIVES.find((name) => name === type);
  if (primitive !== undefined) return { type: primitive, name: type, tag: type, ...logicalAttributes };
  if (type === 'array' || type === 'map') {
    const items = resolve(memberOf(written, type === 'map' ? 'values' : 'items'), namespace, named);
    return { type, name: type, tag: type === 'map' ? newTag() : type, items };
  }
  if (type !== 'record' && type !== 'enum' && type !== 'fixed') {
    const known = named.get(`${namespace}.${type}`) ?? named.get(type);
    if (known === undefined) throw new ValueError(`the type ${type} is unknown`);
    return known;
  }

  const [ownName, space] = [member('name', isText), optionalText('namespace') ?? namespace];
  const name = ownName.includes('.') || space === '' ? ownName : `${space}.${ownName}`;
  const tag = newTag();
  const fields: AvroField[] = [];
  const schema: NonUnion =
    type === 'record'
      ? { type, name, tag, fields }
      : type === 'enum'
        ? {
            type,
            name,
            tag,
            symbols: member('symbols', isList).map(String),
            defaultSymbol: optionalText('default'),
          }
        : { type, name, tag, size: member('size', isCount), ...logicalAttributes };
  // A record is known before its fields are, since they may refer to it.
  named.set(name, schema);
  for (const field of type === 'record' ? member('fields', isList) : [])
    fields.push({
      name: member('name', isText, field),
      schema: resolve(memberOf(field, 'type'), name.replace(/\.?[^.]*$/, ''), named),
      aliases: [memberOf(field, 'aliases')].flat().filter(isText),
      fallback: memberOf(field, 'default'),
    });
  return schema;
}

const isText = (value: unknown): value is string => typeof value === 'string';
const isCount = (value: unknown): value is number => Number.isInteger(value) && Number(value) >= 0;
