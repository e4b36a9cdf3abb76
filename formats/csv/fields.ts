import type { Table } from '../../core/catalog/table.js';
import { parseJson, type ScalarParser } from '../../core/data/json/read.js';
import { isNested, isNumeric, isTimestamp, type DataType } from '../../core/data/types.js';
import { fieldText } from '../../core/data/value-text.js';
import { asBigInt, asList, type NonNullValue, type Value } from '../../core/data/value.js';
import { quote, ValueError } from '../../core/errors.js';
import { recordScalars, shortDecimal } from '../scalars.js';
import { ambiguousNumber, normalizeDate, normalizeNumber } from './locale-formats.js';
import { csvOptions } from './options.js';
import type { CsvStyle } from './style.js';

export type FieldParser = (type: DataType, text: string) => Value;

/** `delimiter` is the one in use, which may have been detected. */
export function fieldParser(table: Table, delimiter: string): FieldParser {
  const { options } = table;
  const nullLiteral = options.get(csvOptions.nullLiteral);
  const itemDelimiter = options.get(csvOptions.itemDelimiter);
  const separator = options.get(csvOptions.decimalSeparator);
  const order = options.get(csvOptions.dateOrder);
  const parseScalar: ScalarParser = recordScalars(table);
  // Spreadsheets choose semicolons where the comma is the decimal point, and there 1.234 is a thousand.
  const dotMayGroup = separator === undefined && delimiter === ';' && !options.has(csvOptions.delimiter);

  const parse: FieldParser = (type, text) => {
    if (text === '' && type.kind === 'ARRAY' && nullLiteral) return [];
    if (text === nullLiteral || (type.kind !== 'STRING' && /^\s*(?:\\N|null)?\s*$/i.test(text))) return null;
    if (isNested(type)) {
      if (type.kind === 'MAP' || /^\s*[[{]/.test(text)) return parseJson(text, type, parseScalar);
      const items = text.split(itemDelimiter);
      if (type.kind === 'ARRAY') return items.map((item) => parse(type.element, item));
      if (items.length !== type.fields.length)
        throw new ValueError(`${quote(text)} does not have ${type.fields.length} fields`);
      return type.fields.map((field, index) => parse(field.type, items[index]));
    }
    if (isNumeric(type)) {
      if (dotMayGroup && /^\s*[+-]?[1-9]\d{0,2}\.\d{3}\s*$/.test(text)) throw ambiguousNumber(text);
      return parseScalar(type, normalizeNumber(text, separator));
    }
    return parseScalar(type, type.kind === 'DATE' || isTimestamp(type) ? normalizeDate(text, order) : text);
  };
  return parse;
}

/**
 * Writes an ARRAY or ROW as Flink does, with a delimiter between its items. That form has no escapes, so a value that
 * would be misread is written as JSON.
 */
export function itemsText(type: DataType, value: NonNullValue, style: CsvStyle): string {
  const { nullLiteral, itemDelimiter, hasShortDecimals } = style;
  if (type.kind === 'DECIMAL' && hasShortDecimals) return shortDecimal(asBigInt(value), type.scale);
  if (type.kind !== 'ARRAY' && type.kind !== 'ROW') return fieldText(type, value);
  const items = asList(value).map((item, index) => {
    const itemType = type.kind === 'ARRAY' ? type.element : type.fields[index].type;
    if (isNested(itemType)) return undefined;
    return item === null ? nullLiteral : itemsText(itemType, item, style);
  });
  const isPlain =
    items.every((item) => item?.includes(itemDelimiter) === false) && !/^\s*[[{]/.test(items.at(0) ?? '');
  return isPlain ? items.join(itemDelimiter) : fieldText(type, value);
}
