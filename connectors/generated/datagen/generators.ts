import { randomBytes } from 'node:crypto';
import type { Option } from '../../../core/catalog/options.js';
import type { Table } from '../../../core/catalog/table.js';
import {
  dayOfTimestamp,
  NANOS_PER_MILLI,
  timeOfTimestamp,
  truncateNanos,
} from '../../../core/data/calendar.js';
import { powerOfTen } from '../../../core/data/decimal.js';
import { fromText } from '../../../core/data/text.js';
import {
  INTEGER_BITS,
  isInteger,
  isNested,
  isNumeric,
  type Field,
  type ScalarType,
} from '../../../core/data/types.js';
import { asNumber, type NonNullValue, type Value } from '../../../core/data/value.js';
import { ValueError } from '../../../core/errors.js';
import { ScriptProblem } from '../../../core/sql/diagnostics.js';
import { optionOf, partsOf } from '../options.js';
import type { Generator } from '../source.js';
import { fieldOptions, MAX_LENGTH } from './options.js';

/** Throws `ScriptProblem` for options that do not suit the field. */
export function generatorFor(table: Table, field: Field): Generator {
  const settings = new FieldSettings(table, field);
  const { next, count } =
    settings.get(fieldOptions.kind) === 'sequence'
      ? sequence(settings)
      : { next: random(settings), count: Infinity };
  const nullRate = settings.get(fieldOptions.nullRate);
  return { next: (row) => (Math.random() < nullRate ? null : next(row)), count };
}

class FieldSettings {
  constructor(
    readonly table: Table,
    readonly field: Field,
  ) {}

  get<T>(option: Option<T>): T {
    return this.table.options.get(optionOf(option, this.field.name));
  }

  optionProblem(option: Option, problem: string): ScriptProblem {
    const named = optionOf(option, this.field.name);
    return new ScriptProblem(this.table.options.spanOf(named), `${named.names[0]}: ${problem}`);
  }

  /** An option's value, as the field's type. */
  value(type: ScalarType, option: Option<string | number | undefined>): NonNullValue | undefined {
    const written = this.get(option);
    try {
      return written === undefined ? undefined : fromText(type, String(written), 'round');
    } catch (error) {
      throw error instanceof ValueError ? this.optionProblem(option, error.message) : error;
    }
  }
}

function sequence(settings: FieldSettings): { next: (row: number) => Value; count: number } {
  const { type } = settings.field;
  if (isNested(type) || !(isNumeric(type) || type.kind === 'STRING'))
    throw settings.optionProblem(fieldOptions.kind, 'only numbers and text can be a sequence');
  const [start, end] = [fieldOptions.start, fieldOptions.end].map((option) => {
    settings.value(type, option);
    const bound = settings.get(option);
    if (bound === undefined) throw settings.optionProblem(option, 'a sequence needs this option');
    return bound;
  });
  return { next: (row) => fromText(type, String(start + row), 'round'), count: Math.max(0, end - start + 1) };
}

function random(settings: FieldSettings): (row: number) => Value {
  const { field, table } = settings;
  const { type } = field;
  const parts = partsOf(field).map((part) => generatorFor(table, part));
  const declared = table.fields.find((column) => column === field)?.declared?.length ?? Infinity;
  const maxLength =
    settings.get(fieldOptions.length) ?? (isNested(type) ? 3 : declared <= MAX_LENGTH ? declared : 100);
  const isVariable = settings.get(fieldOptions.variableLength);
  const length = (): number => (isVariable ? Math.ceil(Math.random() * maxLength) : maxLength);
  const maxPast = settings.get(fieldOptions.maxPast);
  const instant = (): bigint => BigInt(Date.now() - Math.round(Math.random() * maxPast)) * NANOS_PER_MILLI;
  switch (type.kind) {
    case 'BOOLEAN':
      return () => Math.random() < 0.5;
    case 'STRING':
      return () => randomBytes(maxLength).toString('hex').slice(0, length());
    case 'BYTES':
      return () => randomBytes(length());
    case 'DATE':
      return () => dayOfTimestamp(table.zone.toLocal(instant()));
    case 'TIME':
      return () => timeOfTimestamp(truncateNanos(table.zone.toLocal(instant()), type.precision));
    case 'TIMESTAMP':
      return () => truncateNanos(table.zone.toLocal(instant()), type.precision);
    case 'TIMESTAMP_LTZ':
      return () => truncateNanos(instant(), type.precision);
    case 'ARRAY':
      return (row) => Array.from({ length: length() }, () => parts[0].next(row));
    case 'MAP':
      return (row) =>
        new Map(
          Array.from({ length: length() }, () => [parts[0].next(row), parts[1].next(row)] as const).filter(
            ([key]) => key !== null,
          ),
        );
    case 'ROW':
      return (row) => parts.map((part) => part.next(row));
    default:
      return randomNumber(type, settings);
  }
}

function randomNumber(type: ScalarType, settings: FieldSettings): () => Value {
  const [min, max] = [fieldOptions.min, fieldOptions.max].map((option) => settings.value(type, option));
  if (min !== undefined && max !== undefined && max < min)
    throw settings.optionProblem(fieldOptions.max, 'it is less than the minimum');
  if (type.kind === 'FLOAT' || type.kind === 'DOUBLE') {
    const upper = max === undefined ? (type.kind === 'FLOAT' ? 3.4e38 : Number.MAX_VALUE) : asNumber(max);
    const lower = min === undefined ? Math.min(0, upper) : asNumber(min);
    return () => {
      const fraction = Math.random();
      return lower * (1 - fraction) + upper * fraction;
    };
  }
  const limit =
    type.kind === 'DECIMAL'
      ? powerOfTen(type.precision)
      : 2n ** BigInt((isInteger(type) ? INTEGER_BITS[type.kind] : 1) - 1);
  const exact = (bound: NonNullValue): bigint =>
    typeof bound === 'bigint' ? bound : BigInt(asNumber(bound));
  const lower = min === undefined ? 1n - limit : exact(min);
  const range = (max === undefined ? limit - 1n : exact(max)) - lower + 1n;
  return () => {
    let bits = 0n;
    for (let span = 1n; span < range << 8n; span <<= 48n)
      bits = (bits << 48n) | BigInt(Math.floor(Math.random() * 2 ** 48));
    const value = lower + (bits % range);
    return type.kind === 'BIGINT' || type.kind === 'DECIMAL' ? value : Number(value);
  };
}
