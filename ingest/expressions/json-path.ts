import { bytesOf } from '../../core/data/bytes.js';
import { CHAR } from '../../core/data/json/chars.js';
import { readItems, readMembers } from '../../core/data/json/read.js';
import { JsonScanner, JsonSyntaxError } from '../../core/data/json/scanner.js';
import { quote, ValueError } from '../../core/errors.js';
import { memoised } from './memo.js';

/** A JSON value. A number, `true`, `false` and `null` are kept as written, so that no digit is lost. */
export type JsonNode = string | { readonly raw: string } | JsonNode[] | Map<string, JsonNode>;

const scanner = new JsonScanner();

function readNode(): JsonNode {
  const next = scanner.peek();
  if (next === CHAR.quote) return scanner.string();
  if (next === CHAR.openBracket) {
    const items: JsonNode[] = [];
    readItems(scanner, () => items.push(readNode()));
    return items;
  }
  if (next !== CHAR.openBrace) return { raw: scanner.rawValue() };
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

export interface JsonPath {
  /** In strict mode, finding nothing is an error. In lax mode it is an empty result. */
  readonly isLax: boolean;
  find(root: JsonNode): JsonNode | undefined;
}

const STEP = /(\.\*|\[\*\])|\.([^.[\]\s]+)|\[\s*(?:'([^']*)'|"([^"]*)")\s*\]|\[\s*(-?\d+)\s*\]/y;

export const compilePath = memoised((path: string): JsonPath => {
  const [start, mode = ''] = /^\s*(?:(lax|strict)\s+)?\$/i.exec(path) ?? [''];
  const steps: ((node: JsonNode) => JsonNode[])[] = [];
  let firstWildcard = Infinity;
  for (STEP.lastIndex = start.length; start === '' || STEP.lastIndex < path.length;) {
    const match = start === '' ? null : STEP.exec(path);
    if (match === null)
      throw new ValueError(
        `the JSON path ${quote(path)} is not supported; use $, .name, ['name'], [0] and [*]`,
      );
    const [, wildcard, plain, single, double, index] = match;
    if (wildcard !== undefined) firstWildcard = Math.min(firstWildcard, steps.length);
    steps.push((node) => {
      if (isScalarNode(node)) return [];
      if (wildcard !== undefined) return [...node.values()];
      const found =
        node instanceof Map
          ? node.get(plain ?? single ?? double)
          : index === undefined
            ? undefined
            : node.at(Number(index));
      return found === undefined ? [] : [found];
    });
  }
  return {
    isLax: mode.toLowerCase() === 'lax',
    find(root) {
      const walk = (from: JsonNode, some: typeof steps): JsonNode[] =>
        some.reduce((nodes: JsonNode[], step) => nodes.flatMap((node) => step(node)), [from]);
      const start = walk(root, steps.slice(0, firstWildcard)).at(0);
      return start === undefined || firstWildcard === Infinity
        ? start
        : walk(start, steps.slice(firstWildcard));
    },
  };
});
