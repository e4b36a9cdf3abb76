import { LIMITS } from '../../../core/limits.js';
import { complement, intersection, propertySet, rangeSet, shorthandSet, union } from './char-sets.js';

// Java's regular expressions in JavaScript's syntax. What JavaScript lacks is spelled out: flags are applied piece by
// piece, and what must not be given back is captured in a lookahead and then matched again.

/** The pattern is one that Java rejects too. */
export class InvalidRegex extends Error {}

/** Java runs the pattern, but it cannot be translated. */
export class UnsupportedRegex extends Error {}

export interface Translation {
  readonly source: string;
  /** Java's group `n` is the named group `gn`. */
  readonly groupCount: number;
  /** A back reference can ignore case only if the whole expression does. */
  readonly ignoresCase: boolean;
}

const CONTROLS = new Map(Object.entries({ t: 9, n: 10, f: 12, r: 13, a: 7, e: 27 }));
const LINE_ENDS = '\\n\\r\\x85\\u2028\\u2029';
const WORD = '[\\p{L}\\p{Nd}\\p{Mn}_]';
const BOUNDARY = `(?<=${WORD})(?!${WORD})|(?<!${WORD})(?=${WORD})`;
const NOT_IN_CRLF = '(?!(?<=\\r)\\n)';
const LAST_LINE_END = `(?:${NOT_IN_CRLF}(?=(?:\\r\\n|[${LINE_ENDS}])?$))`;

const ESCAPES = new Map([
  ['A', '(?:^)'],
  ['z', '(?:$)'],
  ['Z', LAST_LINE_END],
  ['b', `(?:${BOUNDARY})`],
  ['B', `(?:(?!${BOUNDARY}))`],
  ['R', `(?:\\r\\n|[\\v\\f${LINE_ENDS}])`],
]);

export function translate(pattern: string): Translation {
  const quoted = pattern.replace(/\\Q([^]*?)(?:\\E|$)|\\[^]/g, (whole, text: string | undefined) =>
    text === undefined
      ? whole
      : Array.from(text, (each) => `\\x{${each.codePointAt(0)?.toString(16)}}`).join(''),
  );
  const translator = new Translator(quoted);
  const source = translator.alternatives(0);
  if (!translator.isAtEnd) throw new InvalidRegex('a bracket closes that was not opened');
  return { source, groupCount: translator.groupCount, ignoresCase: translator.ignoresCase };
}

class Translator {
  groupCount = 0;
  ignoresCase = false;
  private at = 0;
  private flags = '';
  private atomics = 0;
  private readonly groupNumbers = new Map<string, number>();

  constructor(private readonly pattern: string) {}

  get isAtEnd(): boolean {
    return this.at >= this.pattern.length;
  }

  /** Consumes what a sticky expression matches here. */
  private take(token: RegExp): RegExpExecArray | null {
    if (this.flags.includes('x'))
      this.at += /^(?:\s|#.*)*/.exec(this.pattern.slice(this.at))?.[0].length ?? 0;
    token.lastIndex = this.at;
    const match = token.exec(this.pattern);
    if (match !== null) this.at = token.lastIndex;
    return match;
  }

  alternatives(depth: number): string {
    let source = '';
    while (!this.take(/(?=\)|$)/y)) source += this.take(/\|/y) ? '|' : this.repeated(this.atom(depth));
    return source;
  }

  private repeated(atom: string): string {
    const [, times, manner] = (atom !== '' && this.take(/([*+?]|\{\d+(?:,\d*)?\})([?+]?)/y)) || [];
    if (times === undefined) return atom;
    return manner === '+' ? this.atomic(atom + times) : atom + times + manner;
  }

  private atomic(source: string): string {
    const name = `a${this.atomics++}`;
    return `(?:(?=(?<${name}>${source}))\\k<${name}>)`;
  }

