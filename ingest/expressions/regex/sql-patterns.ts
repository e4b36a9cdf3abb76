import { quote, ValueError } from '../../../core/errors.js';
import { memoised } from '../../../core/text/memo.js';
import { javaRegex, type JavaRegex } from './java-regex.js';

// The patterns of LIKE and SIMILAR TO. Each function takes the escape, or NO_ESCAPE, followed by the pattern.

export const NO_ESCAPE = '\0';

const literal = (letter: string): string => (/[ -/:-@[-`{-~]/.test(letter) ? `\\${letter}` : letter);

function compiler(plain: (letter: string) => string): (escapeAndPattern: string) => JavaRegex {
  return memoised((escapeAndPattern) => {
    const [escape, ...letters] = escapeAndPattern;
    let source = '';
    for (let at = 0; at < letters.length; at++) {
      const letter = letters[at];
      if (letter === escape && at + 1 === letters.length)
        throw new ValueError(`the pattern ${quote(letters.join(''))} ends with its escape`);
      // As in Flink, `_` does not match a line break.
      source +=
        letter === escape
          ? literal(letters[++at])
          : letter === '%'
            ? '(?s:.*)'
            : letter === '_'
              ? '.'
              : plain(letter);
    }
    try {
      return javaRegex(
        `\\A(?:${source.replace(NAMED_CLASS, (_, name: string) => CLASSES[name.toUpperCase()])})\\z`,
      );
    } catch (error) {
      throw error instanceof ValueError
        ? new ValueError(`the pattern ${quote(letters.join(''))} is invalid`)
        : error;
    }
  });
}

const CLASSES: Readonly<Record<string, string>> = {
  ALPHA: '\\p{Alpha}',
  UPPER: '\\p{Upper}',
  LOWER: '\\p{Lower}',
  DIGIT: '\\d',
  SPACE: ' ',
  WHITESPACE: '\\s',
  ALNUM: '\\p{Alnum}',
};
const NAMED_CLASS = new RegExp(`\\[:(${Object.keys(CLASSES).join('|')}):\\]`, 'gi');

export const likePattern = compiler(literal);

/** As in Flink, a full stop is any character too. */
export const similarPattern = compiler((letter) => ('\\$'.includes(letter) ? literal(letter) : letter));
