import * as type from '../../core/catalog/option-types.js';
import { optional, withDefault, type Option } from '../../core/catalog/options.js';
import type { Field } from '../../core/data/types.js';

export const paceOptions = {
  rate: withDefault('10000', {
    names: ['rows-per-second'],
    type: type.integer(1),
    description: 'How fast to generate.',
  }),
  count: optional({
    names: ['number-of-rows'],
    type: type.integer(),
    description: 'When to end. By default when a sequence does, or never.',
  }),
};

const fraction: type.OptionType<number> = {
  expected: 'a number from 0 to 1',
  parse: (value) =>
    value.trim() !== '' && Number(value) >= 0 && Number(value) <= 1 ? Number(value) : undefined,
};

export const nullRate = withDefault('0', {
  names: ['fields.#.null-rate'],
  type: fraction,
  description: 'The fraction of values that are NULL.',
});

/** The option of one column, whose name takes the place of `#`. */
export function optionOf<T>(option: Option<T>, field: string): Option<T> {
  return { ...option, names: [option.names[0].replace('#', () => field)] };
}

/** The parts of a nested column have options of their own, such as `fields.tags.element.length`. */
export function partsOf({ name, type: dataType }: Field): Field[] {
  if (dataType.kind === 'ROW')
    return dataType.fields.map((field) => ({ name: `${name}.${field.name}`, type: field.type }));
  if (dataType.kind === 'ARRAY') return [{ name: `${name}.element`, type: dataType.element }];
  if (dataType.kind !== 'MAP') return [];
  return [
    { name: `${name}.key`, type: dataType.key },
    { name: `${name}.value`, type: dataType.value },
  ];
}
