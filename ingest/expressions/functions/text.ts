import { BOOLEAN, INT, isInteger, isNested, isNumeric, STRING } from '../../../core/data/types.js';
import { asString } from '../../../core/data/value.js';
import { ValueError } from '../../../core/errors.js';
import { LIMITS } from '../../../core/limits.js';
import { cast } from '../cast.js';
import { eager, isDataType, type Expression } from '../expression.js';
import { printf } from '../printf.js';
import {
  accept,
  bytes,
  integer,
  nullable,
  optional,
  scalar,
  text,
  type FunctionCall,
  type SqlFunction,
} from '../sql-function.js';

// Positions and lengths count characters, from 1. An emoji is one character, though two units of a JavaScript string.

const SURROGATE = /[\ud800-\udfff]/;

export const lengthOf = (value: string): number =>
  SURROGATE.test(value) ? Array.from(value).length : value.length;

const slice = (value: string, from: number, to?: number): string =>
  SURROGATE.test(value) ? Array.from(value).slice(from, to).join('') : value.slice(from, to);

function checkSize(size: number): number {
  if (size > LIMITS.recordBytes)
    throw new ValueError(`the result would be longer than the limit of ${LIMITS.recordBytes}`);
  return size;
}

function substring(value: string, start: number, length: number): string | null {
  if (length < 0) return null;
  const from = start > 0 ? start - 1 : start === 0 ? 0 : lengthOf(value) + start;
  return from < 0 ? '' : slice(value, from, from + length);
}

function locate(part: string, value: string, start: number): number {
  if (part === '') return 1;
  const skipped = Math.max(start - 1, 0);
  const rest = slice(value, skipped);
  const at = rest.indexOf(part);
  return at < 0 ? 0 : skipped + lengthOf(rest.slice(0, at)) + 1;
}

const reversed = (value: string): string => Array.from(value).reverse().join('');

function occurrence(value: string, part: string, start: number, nth: number): number {
  if (nth < 1) throw new ValueError('the occurrence must be at least 1');
  if (start < 0) {
    const fromEnd = occurrence(reversed(value), reversed(part), -start, nth);
    return fromEnd && lengthOf(value) + 2 - fromEnd - lengthOf(part);
  }
  let found = start && locate(part, value, start);
  for (let count = 1; count < nth && found > 0 && part !== ''; count++)
    found = locate(part, value, found + 1);
  return found;
}

function padding(value: string, length: number, filler: string, side: 'left' | 'right'): string | null {
  if (length < 0 || filler === '') return null;
  const missing = Math.max(0, checkSize(length) - lengthOf(value));
  const added = slice(filler.repeat(Math.ceil(missing / lengthOf(filler))), 0, missing);
  return side === 'left' ? added + slice(value, 0, length) : slice(value, 0, length) + added;
}

function trimmer(names: string, where: 'the start' | 'the end' | 'both ends'): SqlFunction {
  const [fromStart, fromEnd] = [where !== 'the end', where !== 'the start'];
  return scalar(
    names,
    [text('text'), optional(text('characters'), ' ')],
    STRING,
    `Removes spaces, or any of the characters, from ${where}.`,
    (value, characters) => {
      const units = SURROGATE.test(characters) ? Array.from(value) : value;
      const unwanted = new Set(characters);
      let [from, to] = [0, units.length];
      while (fromStart && from < to && unwanted.has(units[from])) from++;
      while (fromEnd && to > from && unwanted.has(units[to - 1])) to--;
      return typeof units === 'string' ? units.slice(from, to) : units.slice(from, to).join('');
    },
  );
}

const texts = (call: FunctionCall): Expression[] =>
  call.args.map((argument) => accept(text('argument'), argument, call));

const concatenate = (parts: readonly Expression[]): Expression =>
  eager(STRING, parts, (values) => (values.includes(null) ? null : values.map(asString).join('')));

