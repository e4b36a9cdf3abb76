import { createHash } from 'node:crypto';
import { GRAMMAR, UNIONS } from './grammar.js';

/** An expression, with the template that made it and the values inside it. */
export interface Generated {
  readonly sql: string;
  readonly template: string;
  readonly operands: readonly Generated[];
}

/** The same seed gives the same choices on every machine. */
export function chooser(seed: string) {
  let count = 0;
  return <T>(items: readonly T[]) =>
    items[createHash('sha1').update(`${seed} ${count++}`).digest().readUInt32BE() % items.length];
}

export type Choose = ReturnType<typeof chooser>;

/** The kinds without templates that are values, and not words of the syntax. */
const PLAIN_VALUES = ['int32', 'small', 'seconds', 'part', 'stampText'];

/** Every template is as likely as any other. */
const RESULT_KINDS = Object.entries(GRAMMAR).flatMap(([kind, { templates }]) => templates.map(() => kind));

export function generate(choose: Choose, depth: number, wanted = choose(RESULT_KINDS)): Generated {
  if (wanted in UNIONS) return generate(choose, depth, choose(UNIONS[wanted]));
  const { leaves, templates } = GRAMMAR[wanted];
  if (depth === 0 || templates.length === 0) return { sql: choose(leaves), template: '', operands: [] };
  const template = choose(templates);
  const operands: Generated[] = [];
  const sameFormat = choose(GRAMMAR.sameFormat.leaves);
  const sql = template.replace(/<([a-z]\w+)>/g, (_, kind: string) => {
    if (kind === 'sameFormat') return sameFormat;
    const operand = generate(choose, choose([0, depth - 1]), kind);
    if (kind in UNIONS || GRAMMAR[kind].templates.length > 0 || PLAIN_VALUES.includes(kind))
      operands.push(operand);
    return operand.sql;
  });
  return { sql, template, operands };
}
