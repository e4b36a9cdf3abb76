import { bytesOf } from '../../../core/data/bytes.js';
import { formatDecimal, magnitude, parseDecimal } from '../../../core/data/decimal.js';
import { CHAR } from '../../../core/data/json/chars.js';
import { readItems, readMembers } from '../../../core/data/json/read.js';
import { JsonScanner, JsonSyntaxError } from '../../../core/data/json/scanner.js';

/** A JSON value. A number, `true`, `false` and `null` are kept as text, so that no digit is lost. */
export type JsonNode = string | { readonly raw: string } | JsonNode[] | Map<string, JsonNode>;

const scanner = new JsonScanner();

/** A number as Java's BigDecimal prints it: `1e2` becomes `1E+2`, and `0.0000001` becomes `1E-7`. */
function javaSpelling(raw: string): string {
  const { digits, scale = 0 } = (/^-?\d+$|e[+-]?\d{4}/i.test(raw) ? undefined : parseDecimal(raw)) ?? {};
  if (digits === undefined) return raw;
  const text = String(magnitude(digits));
  const exponent = text.length - 1 - scale;
  if (scale >= 0 && exponent >= -6) return formatDecimal(digits, scale);
  return `${formatDecimal(digits, text.length - 1)}E${exponent < 0 ? '' : '+'}${exponent}`;
}

function readNode(): JsonNode {
  const next = scanner.peek();
  if (next === CHAR.quote) return scanner.string();
  if (next === CHAR.openBracket) {
    const items: JsonNode[] = [];
    readItems(scanner, () => items.push(readNode()));
    return items;
  }
  if (next !== CHAR.openBrace) return { raw: javaSpelling(scanner.rawValue()) };
  const members = new Map<string, JsonNode>();
  readMembers(scanner, (name) => members.set(name, readNode()));
  return members;
}

let last: { text: string; node: JsonNode | undefined } | undefined;

/** Undefined if the text is not JSON. Several calls mostly take one record apart, so the last result is kept. */
export function parseNode(text: string): JsonNode | undefined {
  if (last?.text === text) return last.node;
  const source = bytesOf(Buffer.from(text));
  last = { text, node: undefined };
  try {
    scanner.open(source, 0, source.bytes.length);
    const node = readNode();
    scanner.expectEnd();
    last.node = node;
  } catch (error) {
    if (!(error instanceof JsonSyntaxError)) throw error;
  }
  return last.node;
}

export const isScalarNode = (node: JsonNode): node is string | { readonly raw: string } =>
  typeof node === 'string' || 'raw' in node;

export const isNullNode = (node: JsonNode): boolean =>
  typeof node !== 'string' && 'raw' in node && node.raw === 'null';

export function nodeText(node: JsonNode): string {
  if (typeof node === 'string') return JSON.stringify(node);
  if (Array.isArray(node)) return `[${node.map(nodeText).join()}]`;
  if (!(node instanceof Map)) return node.raw;
  const members = [...node].sort(([a], [b]) => (a < b ? -1 : 1));
  return `{${members.map(([name, member]) => `${JSON.stringify(name)}:${nodeText(member)}`).join()}}`;
}
