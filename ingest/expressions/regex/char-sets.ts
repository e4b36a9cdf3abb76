import { escapeRegex } from '../../../core/text/regex.js';

// Java's sets of characters, each as a JavaScript expression that matches one character.

const SHORTHANDS: Readonly<Record<string, readonly [ascii: string, unicode?: string] | undefined>> = {
  d: ['0-9', '\\p{Nd}'],
  s: [' \\t-\\r', '\\p{White_Space}'],
  w: ['\\w', '\\p{Alphabetic}\\p{M}\\p{Nd}\\p{Pc}\\u200c\\u200d'],
  h: [' \\t\\xa0\\u1680\\u180e\\u2000-\\u200a\\u202f\\u205f\\u3000'],
  v: ['\\n-\\r\\x85\\u2028\\u2029'],
};

/** `\d`, `\S` and the like. */
export function shorthandSet(letter: string, isUnicode: boolean): string | undefined {
  const [ascii, unicode = ascii] = SHORTHANDS[letter.toLowerCase()] ?? [];
  if (ascii === undefined) return undefined;
  return `[${letter < 'a' ? '^' : ''}${isUnicode ? unicode : ascii}]`;
}

const NAMED = new Map([
  ['Lower', 'a-z'],
  ['Upper', 'A-Z'],
  ['Alpha', 'a-zA-Z'],
  ['Digit', '0-9'],
  ['Alnum', 'a-zA-Z0-9'],
  ['XDigit', '0-9a-fA-F'],
  ['Punct', '!-\\/:-@\\[-`\\{-~'],
  ['Graph', '!-~'],
  ['Print', ' -~'],
  ['Space', ' \\t-\\r'],
  ['Blank', ' \\t'],
  ['Cntrl', '\\0-\\x1f\\x7f'],
  ['ASCII', '\\0-\\x7f'],
  ['javaLowerCase', '\\p{Lowercase}'],
  ['javaUpperCase', '\\p{Uppercase}'],
  ['javaLetter', '\\p{L}'],
  ['javaDigit', '\\p{Nd}'],
  ['javaLetterOrDigit', '\\p{L}\\p{Nd}'],
  ['IsDigit', '\\p{Nd}'],
]);

/** What stands in `\p{…}`. It returns undefined for a Unicode block, or another name that JavaScript lacks. */
export function propertySet(name: string): string | undefined {
  const members = NAMED.get(name);
  if (members !== undefined) return `[${members}]`;
  const bare = name.replace(/^Is/, '').replace(/^script=/i, 'sc=');
  return [`\\p{${bare}}`, `\\p{sc=${bare}}`].find((source) => {
    try {
      return new RegExp(source, 'u').unicode;
    } catch {
      return false;
    }
  });
}

export type CaseFolding = 'none' | 'ascii' | 'unicode';

/** Ranges longer than this are not searched for letters that have another case. */
const MAX_FOLDED_RANGE = 0x600;

/** The characters from one code point to another, with their other cases if those count. */
export function rangeSet(first: number, last: number, folding: CaseFolding): string {
  const [from, to] = [first, last].map((point) => escapeRegex(String.fromCodePoint(point)));
  const end = Math.min(last, folding === 'none' ? -1 : folding === 'ascii' ? 0x7f : first + MAX_FOLDED_RANGE);
  let others = '';
  for (let point = first; point <= end; point++) {
    const letter = String.fromCodePoint(point);
    for (const other of [letter.toLowerCase(), letter.toUpperCase()])
      if (other !== letter && other.length === letter.length) others += escapeRegex(other);
  }
  return `[${first === last ? from : `${from}-${to}`}${others}]`;
}

const isPlain = (set: string): boolean => /^\[(?!\^)|^\\p/.test(set);
const membersOf = (set: string): string => (set.startsWith('[') ? set.slice(1, -1) : set);

export function union(sets: readonly string[]): string {
  if (sets.every(isPlain)) return `[${sets.map(membersOf).join('')}]`;
  // The lookahead keeps a character that two of the sets hold from being tried twice.
  return `(?:(?=${sets.join('|')})[^])`;
}

export const intersection = (left: string, right: string): string => `(?:(?=${left})${right})`;

export const complement = (set: string): string =>
  isPlain(set) ? `[^${membersOf(set)}]` : `(?:(?!${set})[^])`;
