import { isRetraction } from '../../core/catalog/connector.js';
import type { Table } from '../../core/catalog/table.js';
import { batchOf } from '../../core/data/batch-builder.js';
import type { Field } from '../../core/data/types.js';
import { asList, asString } from '../../core/data/value.js';
import type { RetryPolicy } from '../../core/runtime/retry.js';
import { readColumns } from '../avro/codec.js';
import { ConfluentReader, confluentWriter } from '../avro/confluent.js';
import type { Decoder, Destination, Encoder } from '../format.js';
import { rowEncoder } from '../row-encoder.js';
import { changesIn, debeziumChanges } from './changes.js';
import { eventFields, eventSchema } from './debezium-event.js';

export function debeziumAvroDecoder(
  { options, fields }: Table,
  wanted: readonly Field[],
  retry: RetryPolicy,
): Decoder {
  const reader = new ConfluentReader(options, eventFields(readColumns(fields, wanted)), retry);
  const positions = wanted.map(({ name }) => fields.findIndex((field) => field.name === name));
  return async (records) => {
    await reader.fetchSchemas(records);
    const { changes, origins, undecodable } = changesIn(records, (record) => {
      const event = reader.parse(record);
      if (event === undefined) return [];
      const [before, after, op] = event.columns.map((read) => read(event.datum));
      return debeziumChanges(asString(op ?? ''), before ?? undefined, after ?? undefined);
    });
    const rows = batchOf(wanted, changes, ([, row], field) => asList(row)[positions[field]]);
    return { rows, origins, kinds: Uint8Array.from(changes, ([kind]) => kind), undecodable };
  };
}

export async function debeziumAvroEncoder(table: Table, destination: Destination): Promise<Encoder> {
  const write = await confluentWriter(
    table.options,
    eventSchema(table),
    eventFields(table.fields),
    destination,
  );
  return rowEncoder((out, row, kind) => write(out, isRetraction(kind) ? [row, null, 'd'] : [null, row, 'c']));
}
