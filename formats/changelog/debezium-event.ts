import type { Table } from '../../core/catalog/table.js';
import { STRING, type Field } from '../../core/data/types.js';
import { deriveSchema } from '../avro/derive.js';
import { givenSchema } from '../avro/options.js';

/** The parts of Debezium's event that make a change. */
export function eventFields(fields: readonly Field[]): Field[] {
  return [
    { name: 'before', type: { kind: 'ROW', fields } },
    { name: 'after', type: { kind: 'ROW', fields } },
    { name: 'op', type: STRING },
  ];
}

/** The Avro schema that a sink registers. Flink derives one that allows null. Throws `ValueError`. */
export function eventSchema({ options, fields }: Table): string {
  return options.get(givenSchema) ?? `["null",${deriveSchema(eventFields(fields))}]`;
}
