import type { Client } from 'cassandra-driver';
import type { Batch } from '../../core/data/batch.js';
import { valuesOf } from '../../core/data/cells.js';
import { powerOfTen } from '../../core/data/decimal.js';
import type { KeyMatch } from '../../core/data/keys.js';
import { isFloating, isInteger, isTimestamp, typeName } from '../../core/data/types.js';
import type { Value } from '../../core/data/value.js';
import { refusal, ValueError } from '../../core/errors.js';
import { CQL_SCALARS, decimalBytes, decimalOf, reduced } from './cql-types.js';
import { quoted, type Description, type Mapping } from './describe.js';
import { keyLists } from './key-lists.js';

export interface Request {
  readonly parameters: (Buffer | Buffer[])[];
  /** Absent where the driver can find it among the parameters. */
  readonly routingKey?: Buffer;
}

export interface Search {
  readonly where: string;
  /** No two find the same row. */
  requestsFor(keys: Batch, client: Client): Request[];
}

const LONGEST_KEY = 65_535;
const DECIMAL_PLACES_TRIED = 18;

/** The columns to ask by. With the whole primary key the rest need no asking: the caller drops a row that differs. */
function restricted(
  { partitionKey, clusteringKey, indexed }: Description,
  keys: readonly Mapping[],
): Mapping[] {
  const primaryKey = [...partitionKey, ...clusteringKey];
  const gap = primaryKey.findIndex((name) => !keys.some((key) => key.name === name));
  const prefix = gap < 0 ? primaryKey : gap < partitionKey.length ? [] : primaryKey.slice(0, gap);
  const others = keys.filter(({ name }) => !prefix.includes(name));
  if (gap < 0 || others.length === 0)
    return prefix.flatMap((name) => keys.find((key) => key.name === name) ?? []);
  // Some indexes tell 1.5 from 1.50, and some do not.
  if (others.length === 1 && indexed.includes(others[0].name) && others[0].stored.kind !== 'decimal')
    return [...keys];
  const order = [`(${partitionKey.join(', ')})`, ...clusteringKey].join(', ');
  throw refusal(
    `Cassandra could search by ${keys.map(({ name }) => name).join(', ')} only by filtering; join by a beginning of the primary key ${order}, or use cache ALL`,
  );
}

/** Otherwise several stored values would read as one key, and asking for one of them would miss the others. */
function hasOneSpelling({ field: { type }, stored }: Mapping): boolean {
  const natural = CQL_SCALARS[stored.kind]?.natural;
  if (natural === undefined || stored.kind === 'duration') return false;
  if (type.kind === 'STRING' || type.kind === natural.kind) return true;
  const isExact = isInteger(natural) || stored.kind === 'varint' || stored.kind === 'decimal';
  if (isInteger(type) || type.kind === 'DECIMAL') return isExact;
  if (type.kind === 'DOUBLE') return stored.kind === 'float';
  return (isTimestamp(type) || type.kind === 'DATE') && (isTimestamp(natural) || natural.kind === 'DATE');
}

/** Partitions are told apart by their bytes, so 1.5 and 1.50 are two, as are 0 and -0. */
function storedForms(
  { field: { type }, stored, codec }: Mapping,
  isOfPartition: boolean,
  key: Value,
): Buffer[] {
  let bytes: Buffer;
  try {
    if (key === null) return [];
    bytes = codec.write(key, 'exact');
  } catch (error) {
    if (error instanceof ValueError) return [];
    throw error;
  }
  if (isFloating(type) && key === 0) return [0, -0].map((zero) => codec.write(zero, 'exact'));
  if (stored.kind !== 'decimal') return bytes.length > LONGEST_KEY ? [] : [bytes];
  const { digits, scale } = reduced(decimalOf(bytes));
  const places = Math.max(scale, DECIMAL_PLACES_TRIED, type.kind === 'DECIMAL' ? type.scale : 0);
  return Array.from({ length: isOfPartition ? places - scale + 1 : 1 }, (_, zeros) =>
    decimalBytes({ digits: digits * powerOfTen(zeros), scale: scale + zeros }),
  );
}

/** Cassandra fails a request for a partition key that it could not store. */
function canBeStored(parts: readonly Buffer[]): boolean {
  if (parts.length === 1) return parts[0].length > 0;
  return parts.reduce((size, part) => size + part.length + 3, 0) <= LONGEST_KEY;
}

export function planSearch(
  description: Description,
  keyColumns: readonly number[],
  match: KeyMatch,
  keysPerRequest: number,
): Search {
  const keys = keyColumns.map((at) => description.mappings[at]);
  const asked = restricted(description, keys);
  for (const mapping of asked) {
    const { field, name, stored } = mapping;
    if (match === 'ignore-case' && field.type.kind === 'STRING')
      throw refusal(
        `keyMatch='ignore-case' needs cache ALL here: Cassandra tells case and trailing spaces apart in ${name}`,
      );
    if (!hasOneSpelling(mapping))
      throw refusal(
        `Cassandra cannot search the ${stored.kind} column ${name} for a ${typeName(field.type)}; declare the type that it has, or use cache ALL`,
      );
  }
  const isOfPartition = asked.map(({ name }) => description.partitionKey.includes(name));
  const parametersFor = (batch: Batch): Buffer[][] => {
    const columns = asked.map((mapping) => valuesOf(batch.columns[keys.indexOf(mapping)]));
    const requests = new Map<string, Buffer[]>();
    for (let row = 0; row < batch.length; row++) {
      const combinations = asked.reduce<Buffer[][]>(
        (starts, mapping, part) =>
          storedForms(mapping, isOfPartition[part], columns[part][row]).flatMap((form) =>
            starts.map((start) => [...start, form]),
          ),
        [[]],
      );
      for (const parts of combinations)
        if (canBeStored(parts.filter((_, part) => isOfPartition[part])))
          requests.set(parts.map((part) => part.toString('base64')).join(), parts);
    }
    return [...requests.values()];
  };
  // In a list, Cassandra takes 1.5 and 1.50 for one value, and reads only one of their partitions.
  const canList =
    description.partitionKey.length === 1 &&
    asked.length === 1 &&
    isOfPartition[0] &&
    asked[0].stored.kind !== 'decimal';
  if (canList && keysPerRequest > 1) {
    return {
      where: `${quoted(asked[0].name)} IN ?`,
      requestsFor: (batch, client) =>
        keyLists(parametersFor(batch).flat(), keysPerRequest, (key) =>
          client.getReplicas(description.keyspace, key),
        ).map((list) => ({ parameters: [list], routingKey: list[0] })),
    };
  }
  return {
    where: asked.map(({ name }) => `${quoted(name)} = ?`).join(' AND '),
    requestsFor: (batch) => parametersFor(batch).map((parameters) => ({ parameters })),
  };
}
