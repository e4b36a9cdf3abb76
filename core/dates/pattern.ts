import { quote, ValueError } from '../errors.js';

/** A run of one letter, a mark such as `[`, or text that was in quotes. */
export type Piece = { readonly letter: string; readonly width: number } | { readonly literal: string };

/** Takes a pattern such as `yyyy-MM-dd'T'HH` apart. `marks` are the characters, besides letters, that have a meaning. */
export function piecesOf(pattern: string, marks = ''): Piece[] {
  return Array.from(
    pattern.matchAll(/''|'((?:[^']|'')*)'|([A-Za-z])\2*|[^]/gu),
    ([whole, quoted, letter]) => {
      if (whole === "'") throw invalidPattern(pattern, 'a quote is not closed');
      if (letter !== undefined || marks.includes(whole)) return { letter: whole[0], width: whole.length };
      return { literal: (quoted ?? whole).replaceAll("''", "'") };
    },
  );
}

export function invalidPattern(pattern: string, problem: string): ValueError {
  return new ValueError(`the date pattern ${quote(pattern)} is invalid: ${problem}`);
}

/** What a pattern found in a text. */
export interface ParsedTime {
  readonly local: bigint;
  /** Seconds east of UTC, if the text says. */
  readonly offset: number | undefined;
}