  private atom(depth: number): string {
    const isMultiline = this.flags.includes('m');
    if (this.take(/\(/y)) return this.group(depth + 1);
    if (this.take(/\[/y)) return this.charClass(depth + 1);
    if (this.take(/\./y)) return this.flags.includes('s') ? '[^]' : `[^${LINE_ENDS}]`;
    if (this.take(/\^/y)) return isMultiline ? `(?:(?<![^${LINE_ENDS}])${NOT_IN_CRLF}(?!$))` : '(?:^)';
    if (this.take(/\$/y)) return isMultiline ? `(?:${NOT_IN_CRLF}(?![^${LINE_ENDS}]))` : LAST_LINE_END;
    if (this.take(/[*+?{]/y)) throw new InvalidRegex('there is nothing to repeat');
    if (this.take(/\\(?:[GXN]|b\{g)/y))
      throw new UnsupportedRegex('\\G, \\X, \\N and \\b{g} are not supported');
    const escape = ESCAPES.get(this.take(/\\([AzZbBR])/y)?.[1] ?? '');
    return escape ?? this.backReference() ?? this.escapedSet() ?? this.range(this.character());
  }

  private group(depth: number): string {
    if (depth > LIMITS.sqlNesting) throw new UnsupportedRegex('its brackets are nested too deeply');
    const outer = this.flags;
    const [, on, off = '', end] = this.take(/\?([imsuxU]*)(?:-([imsuxU]*))?([:)])/y) ?? [];
    if (this.take(/\?[-a-z]*d/y)) throw new UnsupportedRegex('the flag d is not supported');
    if (on !== undefined)
      this.flags = Array.from(outer + on, (flag) => (off.includes(flag) ? '' : flag)).join('');
    if (end === ')') return '';
    const kind = end === ':' ? '?:' : (this.take(/\?(?:[=!>]|<[=!])/y)?.[0] ?? this.capture());
    const inner = this.alternatives(depth);
    if (!this.take(/\)/y)) throw new InvalidRegex('a bracket is not closed');
    this.flags = outer;
    return kind === '?>' ? this.atomic(inner) : `(?:(${kind}${inner}))`;
  }

  private capture(): string {
    const name = this.take(/\?<([a-z][a-z\d]*)>/iy)?.[1];
    this.groupCount++;
    if (name !== undefined) this.groupNumbers.set(name, this.groupCount);
    return `?<g${this.groupCount}>`;
  }

  private backReference(): string | undefined {
    const match = this.take(this.groupCount > 9 ? /\\([1-9]\d?)|\\k<(\w+)>/y : /\\([1-9])|\\k<(\w+)>/y);
    if (match === null) return undefined;
    const [, digits, name = '']: (string | undefined)[] = match;
    const number = digits === undefined ? this.groupNumbers.get(name) : Number(digits);
    if (number === undefined) throw new InvalidRegex(`there is no group ${name}`);
    if (this.flags.includes('i')) {
      this.ignoresCase = /^\(\?[a-z]*i[a-z]*\)/.test(this.pattern);
      if (!this.ignoresCase)
        throw new UnsupportedRegex('a back reference can ignore case only after a leading (?i)');
    }
    return number > this.groupCount ? '[]' : `\\k<g${number}>`;
  }

  private charClass(depth: number): string {
    if (depth > LIMITS.sqlNesting) throw new UnsupportedRegex('its brackets are nested too deeply');
    const isNegated = this.take(/\^/y) !== null;
    const operands: string[][] = [[]];
    while (operands[0].length === 0 || !this.take(/\]/y)) {
      if (operands[0].length > 0 && this.take(/&&/y)) operands.push([]);
      else operands[operands.length - 1].push(this.classMember(depth));
    }
    const set = operands
      .filter((members) => members.length > 0)
      .map(union)
      .reduce(intersection);
    return isNegated ? complement(set) : set;
  }

  private classMember(depth: number): string {
    const set = this.take(/\[/y) ? this.charClass(depth + 1) : this.escapedSet();
    if (set !== undefined) return set;
    const first = this.character();
    return this.range(first, this.take(/-(?![[\]])/y) ? this.character() : first);
  }

  private range(first: number, last = first): string {
    if (last < first) throw new InvalidRegex('a range of characters is out of order');
    return rangeSet(
      first,
      last,
      !this.flags.includes('i') ? 'none' : /u/i.test(this.flags) ? 'unicode' : 'ascii',
    );
  }

  private escapedSet(): string | undefined {
    const shorthand = this.take(/\\([dswhv])/iy);
    if (shorthand !== null) return shorthandSet(shorthand[1], this.flags.includes('U'));
    const [, letter, name] = this.take(/\\(p)(\{[^}]*\}|\w)/iy) ?? [];
    if (name === undefined) return undefined;
    const set = propertySet(name.replace(/[{}]/g, ''));
    if (set === undefined) throw new UnsupportedRegex(`\\p${name} is not supported`);
    return letter === 'P' ? complement(set) : set;
  }

  /** Consumes one character, however it is written, and returns its code point. */
  private character(): number {
    const units = this.take(/\\u(d[89ab]\w\w)\\u(d[c-f]\w\w)/iy)
      ?.slice(1)
      .map((unit) => parseInt(unit, 16));
    if (units !== undefined) return String.fromCharCode(...units).codePointAt(0) ?? 0;
    const hex = this.take(/\\(?:x[\da-fA-F]{2}|u[\da-fA-F]{4}|x\{(?:10|[\da-fA-F])?[\da-fA-F]{1,4}\})/y);
    if (hex !== null) return parseInt(hex[0].replace(/[\\xu{}]/g, ''), 16);
    const octal = this.take(/\\0([0-3]?[0-7]{1,2})/y);
    if (octal !== null) return parseInt(octal[1], 8);
    const control = this.take(/\\c([^])/y);
    if (control !== null) return control[1].charCodeAt(0) ^ 64;
    const point =
      CONTROLS.get(this.take(/\\([tnfrae])/y)?.[1] ?? '') ??
      this.take(/\\[^a-zA-Z\d]|[^\\]/uy)?.[0]
        .replace(/^\\/, '')
        .codePointAt(0);
    if (point !== undefined) return point;
    throw new InvalidRegex(
      this.isAtEnd ? 'a bracket is not closed' : 'a backslash escapes nothing that Java knows',
    );
  }
}
