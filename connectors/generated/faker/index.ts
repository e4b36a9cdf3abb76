import type { Connector, Role } from '../../../core/catalog/connector.js';
import type { Option } from '../../../core/catalog/options.js';
import type { Field } from '../../../core/data/types.js';
import { optionOf, paceOptions, partsOf } from '../options.js';
import { fieldOptions } from './options.js';
import { valueMaker } from './values.js';

function optionsOfField({ name, type }: Field): Option[] {
  if (type.kind === 'ARRAY') return optionsOfField({ name, type: type.element });
  const own = Object.values<Option>(fieldOptions).map((option) => optionOf(option, name));
  return [...own, ...partsOf({ name, type }).flatMap(optionsOfField)];
}

const role: Role = {
  options: [...Object.values(paceOptions), ...Object.values(fieldOptions)],
  tableOptions: (table) => table.fields.flatMap(optionsOfField),
  check(table, diagnostics) {
    for (const field of table.fields) diagnostics.attempt(() => valueMaker(table, field));
  },
};

export const faker: Connector = {
  names: ['faker'],
  source: {
    ...role,
    open: async (table, context) => (await import('./open.js')).fakerSource(table, context),
  },
  dimension: {
    ...role,
    options: Object.values(fieldOptions),
    scanObstacle: () => 'a faker table has a row for every key',
    identity: () => 'faker',
    open: async (table) => (await import('./open.js')).fakerDimension(table),
  },
};
