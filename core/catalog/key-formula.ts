import { LIMITS } from '../limits.js';
import type { OptionType } from './option-types.js';

/** How FlinkStreamSQL computes an HBase row key: its terms are joined as text, with nothing between them. */
export type KeyFormula = readonly KeyTerm[];

export type KeyTerm =
  | { readonly kind: 'column'; readonly name: string }
  | { readonly kind: 'constant'; readonly text: string }
  | { readonly kind: 'md5'; readonly of: KeyFormula };

const TOKEN = /'(?:[^']|'')*'|`[^`]+`|md5\s*\(|[\p{L}\p{N}_$:]+|\S/giu;

function parse(text: string): KeyFormula | undefined {
  const tokens = text.match(TOKEN) ?? [];
  let next = 0;
  function term(depth: number): KeyTerm | undefined {
    const token = tokens.at(next++) ?? '';
    if (/^md5\s*\($/i.test(token)) {
      const of = depth < LIMITS.sqlNesting ? sum(depth + 1) : undefined;
      return of && tokens[next++] === ')' ? { kind: 'md5', of } : undefined;
    }
    if (/^'.*'$/s.test(token)) return { kind: 'constant', text: token.slice(1, -1).replaceAll("''", "'") };
    if (/^`.+`$/s.test(token)) return { kind: 'column', name: token.slice(1, -1) };
    return /^[\p{L}_$]/u.test(token) ? { kind: 'column', name: token } : undefined;
  }
  function sum(depth: number): KeyFormula | undefined {
    for (const terms: KeyTerm[] = []; ; next++) {
      const parsed = term(depth);
      if (parsed === undefined) return undefined;
      terms.push(parsed);
      if (tokens[next] !== '+') return terms;
    }
  }
  const formula = sum(0);
  return formula && next === tokens.length && namesIn(formula).length > 0 ? formula : undefined;
}

export const keyFormula: OptionType<KeyFormula> = {
  expected: "columns, 'constants' and md5(…), joined by +",
  parse,
};

/** The columns that a formula reads, each once. */
export function namesIn(formula: KeyFormula): string[] {
  const names = formula.flatMap((term) =>
    term.kind === 'column' ? [term.name] : term.kind === 'md5' ? namesIn(term.of) : [],
  );
  return [...new Set(names)];
}
