import * as type from '../../../core/catalog/option-types.js';
import { optional, withDefault, type Option } from '../../../core/catalog/options.js';
import type { Field } from '../../../core/data/types.js';
import { nullRate, optionOf, partsOf } from '../options.js';

export const MAX_LENGTH = 100_000;

/** `#` stands for a column's name. */
export const fieldOptions = {
  kind: withDefault('random', {
    names: ['fields.#.kind'],
    type: type.choice('random', 'sequence'),
    description: 'How values are made.',
  }),
  min: optional({
    names: ['fields.#.min'],
    type: type.text,
    description: 'The least random number. By default the least of the type.',
  }),
  max: optional({
    names: ['fields.#.max'],
    type: type.text,
    description: 'The greatest random number. By default the greatest of the type.',
  }),
  start: optional({
    names: ['fields.#.start'],
    type: type.integer(-Number.MAX_SAFE_INTEGER),
    description: 'The first value of a sequence.',
  }),
  end: optional({
    names: ['fields.#.end'],
    type: type.integer(-Number.MAX_SAFE_INTEGER),
    description: 'The last value of a sequence.',
  }),
  length: optional({
    names: ['fields.#.length'],
    type: type.integer(0, MAX_LENGTH),
    description:
      'The length of a STRING or BYTES (by default its declared length, or 100), or of a collection (3).',
  }),
  variableLength: withDefault('false', {
    names: ['fields.#.var-len'],
    type: type.flag,
    description: 'Makes `length` the greatest length.',
  }),
  maxPast: withDefault('0', {
    names: ['fields.#.max-past'],
    type: type.duration(),
    description: 'How far before now a timestamp may lie.',
  }),
  nullRate,
};

export function optionsOfField(field: Field): Option[] {
  const own = Object.values<Option>(fieldOptions).map((option) => optionOf(option, field.name));
  return [...own, ...partsOf(field).flatMap(optionsOfField)];
}
