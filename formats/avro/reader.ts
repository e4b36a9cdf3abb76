import { memberOf } from '../../core/data/json/untyped.js';
import { isNested, typeName, type DataType, type Field, type ScalarType } from '../../core/data/types.js';
import type { Value } from '../../core/data/value.js';
import { quote, ValueError } from '../../core/errors.js';
import { branchTaken, datumOfJson, fieldKey, listIn, pairsIn } from './datum.js';
import { columnsOfFields, namesakes } from './pairing.js';
import { scalarCodec } from './scalars.js';
import {
  branchesOf,
  type AvroField,
  type AvroRecord,
  type AvroScalar,
  type NonUnion,
  type Schema,
} from './schema.js';

// Turns datums into SQL values. Making a reader throws `ValueError` where a schema and a type do not match. It follows
// the SQL type, so it ends even where the schema is recursive.

export type Read = (datum: unknown) => Value;

/** A column that no query reads still counts when fields are paired with columns. */
export type ReadColumn = Field & { readonly isUnread?: boolean };

export interface Reading {
  /** The schema may be older or newer than the columns: only names count, and a column that it lacks is NULL. */
  readonly evolves: boolean;
  /** Avro's "reader schema", whose defaults and aliases bridge the gap to the schema that a record was written with. */
  readonly expected?: Schema | undefined;
  readonly warn?: (problem: string) => void;
}

/** A record's datum, and what reads each column from it. */
export interface AvroRow {
  readonly datum: unknown;
  readonly columns: readonly Read[];
}

export const mismatch = (schema: NonUnion, type: DataType): ValueError =>
  new ValueError(`Avro's ${schema.type} does not match ${typeName(type)}`);

export const inField = (name: string, error: unknown): unknown =>
  error instanceof ValueError ? new ValueError(`Avro field ${name}: ${error.message}`) : error;

const readNull: Read = () => null;

/** The schema may be a union of several records. Its null holds no row. */
export function rowReader(
  schema: Schema,
  columns: readonly ReadColumn[],
  reading: Reading,
): (datum: unknown) => AvroRow | undefined {
  const branches = branchesOf(schema);
  const readers = branches.map((branch) =>
    branch.type === 'record' ? columnReaders(branch, columns, reading) : undefined,
  );
  return (datum) => {
    const at = schema.type === 'union' ? branchTaken(branches, datum) : 0;
    if (at < 0) return undefined;
    const own = readers[at];
    if (own === undefined) throw new ValueError(`it holds Avro's ${branches[at].type}, and not a record`);
    return { columns: own, datum: schema.type === 'union' ? memberOf(datum, branches[at].tag) : datum };
  };
}

/** The branch of the expected schema that stands for a branch of the written one. */
function counterpart({ type, name }: NonUnion, { expected }: Reading): NonUnion | undefined {
  const alike = expected ? branchesOf(expected).filter((each) => each.type === type) : [];
  return alike.find((each) => each.name === name) ?? alike.at(0);
}

function columnReaders(record: AvroRecord, columns: readonly ReadColumn[], reading: Reading): Read[] {
  const { fields } = record;
  const columnOf = reading.evolves ? undefined : columnsOfFields(record, columns, reading.warn);
  const fieldOf = columnOf ? columns.map((_, at) => columnOf.indexOf(at)) : namesakes(columns, fields);
  const expectedRecord = counterpart(record, reading);
  const expectedFields = expectedRecord?.type === 'record' ? expectedRecord.fields : [];
  const expectedOf = namesakes(columns, expectedFields);

  return columns.map(({ name, type, isUnread }, column) => {
    if (isUnread) return readNull;
    const expected = expectedOf[column] < 0 ? undefined : expectedFields[expectedOf[column]];
    const spellings = expected ? [expected.name, ...expected.aliases] : [];
    const at =
      spellings.map((each) => fields.findIndex((field) => field.name === each)).find((found) => found >= 0) ??
      fieldOf[column];
    try {
      if (at < 0) return expected ? defaultReader(expected, type) : readNull;
      const [read, key] = [
        readerOf(fields[at].schema, type, { ...reading, expected: expected?.schema }),
        fieldKey(at),
      ];
      return (datum) => read(memberOf(datum, key));
    } catch (error) {
      throw inField(at < 0 ? name : fields[at].name, error);
    }
  });
}

function defaultReader({ schema, fallback }: AvroField, type: DataType): Read {
  if (fallback === undefined && !branchesOf(schema).some((each) => each.type === 'null'))
    throw new ValueError('it is missing, and the given schema has no default for it');
  const value = readerOf(schema, type, { evolves: true })(datumOfJson(schema, fallback ?? null, true));
  return () => value;
}

function readerOf(schema: Schema, type: DataType, reading: Reading): Read {
  switch (schema.type) {
    case 'null':
      return readNull;
    case 'union': {
      const { branches } = schema;
      const parts = branches.map((branch) => readerOf(branch, type, reading));
      return (datum) => {
        const at = branchTaken(branches, datum);
        return at < 0 ? null : parts[at](memberOf(datum, branches[at].tag));
      };
    }
    case 'record': {
      if (type.kind !== 'ROW') throw mismatch(schema, type);
      const parts = columnReaders(schema, type.fields, reading);
      return (datum) => parts.map((read) => read(datum));
    }
    case 'array':
    case 'map': {
      const expected = counterpart(schema, reading);
      const ofItems = { ...reading, expected: expected && 'items' in expected ? expected.items : undefined };
      if (schema.type === 'array' && type.kind === 'ARRAY') {
        const read = readerOf(schema.items, type.element, ofItems);
        return (datum) => listIn(datum).map((item) => read(item));
      }
      if (schema.type === 'array' || type.kind !== 'MAP' || type.key.kind !== 'STRING')
        throw mismatch(schema, type);
      const read = readerOf(schema.items, type.value, ofItems);
      return (datum) => new Map(pairsIn(datum).map(([key, value]) => [key, read(value)]));
    }
    default:
      if (isNested(type)) throw mismatch(schema, type);
      return scalarReader(schema, type, counterpart(schema, reading));
  }
}

function scalarReader(schema: AvroScalar, type: ScalarType, expected: NonUnion | undefined): Read {
  const codec = scalarCodec(schema, type);
  const read: Read = (datum) => (isScalar(datum) ? codec.read(datum) : null);
  if (expected?.type !== 'enum') return read;
  return (datum) => {
    const symbol = expected.symbols?.find((each) => each === datum) ?? expected.defaultSymbol;
    if (symbol !== undefined) return read(symbol);
    throw new ValueError(`the given schema has no symbol ${quote(String(datum))}, and no default`);
  };
}

function isScalar(datum: unknown): datum is boolean | number | bigint | string | Uint8Array {
  return typeof datum === 'object' ? datum instanceof Uint8Array : datum !== undefined;
}
