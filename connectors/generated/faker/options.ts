import * as type from '../../../core/catalog/option-types.js';
import { optional, withDefault } from '../../../core/catalog/options.js';
import { nullRate } from '../options.js';

/** `#` stands for a column's name. */
export const fieldOptions = {
  expression: optional({
    names: ['fields.#.expression'],
    type: type.text,
    description: 'How values are made. Every column needs one, or each of its parts does.',
  }),
  length: withDefault('1', {
    names: ['fields.#.length'],
    type: type.integer(0, 100_000),
    description: 'The size of an ARRAY or a MAP.',
  }),
  nullRate,
};
