import { isScalarNode, type JsonNode } from './node.js';

// The conditions of `[?(…)]` in a JSON path: comparisons and tests of existence, joined by && and ||.

type Condition = (node: JsonNode) => boolean;
type PathCompiler = (path: string) => { find(root: JsonNode): JsonNode | undefined };

const TERM =
  /^(!?)(@[^\s=!<>()]*(?:\(\))?)(?:\s*(==|!=|<=?|>=?)\s*('[^'\\]*'|"[^"\\]*"|-?\d+(?:\.\d+)?|true|false|null))?$/;

/** Negative, zero or positive; NaN where the two have no order. */
function order(found: JsonNode | undefined, literal: string): number {
  if (found === undefined || !isScalarNode(found)) return NaN;
  const isText = /^['"]/.test(literal);
  const [left, right] = [
    typeof found === 'string' ? found : found.raw,
    isText ? literal.slice(1, -1) : literal,
  ];
  if (typeof found === 'string' && isText) return left < right ? -1 : Number(left > right);
  if (typeof found !== 'string' && !isText && left === right) return 0;
  const difference = Number(left || NaN) - Number(right || NaN);
  // A number can equal text that spells it, but is never less or greater than text.
  return difference !== 0 && (isText || typeof found === 'string') ? NaN : difference;
}

const COMPARISONS: Readonly<Record<string, (order: number) => boolean>> = {
  '==': (each) => each === 0,
  '!=': (each) => each !== 0,
  '<': (each) => each < 0,
  '<=': (each) => each <= 0,
  '>': (each) => each > 0,
  '>=': (each) => each >= 0,
};

function compileTerm(text: string, compilePath: PathCompiler): Condition | undefined {
  const [, not, written, operator, literal = '']: (string | undefined)[] = TERM.exec(text.trim()) ?? [];
  if (written === undefined) return undefined;
  const path = compilePath(written);
  return (node) => {
    const found = path.find(node);
    return (
      (operator === undefined ? found !== undefined : COMPARISONS[operator](order(found, literal))) !==
      (not === '!')
    );
  };
}

/** Returns undefined for a condition that is not supported. */
export function compileFilter(text: string, compilePath: PathCompiler): Condition | undefined {
  const written = text.split('||').map((part) => part.split('&&'));
  const choices = written.map((terms) => terms.flatMap((term) => compileTerm(term, compilePath) ?? []));
  if (choices.flat().length < written.flat().length) return undefined;
  return (node) => choices.some((terms) => terms.every((holds) => holds(node)));
}
