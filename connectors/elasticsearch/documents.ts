import type { StoredColumn, Table } from '../../core/catalog/table.js';
import { NANOS_PER_MILLI, timestampOf } from '../../core/data/calendar.js';
import { isNested, isTimestamp } from '../../core/data/types.js';
import { fieldText } from '../../core/data/value-text.js';
import { asBigInt, asNumber, type NonNullValue, type Value } from '../../core/data/value.js';
import { dateTimeFormatter } from '../../core/dates/date-time-formatter.js';
import { momentOf } from '../../core/dates/moment.js';
import { quote, ValueError } from '../../core/errors.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import { didYouMean, findNamed } from '../../core/text/names.js';
import { clusterOptions, sinkOptions } from './options.js';

// How a sink's row becomes a document: its index, its id and its numbers.

type Row = readonly Value[];

const MAX_ID_BYTES = 512;

/** The positions of the columns that make a document's id. With none, the cluster chooses the ids. */
export function idColumnsOf({ options, fields, primaryKey }: Table): readonly number[] {
  const written = options.get(sinkOptions.idColumns);
  return (
    written?.map((name) => {
      const column = findNamed(fields, name) ?? (/^\d+$/.test(name) ? fields.at(Number(name)) : undefined);
      if (column !== undefined) return fields.indexOf(column);
      throw new ScriptProblem(
        options.spanOf(sinkOptions.idColumns),
        `there is no column ${name}${didYouMean(
          name,
          fields.map((each) => each.name),
        )}`,
      );
    }) ?? primaryKey
  );
}

/** As java.time spells a time: with no seconds if they are zero, and with the fraction in threes. */
function javaTime(text: string, keepsSeconds: boolean): string {
  const padded = text.replace(
    /\.(\d+)/,
    (_, digits: string) => `.${digits.padEnd(3 * Math.ceil(digits.length / 3), '0')}`,
  );
  return (keepsSeconds ? padded : padded.replace(/(?<=:\d\d):00$/, '')).replace(' ', 'T');
}

/** A value as Flink's connector puts it into an id, so that both write to the same documents. */
function idText({ type }: StoredColumn, value: NonNullValue): string {
  const text = fieldText(type, value);
  return isTimestamp(type) || type.kind === 'TIME' ? javaTime(text, type.kind === 'TIMESTAMP_LTZ') : text;
}

/** The function throws `ValueError` for an id that the cluster would refuse along with the whole request. */
export function idMaker(table: Table): (row: Row) => string {
  const [columns, delimiter] = [idColumnsOf(table), table.options.get(sinkOptions.idDelimiter)];
  return (row) => {
    const id = columns.map((at) => idText(table.fields[at], row[at] ?? '')).join(delimiter);
    if (id !== '' && Buffer.byteLength(id) <= MAX_ID_BYTES) return id;
    throw new ValueError(`a document’s id must have from 1 to ${MAX_ID_BYTES} bytes`);
  };
}

/** Reads an index such as `orders-{region}` or `log-{time|yyyy-MM-dd}`. Throws `ScriptProblem`, and the function throws `ValueError`. */
export function indexMaker({ options, fields, zone }: Table): (row: Row) => string {
  const refuse = (problem: string): never => {
    throw new ScriptProblem(options.spanOf(clusterOptions.index), problem);
  };
  const formatOf = (pattern: string): ReturnType<typeof dateTimeFormatter> => {
    try {
      return dateTimeFormatter(pattern);
    } catch (error) {
      return error instanceof ValueError ? refuse(error.message) : refuse(String(error));
    }
  };
  const partOf = (placeholder: string): ((row: Row) => string) => {
    const [name, ...patterns] = placeholder.split('|').map((each) => each.trim());
    const format = patterns.length > 0 ? formatOf(patterns.join('|')) : undefined;
    if (format && /^(now\(\)|current_timestamp)$/i.test(name))
      return () => format.format(momentOf(BigInt(Date.now()) * NANOS_PER_MILLI, zone));
    const column = findNamed(fields, name) ?? refuse(`the index names ${name}, which is not a column`);
    const [{ type }, at] = [column, fields.indexOf(column)];
    if (isNested(type) || (format && !isTimestamp(type) && type.kind !== 'DATE'))
      refuse(`${name} cannot be a part of an index’s name in this way`);
    return (row) => {
      const value = row[at];
      if (value === null || format === undefined) return value === null ? 'null' : idText(column, value);
      const nanos = type.kind === 'DATE' ? timestampOf(asNumber(value)) : asBigInt(value);
      return format.format(type.kind === 'TIMESTAMP_LTZ' ? momentOf(nanos, zone) : momentOf(nanos));
    };
  };
  const parts = options
    .get(clusterOptions.index)
    .split(/\{([^{}]+)\}/)
    .map((text, at) => (at % 2 === 0 ? () => text : partOf(text)));
  return (row) => {
    const name = parts.reduce((start, part) => start + part(row), '');
    // The cluster evaluates a name in angle brackets, and refuses the whole request if it cannot.
    if (parts.length === 1 || !name.startsWith('<')) return name;
    throw new ValueError(`${quote(name)} cannot be the name of an index`);
  };
}

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

const digitsOf = (number: string): string => number.replace(/[eE].*|[-.]/g, '').replace(/^0+|0+$/g, '');

/** An update takes each fraction through a double. A DECIMAL that this would round is sent as text, which numeric fields take too. */
export function withExactDecimals(document: string): string {
  return document.replace(STRING_OR_NUMBER, (token) =>
    /^-?\d+\.\d+$/.test(token) && digitsOf(token) !== digitsOf(String(Number(token))) ? `"${token}"` : token,
  );
}
