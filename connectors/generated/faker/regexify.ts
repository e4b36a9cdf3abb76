import { ValueError } from '../../../core/errors.js';
import { LIMITS } from '../../../core/limits.js';

// Makes text that matches a regular expression. Faker's own `fromRegExp` lacks groups and `|`, which scripts use most.

type Maker = () => string;

/** `*` and `+` repeat at most so often. */
const UNBOUNDED_REPEATS = 10;
const MAX_LENGTH = 100_000;
const PRINTABLE = Array.from({ length: 95 }, (_, at) => String.fromCharCode(32 + at));

export const pick = <T>(items: readonly T[]): T => items[Math.floor(Math.random() * items.length)];

/** Throws `ValueError` for a pattern that it cannot use. */
export function regexify(pattern: string): Maker {
  const tokens = pattern.match(/\[\^?(?:\\.|[^\]\\])+\]|\\.|\(\?:|\{\d+(?:,\d*)?\}|[^]/gu) ?? [];
  const refuse = (): never => {
    throw new ValueError('expected characters, classes, groups, | and counts');
  };

  function atom(token: string, depth: number): Maker {
    if (token.startsWith('(')) {
      const inner = depth < LIMITS.sqlNesting ? alternatives(depth + 1) : refuse();
      return tokens.shift() === ')' ? inner : refuse();
    }
    if (/^[*+?[]$|^\{\d|^\\[^\Wdws]/i.test(token)) refuse();
    if (!/^\[|^\.$|^\\[dws]/i.test(token)) return () => token.replace(/^[\\^$]/, '');
    const members = membersOf(token);
    return members.length > 0 ? () => pick(members) : refuse();
  }

  function repeated(make: Maker): Maker {
    const [written, least, comma, most] = /^[*+?]$|^\{(\d+)(,?)(\d*)\}$/.exec(tokens.at(0) ?? '') ?? [];
    if (written === undefined) return make;
    tokens.shift();
    const min = Number(least ?? written === '+');
    const max = written === '?' ? 1 : comma === '' ? min : Number(most || min + UNBOUNDED_REPEATS);
    if (max < min || max > MAX_LENGTH) refuse();
    return () => {
      let text = '';
      for (let count = min + Math.floor(Math.random() * (max - min + 1)); count > 0; count--)
        if ((text += make()).length > MAX_LENGTH)
          throw new ValueError(`regexify made more than ${MAX_LENGTH} characters`);
      return text;
    };
  }

  function alternatives(depth: number): Maker {
    const choices: Maker[][] = [[]];
    while (tokens.length > 0 && tokens[0] !== ')') {
      const token = tokens.shift() ?? '';
      if (token === '|') choices.push([]);
      else choices[choices.length - 1].push(repeated(atom(token, depth)));
    }
    return () => pick(choices).reduce((text, make) => text + make(), '');
  }

  const whole = alternatives(0);
  return tokens.length === 0 ? whole : refuse();
}

/** The characters of a class, from printable ASCII and from those that it names. */
function membersOf(token: string): string[] {
  try {
    const regex = new RegExp(token);
    return [...new Set([...PRINTABLE, ...Array.from(token)])].filter((letter) => regex.test(letter));
  } catch {
    return [];
  }
}
