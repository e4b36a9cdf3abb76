import { isNested, typeName, type DataType, type Field, type ScalarType } from '../../../core/data/types.js';
import { asList, asMap, asString, isList, type Value } from '../../../core/data/value.js';
import { ValueError } from '../../../core/errors.js';
import { scalarCodec } from './scalars.js';
import { memberOf, type AvroRecord, type AvroScalar, type Schema } from './schema.js';

/** A schema paired with a SQL type. */
export interface Binding {
  /** The schema for avsc. Names are not in the bytes, so they are replaced by ones that are always valid. */
  readonly plain: unknown;
  /** What avsc calls it in a union. */
  readonly branch: string;
  write(value: Value): unknown;
  read(datum: unknown): Value;
}

export interface RecordBinding extends Binding {
  readField(datum: unknown, column: number): Value;
}

/** Its methods throw `ValueError` where a schema and a type do not go together. */
export class Binder {
  private names = 0;

  /** `evolve` reads by a schema that may be older or newer than the columns: by name, and NULL where it has no field. */
  constructor(private readonly use: 'read' | 'write' | 'evolve') {}

  /** Fields pair with columns by position if there are as many, unless all the names match. Otherwise by name. */
  record({ fields }: AvroRecord, columns: readonly Field[]): RecordBinding {
    const byName = fields.map(({ name }) =>
      columns.findIndex((column) => column.name.toLowerCase() === name.toLowerCase()),
    );
    const unnamed = this.use === 'evolve' ? undefined : columns.find((_, column) => !byName.includes(column));
    if (unnamed !== undefined && fields.length !== columns.length)
      throw new ValueError(`it has no field ${unnamed.name}`);
    const isPositional = fields.length === columns.length && (unnamed !== undefined || this.use === 'write');
    const columnOf = isPositional ? fields.map((_, at) => at) : byName;
    const fieldOf = columns.map((_, column) => columnOf.indexOf(column));
    const parts = fields.map(({ name, schema }, at) =>
      inField(name, () => {
        const part = this.bind(schema, columnOf[at] < 0 ? undefined : columns[columnOf[at]].type);
        if (columnOf[at] < 0 && columns.length > 0 && this.use === 'write') part.write(null);
        return part;
      }),
    );
    const branch = `T${this.names++}`;
    const readField = (datum: unknown, column: number): Value =>
      fieldOf[column] < 0 ? null : parts[fieldOf[column]].read(memberOf(datum, `f${fieldOf[column]}`));
    return {
      branch,
      plain: {
        type: 'record',
        name: branch,
        fields: parts.map(({ plain }, at) => ({ name: `f${at}`, type: plain })),
      },
      write: (row) =>
        Object.fromEntries(
          parts.map((part, at) => [
            `f${at}`,
            inField(fields[at].name, () => part.write(asList(row)[columnOf[at]] ?? null)),
          ]),
        ),
      read: (datum) => columns.map((_, column) => readField(datum, column)),
      readField,
    };
  }

  /** Without a type, the value is passed over when reading and NULL when writing. */
  private bind(schema: Schema, type: DataType | undefined): Binding {
    if (schema.type === 'union') return this.union(schema.branches, type);
    if (schema.type === 'null')
      return {
        plain: 'null',
        branch: 'null',
        read: () => null,
        write: (value) => (value === null ? null : refuse('it holds only NULL')),
      };
    const binding = this.present(schema, type);
    return {
      ...binding,
      write: (value) =>
        value === null ? refuse('it has no value, and the schema allows no NULL') : binding.write(value),
    };
  }

  private present(schema: Exclude<Schema, { type: 'union' }>, type: DataType | undefined): Binding {
    const mismatch = (other: DataType): never =>
      refuse(`Avro's ${schema.type} does not match ${typeName(other)}`);
    if (schema.type === 'record') {
      if (type === undefined) return this.record(schema, []);
      return type.kind === 'ROW' ? this.record(schema, type.fields) : mismatch(type);
    }
    if (!('items' in schema))
      return type !== undefined && isNested(type) ? mismatch(type) : this.scalar(schema, type);
    if (schema.type === 'array') {
      const item = this.bind(schema.items, type && (type.kind === 'ARRAY' ? type.element : mismatch(type)));
      return {
        plain: { type: 'array', items: this.counted(item) },
        branch: 'array',
        write: (list) => asList(list).map((each) => item.write(each)),
        read: (datum) => (isList(datum) ? datum.map((each) => item.read(each)) : null),
      };
    }
    const item = this.bind(
      schema.items,
      type && (type.kind === 'MAP' && type.key.kind === 'STRING' ? type.value : mismatch(type)),
    );
    return {
      plain: { type: 'map', values: this.counted(item) },
      branch: 'map',
      write: (map) =>
        Object.fromEntries(
          [...asMap(map)].map(([key, each]) => [
            key === null ? refuse('a key is NULL') : asString(key),
            item.write(each),
          ]),
        ),
      read: (datum) => new Map(Object.keys(datum ?? {}).map((key) => [key, item.read(memberOf(datum, key))])),
    };
  }

  /** A record adds no bytes, and can carry a logical type whatever it holds. */
  private counted({ plain }: Binding): unknown {
    return {
      type: 'record',
      name: `T${this.names++}`,
      logicalType: 'counted',
      fields: [{ name: 'item', type: plain }],
    };
  }

  private scalar(schema: AvroScalar, type: ScalarType | undefined): Binding {
    const codec = type && scalarCodec(schema, type);
    const isNamed = schema.type === 'fixed' || schema.type === 'enum';
    const branch = isNamed ? `T${this.names++}` : schema.type;
    return {
      plain: isNamed
        ? { type: schema.type, name: branch, size: schema.size, symbols: schema.symbols }
        : branch,
      branch,
      write: (value) => (value === null ? null : codec?.write(value)),
      read: (datum) => (codec && isScalar(datum) ? codec.read(datum) : null),
    };
  }

  private union(branches: readonly Schema[], type: DataType | undefined): Binding {
    const parts = branches.map((branch) => this.bind(branch, type));
    const present = parts.filter(({ branch }) => branch !== 'null');
    if (this.use === 'write' && type !== undefined && present.length !== 1)
      refuse('a union can be written only if it has one type beside null');
    return {
      plain: parts.map(({ plain }) => plain),
      branch: 'union',
      write(value) {
        if (value === null && present.length < parts.length) return null;
        return { [present[0].branch]: present[0].write(value) };
      },
      read(datum) {
        const part = present.find(({ branch }) => memberOf(datum, branch) !== undefined);
        return part === undefined ? null : part.read(memberOf(datum, part.branch));
      },
    };
  }
}

function isScalar(datum: unknown): datum is boolean | number | bigint | string | Uint8Array {
  return datum instanceof Uint8Array || ['boolean', 'number', 'bigint', 'string'].includes(typeof datum);
}

function refuse(problem: string): never {
  throw new ValueError(problem);
}

function inField<T>(name: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof ValueError ? new ValueError(`Avro field ${name}: ${error.message}`) : error;
  }
}
