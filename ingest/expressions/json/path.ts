import { formatDouble } from '../../../core/data/floating.js';
import { quote, ValueError } from '../../../core/errors.js';
import { memoised } from '../../../core/text/memo.js';
import { compileFilter } from './filter.js';
import { isScalarNode, type JsonNode } from './node.js';

// Paths in the syntax of Jayway JsonPath, which Flink uses.

export interface JsonPath {
  /** In strict mode, finding nothing is an error. In lax mode it is an empty result. */
  readonly isLax: boolean;
  find(root: JsonNode): JsonNode | undefined;
}

interface Step {
  /** The step can find several values, so the path's result is an array. */
  readonly isPlural: boolean;
  /** Returns undefined if the step does not apply to such a value. */
  apply(node: JsonNode): JsonNode[] | undefined;
}

const childrenOf = (node: JsonNode): JsonNode[] => (isScalarNode(node) ? [] : [...node.values()]);
const descendantsOf = (node: JsonNode): JsonNode[] => [node, ...childrenOf(node).flatMap(descendantsOf)];

const member = (name: string): Step => ({
  isPlural: false,
  apply(node) {
    const found = node instanceof Map ? node.get(name) : undefined;
    return found === undefined ? undefined : [found];
  },
});

const items = (isPlural: boolean, pick: (all: JsonNode[]) => JsonNode[]): Step => ({
  isPlural,
  apply: (node) => (Array.isArray(node) ? pick(node) : undefined),
});

function aggregate(compute: (numbers: number[]) => number): (node: JsonNode) => string | undefined {
  return (node) => {
    const numbers = (Array.isArray(node) ? node : [])
      .map((item) => (typeof item === 'object' && 'raw' in item ? Number(item.raw) : NaN))
      .filter((number) => !Number.isNaN(number));
    return numbers.length > 0 ? formatDouble(compute(numbers)) : undefined;
  };
}

const sum = (numbers: number[]): number => numbers.reduce((total, number) => total + number);
const size = (node: JsonNode): string | undefined =>
  isScalarNode(node) ? undefined : String(childrenOf(node).length);

const FUNCTIONS = new Map([
  ['length', size],
  ['size', size],
  ['sum', aggregate(sum)],
  ['avg', aggregate((numbers) => sum(numbers) / numbers.length)],
  ['min', aggregate((numbers) => numbers.reduce((a, b) => Math.min(a, b)))],
  ['max', aggregate((numbers) => numbers.reduce((a, b) => Math.max(a, b)))],
]);

/** Each way of writing a step. A maker returns undefined if the step is not supported after all. */
const STEPS: readonly [RegExp, (match: RegExpExecArray) => Step | undefined][] = [
  [/\.(?=\.)(?:\.(?=\[))?/y, () => ({ isPlural: true, apply: descendantsOf })],
  [/\.\*|\.?\[\s*\*\s*\]/y, () => ({ isPlural: true, apply: childrenOf })],
  [
    /\.(\w+)\(\)$/y,
    ([, name]) => {
      const compute = FUNCTIONS.get(name);
      return compute && { isPlural: false, apply: (node) => [{ raw: compute(node) ?? 'null' }] };
    },
  ],
  [/\.([^.[(\s]+)(?=[.[]|$)/y, ([, name]) => member(name)],
  [/\.?\[\s*(['"])((?:\\.|(?!\1)[^\\])*)\1\s*\]/y, ([, , name]) => member(name.replace(/\\(.)/g, '$1'))],
  [
    /\.?\[\s*(-?\d+(?:\s*,\s*-?\d+)*)\s*\]/y,
    ([, list]) =>
      items(list.includes(','), (all) =>
        list
          .split(',')
          .flatMap((index) =>
            all
              .slice(Number(index), Number(index) + 1 || undefined)
              .slice(0, Number(index) < -all.length ? 0 : 1),
          ),
      ),
  ],
  [
    /\.?\[\s*(-?\d*)\s*:\s*(-?\d*)\s*\]/y,
    ([, from, to]) => items(true, (all) => all.slice(Number(from), to === '' ? undefined : Number(to))),
  ],
  [
    /\.?\[\?\((.*?)\)\](?=[.[]|$)/y,
    ([, condition]) => {
      const holds = compileFilter(condition, compilePath);
      return (
        holds && {
          isPlural: true,
          apply: (node) =>
            isScalarNode(node) ? undefined : (Array.isArray(node) ? node : [node]).filter(holds),
        }
      );
    },
  ],
];

function stepsOf(text: string): Step[] | undefined {
  const steps: Step[] = [];
  for (let at = 0; at < text.length;) {
    const [pattern, make] = STEPS.find(([each]) => Object.assign(each, { lastIndex: at }).test(text)) ?? [];
    const match = pattern && Object.assign(pattern, { lastIndex: at }).exec(text);
    const step = match && make?.(match);
    if (!match || !step) return undefined;
    steps.push(step);
    at += match[0].length;
  }
  return steps;
}

export const compilePath = memoised((path: string): JsonPath => {
  const [, mode = '', rest] = /^\s*(?:(lax|strict)\s+)?([^]*)$/i.exec(path.trimEnd()) ?? [];
  const steps = rest === '' ? undefined : stepsOf(/^[$@]/.test(rest) ? rest.slice(1) : `.${rest}`);
  if (steps === undefined) throw new ValueError(`the JSON path ${quote(path)} is invalid or not supported`);
  const isLax = mode.toLowerCase() === 'lax';
  const isPlural = steps.some((step) => step.isPlural);
  return {
    isLax,
    find(root) {
      let nodes = [root];
      let mayBeMissing = isLax;
      for (const step of steps) {
        const found = nodes.map((node) => step.apply(node));
        if (!mayBeMissing && found.includes(undefined)) return undefined;
        nodes = found.flatMap((each) => each ?? []);
        mayBeMissing ||= step.isPlural;
      }
      return isPlural ? nodes : nodes.at(0);
    },
  };
});
