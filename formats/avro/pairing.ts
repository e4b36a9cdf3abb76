import type { Field } from '../../core/data/types.js';
import { ValueError } from '../../core/errors.js';
import { sameName } from '../../core/text/names.js';
import type { AvroRecord } from './schema.js';

type Named = readonly { readonly name: string }[];

/** For each of `wanted`, the position of its namesake in `offered`, or -1. Case is ignored only where no name is exact. */
export function namesakes(wanted: Named, offered: Named): number[] {
  const isTaken = (name: string): boolean => wanted.some((each) => each.name === name);
  return wanted.map(({ name }) => {
    const exact = offered.findIndex((each) => each.name === name);
    return exact >= 0 ? exact : offered.findIndex((each) => sameName(each.name, name) && !isTaken(each.name));
  });
}

/**
 * The column of each field, or -1, for a schema that the script gives. Names decide if every column has a field.
 * Otherwise, as in FlinkStreamSQL, positions decide if the counts agree. Throws `ValueError`.
 */
export function columnsOfFields(
  { fields }: AvroRecord,
  columns: readonly Field[],
  warn: (problem: string) => void = () => undefined,
): number[] {
  const repeated = fields.find(({ name }, at) => fields.findIndex((each) => each.name === name) !== at);
  if (repeated) warn(`the Avro schema repeats the field ${repeated.name}, which other Avro libraries refuse`);
  const byName = namesakes(fields, columns);
  const unnamed = columns.find((_, column) => !byName.includes(column));
  if (unnamed === undefined) return byName;
  if (fields.length !== columns.length) throw new ValueError(`it has no field ${unnamed.name}`);
  const moved = byName.findIndex((column, at) => column >= 0 && column !== at);
  if (moved >= 0)
    warn(
      `the Avro schema has no field ${unnamed.name}, so positions decide, and the field ${fields[moved].name} goes with the column ${columns[moved].name}`,
    );
  return [...fields.keys()];
}