function formatted(call: FunctionCall): Expression {
  const values = call.args.slice(1).map((argument) => {
    const { type } = argument;
    const isKept = isDataType(type) && !isNested(type) && (isNumeric(type) || type.kind === 'BOOLEAN');
    return isKept ? { type, input: argument } : { type: STRING, input: cast(argument, STRING, call.zone) };
  });
  const inputs = [accept(text('format'), call.args[0], call), ...values.map(({ input }) => input)];
  return eager(STRING, inputs, ([format, ...rest]) =>
    format === null
      ? null
      : printf(
          asString(format),
          values.map(({ type }, index) => ({ type, value: rest[index] })),
        ),
  );
}

/** STARTSWITH or ENDSWITH, of text or of bytes. */
function edgeTest(
  name: string,
  edge: 'start' | 'end',
  edgeOf: (whole: Buffer, part: Buffer) => Buffer,
): SqlFunction {
  const ofText = scalar(
    name,
    [text('text'), text(edge)],
    BOOLEAN,
    `Whether the text, or the bytes, ${edge} so.`,
    (value, part) => (edge === 'start' ? value.startsWith(part) : value.endsWith(part)),
  );
  const ofBytes = scalar(name, [bytes('bytes'), bytes(edge)], BOOLEAN, '', (value, part) =>
    edgeOf(value, part).equals(part),
  );
  return { ...ofText, plan: (call) => (call.args[0].type.kind === 'BYTES' ? ofBytes : ofText).plan(call) };
}

const partAt = (value: string, separator: string, index: number): string | null =>
  index < 0 || value === '' ? null : (value.split(separator || /\s/).at(index) ?? null);

const splitAtText = scalar(
  'SPLIT_INDEX',
  [text('text'), text('separator'), integer('index')],
  STRING,
  'One of the parts, counting from 0, or NULL. The separator may be the code of a character.',
  partAt,
);

const splitAtCode = scalar(
  'SPLIT_INDEX',
  [text('text'), integer('separator'), integer('index')],
  STRING,
  '',
  (value, code, index) => (code < 1 || code > 255 ? null : partAt(value, String.fromCharCode(code), index)),
);

