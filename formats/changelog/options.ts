import * as type from '../../core/catalog/option-types.js';
import { noEffect, optional } from '../../core/catalog/options.js';
import { formatOptionNames } from '../option-names.js';

const wholeMatch: type.OptionType<RegExp> = {
  expected: 'a regular expression',
  parse(text) {
    try {
      return new RegExp(`^(?:${new RegExp(text).source})$`);
    } catch {
      return undefined;
    }
  },
};

export const changelogOptions = {
  databases: optional({
    names: formatOptionNames(['canal-json'], 'database.include'),
    type: wholeMatch,
    description: 'Reads only the changes of the databases whose whole names match.',
  }),
  tables: optional({
    names: formatOptionNames(['canal-json'], 'table.include'),
    type: wholeMatch,
    description: 'Reads only the changes of the tables whose whole names match.',
  }),
  hasSchema: noEffect(
    formatOptionNames(['debezium-json'], 'schema-include'),
    'records are read with or without a schema',
    'true',
    'false',
  ),
};
