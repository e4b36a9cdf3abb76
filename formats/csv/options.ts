import * as type from '../../core/catalog/option-types.js';
import { optional, withDefault } from '../../core/catalog/options.js';

const names = (name: string): [string, ...string[]] => [`csv.${name}`, `value.csv.${name}`, `format.${name}`];

const character: type.OptionType<string> = {
  expected: 'one character, or an escape such as \\t or \\u0001',
  parse(value) {
    const code = /^\\u([\da-f]{4})$/i.exec(value)?.[1];
    const text = code === undefined ? value.replace(/^\\t$/, '\t') : String.fromCharCode(parseInt(code, 16));
    return text.length === 1 && !'\r\n'.includes(text) ? text : undefined;
  },
};

const asciiCharacter: type.OptionType<string> = {
  expected: 'one ASCII character',
  parse: (value, directory) => [character.parse(value, directory)].find((each) => each && each <= '\x7f'),
};

export const csvOptions = {
  delimiter: optional({
    names: [...names('field-delimiter'), 'fieldDelimiter'],
    type: character,
    description:
      'A comma when writing. When reading a file, whichever of comma, semicolon, tab and `|` fits.',
  }),
  quote: withDefault('"', {
    names: names('quote-character'),
    type: character,
    description: 'Encloses a field.',
  }),
  disableQuote: withDefault('false', {
    names: names('disable-quote-character'),
    type: type.flag,
    description: 'Reads and writes a quote as any other character.',
  }),
  escape: optional({
    names: names('escape-character'),
    type: asciiCharacter,
    description:
      'Makes the next character plain text. Before `n`, `r`, `t` or `0` it gives that control character.',
  }),
  itemDelimiter: withDefault(';', {
    names: names('array-element-delimiter'),
    type: character,
    description: 'Separates the items of an ARRAY or ROW.',
  }),
  hasShortDecimals: withDefault('false', {
    names: names('write-bigdecimal-in-scientific-notation'),
    type: type.flag,
    description: 'Writes the DECIMAL 100.00 as `1E+2`. Flink too does so only when this is set.',
  }),
  nullLiteral: optional({
    names: names('null-literal'),
    type: type.text,
    description:
      'The text that stands for NULL. Without it, an empty field is NULL unless the column is a STRING.',
  }),
  header: optional({
    names: names('header'),
    type: type.flag,
    description:
      'Whether a file has a header row. By default one is recognised when reading, and written unless the path is a folder.',
  }),
  ignoreErrors: withDefault('false', {
    names: names('ignore-parse-errors'),
    type: type.flag,
    description:
      'Skips a row with the wrong number of fields, and reads a value of the wrong type as NULL. Both are counted and logged.',
  }),
  comments: withDefault('false', {
    names: names('allow-comments'),
    type: type.flag,
    description: 'Skips lines that start with `#`.',
  }),
  decimalSeparator: optional({
    names: names('decimal-separator'),
    type: type.choice('.', ','),
    description: 'Settles whether `1,234` is about one or about a thousand.',
  }),
  dateOrder: optional({
    names: names('date-order'),
    type: type.choice('DMY', 'MDY'),
    description: 'Settles whether `01/02/2026` is in February or January.',
  }),
};

export const CSV_READ_OPTIONS = Object.values(csvOptions).filter(
  (each) => each !== csvOptions.hasShortDecimals,
);
export const CSV_WRITE_OPTIONS = [
  csvOptions.delimiter,
  csvOptions.quote,
  csvOptions.disableQuote,
  csvOptions.escape,
  csvOptions.itemDelimiter,
  csvOptions.hasShortDecimals,
  csvOptions.nullLiteral,
  csvOptions.header,
];