export const TEXT: readonly SqlFunction[] = [
  {
    names: ['||'],
    usage: 'a || b',
    description: 'Joins them as text. NULL if either is.',
    arity: [2, 2],
    plan: ({ args, zone }) => concatenate(args.map((argument) => cast(argument, STRING, zone))),
  },
  {
    names: ['CONCAT'],
    usage: 'CONCAT(a, …)',
    description: 'NULL if any is.',
    arity: [1, Infinity],
    plan: (call) => concatenate(texts(call)),
  },
  {
    names: ['CONCAT_WS'],
    usage: 'CONCAT_WS(separator, a, …)',
    description: 'Leaves out NULLs.',
    arity: [2, Infinity],
    plan: (call) =>
      eager(STRING, texts(call), ([separator, ...parts]) =>
        separator === null
          ? null
          : parts
              .filter((part) => part !== null)
              .map(asString)
              .join(asString(separator)),
      ),
  },
  scalar('CHAR_LENGTH CHARACTER_LENGTH', [text('text')], INT, 'The number of characters.', lengthOf),
  scalar('UPPER', [text('text')], STRING, 'In upper case.', (value) => value.toUpperCase()),
  scalar('LOWER', [text('text')], STRING, 'In lower case.', (value) => value.toLowerCase()),
  scalar(
    'INITCAP',
    [text('text')],
    STRING,
    'Each run of ASCII letters and digits with a capital first.',
    (value) => value.replace(/[a-zA-Z\d]+/g, (word) => word[0].toUpperCase() + word.slice(1).toLowerCase()),
  ),
  {
    ...trimmer('TRIM BTRIM', 'both ends'),
    usage: 'TRIM([BOTH | LEADING | TRAILING] [characters FROM] text), BTRIM(text, [characters])',
  },
  trimmer('LTRIM', 'the start'),
  trimmer('RTRIM', 'the end'),
  scalar(
    'SUBSTRING SUBSTR',
    [text('text'), integer('start'), optional(integer('length'), Infinity)],
    STRING,
    'A negative start counts from the end. `FROM` and `FOR` may stand for the commas.',
    substring,
  ),
  scalar('LEFT', [text('text'), integer('length')], STRING, 'The first characters.', (value, length) =>
    slice(value, 0, Math.max(length, 0)),
  ),
  scalar('RIGHT', [text('text'), integer('length')], STRING, 'The last characters.', (value, length) =>
    length > 0 ? slice(value, -length) : '',
  ),
  scalar(
    'LPAD',
    [text('text'), integer('length'), text('filler')],
    STRING,
    'Pads on the left, or cuts, to the length.',
    (value, length, filler) => padding(value, length, filler, 'left'),
  ),
  scalar(
    'RPAD',
    [text('text'), integer('length'), text('filler')],
    STRING,
    'Pads on the right, or cuts, to the length.',
    (value, length, filler) => padding(value, length, filler, 'right'),
  ),
  scalar('REPEAT', [text('text'), integer('times')], STRING, 'The text, so many times.', (value, times) =>
    checkSize(value.length * times) > 0 ? value.repeat(times) : '',
  ),
  scalar(
    'REPLACE',
    [text('text'), text('old'), text('new')],
    STRING,
    'Replaces every occurrence.',
    (value, old, replacement) =>
      old === ''
        ? ['', ...Array.from(value), ''].join(replacement)
        : value.replaceAll(old, () => replacement),
  ),
  scalar(
    'TRANSLATE',
    [text('text'), nullable(text('from')), nullable(text('to'))],
    STRING,
    'Replaces each character of `from` with the one in its place in `to`, or removes it.',
    (value, from, to) => {
      const [sources, targets] = [Array.from(from ?? ''), Array.from(to ?? '')];
      return Array.from(value, (letter) =>
        sources.includes(letter) ? (targets.at(sources.indexOf(letter)) ?? '') : letter,
      ).join('');
    },
  ),
  scalar('REVERSE', [text('text')], STRING, 'Backwards.', reversed),
  {
    ...scalar(
      'OVERLAY',
      [text('text'), text('new'), integer('start'), optional(integer('length'))],
      STRING,
      'Replaces a stretch, by default as long as the new text.',
      (value, inserted, start, length) => {
        if (start < 1 || start > lengthOf(value)) return value;
        const replaced = length ?? lengthOf(inserted);
        return (
          slice(value, 0, start - 1) + inserted + (replaced > 0 ? slice(value, start - 1 + replaced) : '')
        );
      },
    ),
    usage: 'OVERLAY(text PLACING new FROM start [FOR length])',
  },
  {
    ...scalar(
      'LOCATE POSITION',
      [text('part'), text('text'), optional(integer('start'), 1)],
      INT,
      'Where the part first occurs, or 0.',
      locate,
    ),
    usage: 'LOCATE(part, text, [start]), POSITION(part IN text)',
  },
  scalar(
    'INSTR',
    [text('text'), text('part'), optional(integer('start'), 1), optional(integer('occurrence'), 1)],
    INT,
    'Where the part occurs, or 0. A negative start searches backwards from the end.',
    occurrence,
  ),
  edgeTest('STARTSWITH', 'start', (whole, part) => whole.subarray(0, part.length)),
  edgeTest('ENDSWITH', 'end', (whole, part) => whole.subarray(Math.max(0, whole.length - part.length))),
  {
    names: ['PRINTF'],
    usage: 'PRINTF(format, a, …)',
    description:
      'As Java’s `String.format`, with `%s %d %f %e %g %x %o %b %c %n`. NULL if the format does not suit the values.',
    arity: [1, Infinity],
    plan: formatted,
  },
  scalar(
    'SPLIT',
    [text('text'), text('separator')],
    { kind: 'ARRAY', element: STRING },
    'The parts between separators.',
    (value, separator) => (separator === '' ? Array.from(value) : value === '' ? [] : value.split(separator)),
  ),
  {
    ...splitAtText,
    plan: (call) => (isInteger(call.args[1].type) ? splitAtCode : splitAtText).plan(call),
  },
];
