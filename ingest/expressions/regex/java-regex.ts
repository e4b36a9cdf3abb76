import { messageOf, quote, ValueError } from '../../../core/errors.js';
import { memoised } from '../../../core/text/memo.js';
import { InvalidRegex, translate, UnsupportedRegex } from './translate.js';

/** A regular expression that Java rejects too. */
export class InvalidRegexError extends ValueError {}

export interface JavaRegex {
  readonly pattern: string;
  readonly groupCount: number;
  first(text: string): RegExpExecArray | undefined;
  all(text: string): RegExpExecArray[];
  replaceAll(text: string, replacement: string): string;
}

/** The text of a group, by Java's numbering, or NULL if the group took no part. */
export function groupOf(match: RegExpExecArray, number: number): string | null {
  return (number === 0 ? match[0] : match.groups?.[`g${number}`]) ?? null;
}

function compile(pattern: string): { regex: RegExp; groupCount: number } {
  try {
    const { source, groupCount, ignoresCase } = translate(pattern);
    return { regex: new RegExp(source, ignoresCase ? 'giu' : 'gu'), groupCount };
  } catch (error) {
    const subject = `the regular expression ${quote(pattern)}`;
    if (error instanceof UnsupportedRegex)
      throw new ValueError(`${subject} cannot be used: ${error.message}`);
    if (!(error instanceof InvalidRegex || error instanceof SyntaxError)) throw error;
    throw new InvalidRegexError(`${subject} is invalid: ${messageOf(error).split(': ').at(-1)}`);
  }
}

export const javaRegex = memoised((pattern: string): JavaRegex => {
  const { regex, groupCount } = compile(pattern);
  const fromStart = (): RegExp => Object.assign(regex, { lastIndex: 0 });
  return {
    pattern,
    groupCount,
    first: (text) => fromStart().exec(text) ?? undefined,
    all: (text) => Array.from(text.matchAll(fromStart())),
    replaceAll: (text, replacement) => text.replace(regex, () => replacement),
  };
});
