import type { Options } from '../../core/catalog/options.js';
import type { Table } from '../../core/catalog/table.js';
import type { Column } from '../../core/data/column.js';
import type { Field } from '../../core/data/types.js';
import { ValueError } from '../../core/errors.js';
import { START_RETRIES, type RetryPolicy } from '../../core/runtime/retry.js';
import { HEADER_BYTES, headerOf, schemaIdIn } from '../confluent/framing.js';
import { registryOptions } from '../confluent/options.js';
import { SchemaRegistry } from '../confluent/schema-registry.js';
import type { Decoder, Destination } from '../format.js';
import { avroRowDecoder, datumParser, readColumns } from './codec.js';
import { givenSchema } from './options.js';
import { rowReader, type AvroRow, type ReadColumn } from './reader.js';
import { parseSchema, type Schema } from './schema.js';
import { rowWriter, type Write } from './writer.js';

type Parse = (datum: Buffer) => AvroRow | undefined;

/** Reads each record by the schema that it names. */
export class ConfluentReader {
  private readonly registry: SchemaRegistry;
  private readonly expected: Schema | undefined;
  /** For each schema id, a parser or the reason why there can be none. */
  private readonly parsers = new Map<number, Parse | string>();

  constructor(
    options: Options,
    private readonly columns: readonly ReadColumn[],
    retry: RetryPolicy,
  ) {
    const given = options.get(givenSchema);
    this.expected = given === undefined ? undefined : parseSchema(given);
    this.registry = new SchemaRegistry(options, retry);
  }

  /** This must be called before the records are parsed. */
  async fetchSchemas(records: Column): Promise<void> {
    for (const id of new Set(Array.from(records.sizes, (_, index) => schemaIdIn(records.bytesAt(index))))) {
      if (id === undefined || this.parsers.has(id)) continue;
      const found = await this.registry.schemaOf(id);
      if (found === undefined) continue;
      try {
        const schema = parseSchema(found.schema, found.referenced);
        const read = rowReader(schema, this.columns, { evolves: true, expected: this.expected });
        const parse = datumParser(schema);
        this.parsers.set(id, (datum) => read(parse(datum)));
      } catch (error) {
        if (!(error instanceof ValueError)) throw error;
        this.parsers.set(id, `the schema ${id} cannot be used: ${error.message}`);
      }
    }
  }

  /** Throws `ValueError`. */
  parse(record: Buffer): AvroRow | undefined {
    const id = schemaIdIn(record);
    if (id === undefined) throw new ValueError('the record does not start with a schema’s id');
    const parse = this.parsers.get(id) ?? `the registry has no schema ${id}`;
    if (typeof parse === 'string') throw new ValueError(parse);
    return parse(record.subarray(HEADER_BYTES));
  }
}

export function confluentDecoder(
  { options, fields }: Table,
  wanted: readonly Field[],
  retry: RetryPolicy,
): Decoder {
  const reader = new ConfluentReader(options, readColumns(fields, wanted), retry);
  const decode = avroRowDecoder((record) => reader.parse(record), fields, wanted);
  return async (records) => {
    await reader.fetchSchemas(records);
    return decode(records);
  };
}

/** Registers the schema, and gives a writer of whole records. */
export async function confluentWriter(
  options: Options,
  schema: string,
  fields: readonly Field[],
  { subject, signal }: Destination,
): Promise<Write> {
  const write = rowWriter(parseSchema(schema), fields);
  const registry = new SchemaRegistry(options, { retries: START_RETRIES, signal });
  const header = headerOf(
    await registry.register(options.get(registryOptions.subject) ?? subject, { schema }),
  );
  return (out, row) => {
    out.append(header);
    write(out, row);
  };
}
