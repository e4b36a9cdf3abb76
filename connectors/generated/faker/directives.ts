import type { Faker } from '@faker-js/faker';
import { NANOS_PER_MILLI } from '../../../core/data/calendar.js';
import { quote, ValueError } from '../../../core/errors.js';
import { didYouMean } from '../../../core/text/names.js';
import { pick, regexify } from './regexify.js';
import { WORDS } from './words.js';

/** Makes a text, or an instant in nanoseconds. It is handed the library, so that a script is checked without loading it. */
export type Maker = (faker: Faker) => string | bigint;

/** Checks the arguments of a directive, and throws `ValueError`. */
type Directive = (args: readonly string[]) => Maker;

/** Java finds a method whatever its case and underscores, and its data files use the plural. */
const keyOf = (name: string): string => name.toLowerCase().replaceAll('_', '').replace(/s$/, '');

function integers(args: readonly string[], usage: string, ...counts: number[]): bigint[] {
  if (counts.includes(args.length) && args.every((each) => /^-?\d{1,19}$/.test(each)))
    return args.map(BigInt);
  throw new ValueError(`expected ${usage}`);
}

function oneText(args: readonly string[]): string {
  if (args.length === 1) return args[0];
  throw new ValueError('expected one argument');
}

const UNIT_MILLIS = new Map(
  Object.entries({
    NANOSECONDS: 1e-6,
    MICROSECONDS: 1e-3,
    MILLISECONDS: 1,
    SECONDS: 1e3,
    MINUTES: 6e4,
    HOURS: 36e5,
    DAYS: 864e5,
  }),
);

const fromNow = (millis: number): bigint => BigInt(Math.round(Date.now() + millis)) * NANOS_PER_MILLI;

const awayFromNow =
  (direction: 1 | -1): Directive =>
  (args) => {
    const unit = UNIT_MILLIS.get(args.at(-1)?.toUpperCase() ?? '');
    const usage = "'at most', perhaps 'at least', and a unit such as 'SECONDS'";
    const [most, least = 0] = integers(unit === undefined ? [] : args.slice(0, -1), usage, 1, 2).map(Number);
    return () => fromNow(direction * (least + Math.random() * (most - least)) * (unit ?? 0));
  };

const filled =
  (marks: RegExp): Directive =>
  (args) => {
    const template = oneText(args);
    return ({ string }) =>
      template.replace(marks, (mark) =>
        mark === '#' ? string.numeric() : string.alpha({ casing: 'lower' }),
      );
  };

const DIRECTIVES: Readonly<Record<string, Directive>> = {
  'Number.numberBetween'(args) {
    const [min, max] = integers(args, "'min' and 'max'", 2).sort((a, b) => Number(a - b));
    return ({ number }) => String(min === max ? min : number.bigInt({ min, max: max - 1n }));
  },
  'Number.randomDouble'(args) {
    const [places, min, max] = integers(args, "'decimal places', 'min' and 'max'", 3).map(Number);
    if (places < 0 || places > 100) throw new ValueError('the decimal places must be from 0 to 100');
    return () => (min + Math.random() * (max - min)).toFixed(places);
  },
  'Number.digits'(args) {
    const [length] = integers(args, "'count'", 1).map(Number);
    if (length > 1000) throw new ValueError('the count must be at most 1000');
    return ({ string }) => string.numeric(length);
  },
  'Date.past TimeAndDate.past': awayFromNow(-1),
  'Date.future TimeAndDate.future': awayFromNow(1),
  'Date.birthday TimeAndDate.birthday'(args) {
    const [min = 18, max = 65] = integers(args, "no argument, or 'least age' and 'greatest age'", 0, 2).map(
      Number,
    );
    return () => fromNow(-(min + Math.random() * (max - min)) * 365.25 * 864e5);
  },
  'Options.option'(args) {
    if (args.length === 0) throw new ValueError('expected the values to choose from');
    return () => pick(args);
  },
  regexify: (args) => regexify(oneText(args)),
  numerify: filled(/#/g),
  letterify: filled(/\?/g),
  bothify: filled(/[#?]/g),
};

const withoutArguments = Object.entries(WORDS).map(([names, word]): [string, Directive] => [
  names,
  (args) => {
    integers(args, 'no argument', 0);
    return (faker) => String(word(faker));
  },
]);

const ALL = [...Object.entries(DIRECTIVES), ...withoutArguments].flatMap(([names, directive]) =>
  names.split(' ').map((name) => ({ name, directive })),
);

export const DIRECTIVE_NAMES = ALL.map(({ name }) => name);

const matching = (spell: (name: string) => string, wanted: string): (typeof ALL)[number] | undefined =>
  ALL.find(({ name }) => spell(name) === spell(wanted));

function directive(text: string): Maker {
  const [, name = '', list = ''] = /^\s*([\w.]+)\s*((?:'[^']*'\s*,?\s*)*)$/.exec(text) ?? [];
  if (name === '') throw new ValueError(`${quote(text)} is not a name followed by arguments in quotes`);
  const chosen = (matching((each) => each.toLowerCase(), name) ?? matching(keyOf, name))?.directive;
  if (chosen === undefined)
    throw new ValueError(`there is no expression ${name}${didYouMean(name, DIRECTIVE_NAMES)}`);
  try {
    return chosen(Array.from(list.matchAll(/'([^']*)'/g), ([, argument]) => argument));
  } catch (error) {
    throw error instanceof ValueError ? new ValueError(`${name}: ${error.message}`) : error;
  }
}

/** The parts of an expression such as `user-#{Number.digits '4'}`: plain text, and a maker for each `#{…}`. */
export function compileExpression(expression: string): Maker[] {
  return expression.split(/#\{((?:'[^']*'|[^'}])*)\}/).flatMap((part, index) => {
    if (index % 2 === 1) return directive(part);
    if (part.includes('#{')) throw new ValueError('a #{ is not closed');
    return part === '' ? [] : () => part;
  });
}
