import type { Faker } from '@faker-js/faker';
import type { Table } from '../../../core/catalog/table.js';
import { NANOS_PER_MILLI, timeOfTimestamp } from '../../../core/data/calendar.js';
import { fromText } from '../../../core/data/text.js';
import { formatTime, formatTimestamp } from '../../../core/data/time-text.js';
import { isNested, type Field, type ScalarType } from '../../../core/data/types.js';
import type { Value } from '../../../core/data/value.js';
import { ValueError } from '../../../core/errors.js';
import { ScriptProblem } from '../../../core/sql/diagnostics.js';
import { optionOf, partsOf } from '../options.js';
import { compileExpression } from './directives.js';
import { fieldOptions } from './options.js';

export type ValueMaker = (faker: Faker) => Value;

/** Throws `ScriptProblem` for options that do not suit the field. */
export function valueMaker(table: Table, field: Field): ValueMaker {
  const make = presentValue(table, field);
  const nullRate = table.options.get(optionOf(fieldOptions.nullRate, field.name));
  return (faker) => (Math.random() < nullRate ? null : make(faker));
}

function presentValue(table: Table, field: Field): ValueMaker {
  const { name, type } = field;
  if (!isNested(type)) return scalarValue(table, name, type);
  const length = table.options.get(optionOf(fieldOptions.length, name));
  // An ARRAY's expression makes its elements.
  if (type.kind === 'ARRAY') {
    const element = presentValue(table, { name, type: type.element });
    return (faker) => Array.from({ length }, () => element(faker));
  }
  const parts = partsOf(field).map((part) => valueMaker(table, part));
  if (type.kind === 'ROW') return (faker) => parts.map((part) => part(faker));
  return (faker) => new Map(Array.from({ length }, () => [parts[0](faker), parts[1](faker)]));
}

function scalarValue({ options, zone }: Table, name: string, type: ScalarType): ValueMaker {
  const option = optionOf(fieldOptions.expression, name);
  const expression = options.get(option);
  if (expression === undefined)
    throw new ScriptProblem(options.spanOf(option), `the option ${option.names[0]} is required`);
  const textOf = (instant: bigint): string => {
    if (type.kind === 'BIGINT') return String(instant / NANOS_PER_MILLI);
    if (type.kind === 'TIME') return formatTime(timeOfTimestamp(zone.toLocal(instant)));
    return formatTimestamp(type.kind === 'TIMESTAMP_LTZ' ? instant : zone.toLocal(instant));
  };
  try {
    const parts = compileExpression(expression);
    return (faker) => {
      const made = parts.map((part) => part(faker));
      return fromText(
        type,
        made.map((each) => (typeof each === 'string' ? each : textOf(each))).join(''),
        'round',
      );
    };
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    throw new ScriptProblem(options.spanOf(option), `${option.names[0]}: ${error.message}`);
  }
}
