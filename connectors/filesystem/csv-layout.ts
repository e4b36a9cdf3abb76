import { parse, type Options } from 'csv-parse/sync';
import { storeName } from '../../core/catalog/table.js';
import { didYouMean } from '../../core/text/names.js';
import { csvOptions } from '../../formats/csv/options.js';
import { csvStyleOf } from '../../formats/csv/style.js';
import { fileContentError, displayPath } from './files.js';
import { normalizedName, type ReadContext } from './read-context.js';

export interface CsvLayout {
  readonly delimiter: string;
  /** The number of non-blank rows before the data: the header and any title. */
  readonly leadingRows: number;
  /** The position of each wanted field in a row. */
  readonly cells: readonly number[];
  /** The number of cells that a row has, not counting empty ones at its end. */
  readonly width: number;
  /** The header has spaces around its names, so the values have them too. */
  readonly isPadded: boolean;
}

const DELIMITERS = [',', ';', '\t', '|'];
const ROWS_TO_SEARCH = 10;

export const isBlank = (cell: string): boolean => cell.trim() === '';

const widthOf = (row: readonly string[]): number => row.findLastIndex((cell) => !isBlank(cell)) + 1;

/**
 * The csv-parse options for any file of the table. They are lenient, so that a malformed row does not fail the other
 * rows.
 */
export function parserOptions({ table: { options } }: ReadContext, delimiter: string): Options {
  const quote = csvStyleOf(options).quote || null;
  return {
    delimiter,
    quote,
    escape: quote,
    comment: options.get(csvOptions.comments) ? '#' : '',
    comment_no_infix: true,
    record_delimiter: ['\r\n', '\n', '\r'],
    relax_column_count: true,
    relax_quotes: true,
    skip_empty_lines: true,
  };
}

/** Works out the delimiter and the header from the start of a file. */
export function detectLayout(head: string, context: ReadContext): CsvLayout {
  const { options, fields } = context.table;
  const given = options.get(csvOptions.delimiter);
  const hasHeader = options.get(csvOptions.header);
  const candidates = (given === undefined ? DELIMITERS : [given]).map((delimiter) => {
    const rows = parse(head, {
      ...parserOptions(context, delimiter),
      to: 2 * ROWS_TO_SEARCH,
      skip_records_with_error: true,
    });
    return { delimiter, rows: rows.filter((row) => widthOf(row) > 0) };
  });
  const headers =
    hasHeader === false
      ? []
      : candidates.flatMap(({ delimiter, rows }) =>
          findHeader(rows, context).map((found) => ({ delimiter, rows, ...found })),
        );
  const best = headers.toSorted((a, b) => b.score - a.score).at(0);
  if (best !== undefined) return layoutOfHeader(best.delimiter, best.rows[best.index], best.index, context);

  const { delimiter } =
    candidates.find(({ rows }) => fields.length > 1 && rows.at(0)?.length === fields.length) ?? candidates[0];
  const cells = context.fields.map((field) => fields.indexOf(field));
  return { delimiter, leadingRows: hasHeader ? 1 : 0, cells, width: fields.length, isPadded: false };
}

/** A header is a row that is mostly the table's column names, with nothing as wide above it. */
function findHeader(rows: readonly string[][], { table }: ReadContext): { index: number; score: number }[] {
  const names = new Set(table.fields.map((field) => normalizedName(storeName(field))).filter(Boolean));
  const filled = (row: readonly string[]): number => row.filter((cell) => !isBlank(cell)).length;
  return rows.slice(0, ROWS_TO_SEARCH).flatMap((row, index) => {
    const score = new Set(row.map(normalizedName).filter((name) => names.has(name))).size;
    const isMostlyNames =
      score > 1
        ? 2 * score >= Math.min(names.size, filled(row))
        : score === 1 && Math.min(names.size, filled(row)) <= 2;
    return isMostlyNames && rows.slice(0, index).every((above) => filled(above) < filled(row))
      ? [{ index, score }]
      : [];
  });
}

function layoutOfHeader(
  delimiter: string,
  header: readonly string[],
  index: number,
  { fields, path, log }: ReadContext,
): CsvLayout {
  const cells = fields.map((field) => {
    const name = storeName(field);
    const positions = (matches: (cell: string) => boolean): number[] =>
      [...header.keys()].filter((at) => matches(header[at]));
    const exact = positions((cell) => cell.trim() === name);
    const found =
      exact.length > 0 ? exact : positions((cell) => normalizedName(cell) === normalizedName(name));
    if (found.length === 1) return found[0];
    throw fileContentError(
      path,
      index + 1,
      found.length === 0
        ? `the header has no column ${name}${didYouMean(name, header)}`
        : `the header has the column ${name} twice`,
    );
  });
  if (index > 0)
    log.info(
      `${displayPath(path)}: skipping ${index} title ${index === 1 ? 'row' : 'rows'} above the header`,
    );
  const width = widthOf(header);
  const padded = header.slice(0, width).filter((cell) => cell !== cell.trim()).length;
  return { delimiter, leadingRows: index + 1, cells, width, isPadded: padded > 0 && padded >= width - 1 };
}
