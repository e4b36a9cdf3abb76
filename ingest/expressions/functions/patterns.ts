import { BOOLEAN, INT, STRING, type DataType } from '../../../core/data/types.js';
import type { Value } from '../../../core/data/value.js';
import { quote, ValueError } from '../../../core/errors.js';
import { groupOf, InvalidRegexError, javaRegex, type JavaRegex } from '../regex/java-regex.js';
import { likePattern, NO_ESCAPE, similarPattern } from '../regex/sql-patterns.js';
import {
  integer,
  optional,
  parsedText,
  scalar,
  text,
  type Parameter,
  type SqlFunction,
} from '../sql-function.js';
import { lengthOf } from './text.js';

const escapeCharacter = parsedText((value) => {
  if (lengthOf(value) === 1) return value;
  throw new ValueError(`the escape must be one character, not ${quote(value)}`);
});

function patternTest(name: string, description: string, defaultEscape: string): SqlFunction {
  const compile = name === 'LIKE' ? likePattern : similarPattern;
  return {
    ...scalar(
      'test',
      [text('text'), text('pattern'), optional(escapeCharacter('escape'), defaultEscape)],
      BOOLEAN,
      description,
      (value, pattern, escape) => compile(escape + pattern).first(value) !== undefined,
    ),
    names: [name],
    usage: `text [NOT] ${name} pattern [ESCAPE character]`,
  };
}

const like = patternTest(
  'LIKE',
  '`%` is any text and `_` any character. As in Flink, the default escape is a backslash, but a constant pattern with no `_` has none.',
  '\\',
);
const likeWithoutEscape = patternTest('LIKE', '', NO_ESCAPE);

const regex = parsedText(javaRegex);

/** An invalid constant is an error in the script. An invalid value in a row arrives as undefined, as Flink goes on too. */
const lenientRegex: Parameter<JavaRegex | undefined> = {
  ...regex('regex'),
  read(value) {
    try {
      return regex('regex').read(value);
    } catch (error) {
      if (error instanceof InvalidRegexError) return undefined;
      throw error;
    }
  },
};

const subject = [text('text'), lenientRegex] as const;

const ofMatches = (
  name: string,
  result: DataType,
  description: string,
  compute: (value: string, pattern: JavaRegex) => Value,
): SqlFunction =>
  scalar(name, subject, result, description, (value, pattern) => (pattern ? compute(value, pattern) : null));

/** As Java's `String.split` with no limit, which drops empty parts at the end. */
function split(value: string, separator: JavaRegex): string[] {
  const parts: string[] = [];
  let start = 0;
  for (const { index, 0: found } of separator.all(value)) {
    if (index + found.length > 0) parts.push(value.slice(start, index));
    start = index + found.length;
  }
  parts.push(value.slice(start));
  while (parts.at(-1) === '') parts.pop();
  return parts;
}

function entryOf(pair: string, within: JavaRegex): [string, string | null] {
  const match = within.all(pair).find(({ index, 0: found }) => index + found.length > 0);
  return match ? [pair.slice(0, match.index), pair.slice(match.index + match[0].length)] : [pair, null];
}

export const PATTERNS: readonly SqlFunction[] = [
  {
    ...like,
    plan(call) {
      const pattern = call.args[1].constant?.value;
      return (typeof pattern === 'string' && !pattern.includes('_') ? likeWithoutEscape : like).plan(call);
    },
  },
  patternTest('SIMILAR TO', 'As LIKE, with `.`, `|`, `*`, `+`, `?`, `{}`, `()` and `[]`.', NO_ESCAPE),
  scalar(
    'REGEXP',
    subject,
    BOOLEAN,
    'Whether a Java regular expression matches anywhere. An empty one never does.',
    (value, pattern) => pattern?.pattern !== '' && pattern?.first(value) !== undefined,
  ),
  scalar(
    'REGEXP_EXTRACT',
    [...subject, optional(integer('group'), 0)],
    STRING,
    'A group of the first match, by default all of it.',
    (value, pattern, group) => {
      const match = pattern?.first(value);
      return match ? groupOf(match, group) : null;
    },
  ),
  scalar(
    'REGEXP_EXTRACT_ALL',
    [...subject, optional(integer('group'), 1)],
    { kind: 'ARRAY', element: STRING },
    'A group of every match, by default the first.',
    (value, pattern, group) =>
      pattern && group >= 0 && group <= pattern.groupCount
        ? pattern.all(value).map((match) => groupOf(match, group))
        : null,
  ),
  scalar(
    'REGEXP_REPLACE',
    [...subject, text('new')],
    STRING,
    'Replaces every match. The new text is taken as it is, `$1` too.',
    (value, pattern, replacement) => pattern?.replaceAll(value, replacement) ?? null,
  ),
  ofMatches('REGEXP_COUNT', INT, 'The number of matches.', (value, pattern) => pattern.all(value).length),
  ofMatches('REGEXP_INSTR', INT, 'Where the first match starts, or 0.', (value, pattern) => {
    const match = pattern.first(value);
    return match ? lengthOf(value.slice(0, match.index)) + 1 : 0;
  }),
  ofMatches(
    'REGEXP_SUBSTR',
    STRING,
    'The first match.',
    (value, pattern) => pattern.first(value)?.[0] ?? null,
  ),
  scalar(
    'STR_TO_MAP',
    [text('text'), optional(regex('between_pairs')), optional(regex('within_pair'))],
    { kind: 'MAP', key: STRING, value: STRING },
    'Reads `a=1,b=2`. The separators are regular expressions.',
    (value, between = javaRegex(','), within = javaRegex('=')) =>
      new Map(split(value, between).map((pair) => entryOf(pair, within))),
  ),
];
