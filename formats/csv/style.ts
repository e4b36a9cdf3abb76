import type { Options } from '../../core/catalog/options.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import { csvOptions } from './options.js';

export interface CsvStyle {
  readonly delimiter: string;
  /** It is empty if fields are never quoted. */
  readonly quote: string;
  readonly escape: string | undefined;
  /** What separates the items of an ARRAY or ROW. */
  readonly itemDelimiter: string;
  readonly nullLiteral: string;
  readonly hasShortDecimals: boolean;
}

export const PLAIN_CSV: CsvStyle = {
  delimiter: ',',
  quote: '"',
  escape: undefined,
  itemDelimiter: ';',
  nullLiteral: '',
  hasShortDecimals: false,
};

/** Throws `ScriptProblem`. */
export function csvStyleOf(options: Options, defaultDelimiter = PLAIN_CSV.delimiter): CsvStyle {
  const isUnquoted = options.get(csvOptions.disableQuote);
  if (isUnquoted && options.has(csvOptions.quote))
    throw new ScriptProblem(
      options.spanOf(csvOptions.quote),
      'give csv.quote-character or csv.disable-quote-character, not both',
    );
  const quote = isUnquoted ? '' : options.get(csvOptions.quote);
  const escape = options.get(csvOptions.escape);
  return {
    delimiter: options.get(csvOptions.delimiter) ?? defaultDelimiter,
    quote,
    // A quote is escaped by another quote anyway.
    escape: escape === quote ? undefined : escape,
    itemDelimiter: options.get(csvOptions.itemDelimiter),
    nullLiteral: options.get(csvOptions.nullLiteral) ?? PLAIN_CSV.nullLiteral,
    hasShortDecimals: options.get(csvOptions.hasShortDecimals),
  };
}
