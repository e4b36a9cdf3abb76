import type { Options } from '../../../core/catalog/options.js';
import { ScriptProblem } from '../../../core/sql/diagnostics.js';
import { saslOptions } from './options.js';

const LINE = /^\s*([\w.$]+)\s+(?:required|requisite|sufficient|optional)\b(.*?);?\s*$/is;
const SETTING = /\s*([\w.-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'|([^\s"';]+))/gy;
const QUOTED_OR_COMMENT = /("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')|(?<![^\s"';])(?:\/\/.*|\/\*[^]*?\*\/)/g;

const CONTROL_CHARACTERS: Partial<Record<string, string>> = {
  a: '\x07',
  b: '\b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
};

/** Kafka reads the line with Java's StreamTokenizer, so these are its escapes. */
function unescaped(value: string): string {
  return value.replace(
    /\\(?:([0-3][0-7]{2}|[0-7]{1,2})|(.))/g,
    (_, octal: string | undefined, other: string) =>
      octal === undefined ? (CONTROL_CHARACTERS[other] ?? other) : String.fromCharCode(parseInt(octal, 8)),
  );
}

/**
 * The settings of `sasl.jaas.config`. Like Java's login modules, a caller ignores those that it does not know. No message
 * quotes the line, since it holds the password.
 */
export function jaasOf(options: Options, moduleName: RegExp): Map<string, string> {
  const line = options.get(saslOptions.jaas);
  if (line === undefined) return new Map();
  const refuse = (problem: string): never => {
    throw new ScriptProblem(options.spanOf(saslOptions.jaas), problem);
  };
  const [, name = '', rest = ''] = LINE.exec(line.replace(QUOTED_OR_COMMENT, '$1 ')) ?? [];
  const settings = [...rest.matchAll(SETTING)];
  if (name === '' || settings.map(([whole]) => whole).join('') !== rest.trimEnd())
    refuse('sasl.jaas.config must look like: a.LoginModule required name="value" …;');
  if (!moduleName.test(name))
    refuse(`this login module cannot be used with the sasl.mechanism ${options.get(saslOptions.mechanism)}`);
  return new Map(settings.map(([, key, double, single, bare]) => [key, unescaped(double ?? single ?? bare)]));
}
