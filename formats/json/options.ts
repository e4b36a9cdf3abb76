import type { BadDataPolicy } from '../../core/catalog/connector.js';
import * as type from '../../core/catalog/option-types.js';
import { noEffect, withDefault } from '../../core/catalog/options.js';
import type { Table } from '../../core/catalog/table.js';
import { defaultBadDataPolicy } from '../format.js';

const names = (name: string): [string, ...string[]] => [
  `json.${name}`,
  `value.json.${name}`,
  `format.${name}`,
];

/** Flink's changelog formats have the same option under their own names. */
const alsoForChangelogs = (name: string): [string, ...string[]] => [
  ...names(name),
  ...['debezium-json', 'canal-json'].flatMap((format) => [`${format}.${name}`, `value.${format}.${name}`]),
];

export const jsonOptions = {
  ignoreErrors: withDefault('false', {
    names: alsoForChangelogs('ignore-parse-errors'),
    type: type.flag,
    description:
      'Skips a record that is not JSON, and reads a value of the wrong type as NULL. Both are counted and logged.',
  }),
  failOnMissing: withDefault('false', {
    names: names('fail-on-missing-field'),
    type: type.flag,
    description: 'Makes an absent field an error, not NULL.',
  }),
  timestampFormat: withDefault('SQL', {
    names: alsoForChangelogs('timestamp-format.standard'),
    type: type.choice('SQL', 'ISO-8601'),
    description: 'Whether a space or a `T` is written between date and time. Both are read.',
  }),
  plainDecimals: withDefault('false', {
    names: alsoForChangelogs('encode.decimal-as-plain-number'),
    type: type.flag,
    description: 'Writes the DECIMAL 100.00 as it is, not as `1E+2` as Flink does.',
  }),
  omitNulls: withDefault('false', {
    names: alsoForChangelogs('encode.ignore-null-fields'),
    type: type.flag,
    description: 'Leaves out the columns that are NULL, and the NULL fields of a ROW.',
  }),
  nullKeys: noEffect(
    [...alsoForChangelogs('map-null-key.mode'), ...alsoForChangelogs('map-null-key.literal')],
    'a row whose MAP has a NULL key is always a bad record',
    'fail',
  ),
  parser: noEffect(names('decode.json-parser.enabled'), 'there is only one parser', 'true', 'false'),
};

export const JSON_READ_OPTIONS = [
  jsonOptions.ignoreErrors,
  jsonOptions.failOnMissing,
  jsonOptions.timestampFormat,
  jsonOptions.parser,
];
export const JSON_WRITE_OPTIONS = [
  jsonOptions.timestampFormat,
  jsonOptions.plainDecimals,
  jsonOptions.omitNulls,
  jsonOptions.nullKeys,
];

export function jsonBadDataPolicy(table: Table): BadDataPolicy {
  return table.options.get(jsonOptions.ignoreErrors) ? 'null' : defaultBadDataPolicy(table);
}
