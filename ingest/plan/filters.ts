import { BOOLEAN } from '../../core/data/types.js';
import { ValueError } from '../../core/errors.js';
import type * as ast from '../../core/sql/ast.js';
import { lazy, slotValue, type Expression, type Slot } from '../expressions/expression.js';
import { allOf } from '../expressions/functions/logic.js';
import type { Branch, FilterStep, LabelledExpression, Step } from './plan.js';

export function conjuncts(syntax: ast.Expression | undefined): ast.Expression[] {
  if (syntax === undefined) return [];
  return syntax.kind === 'call' && syntax.name === 'AND' ? syntax.args.flatMap(conjuncts) : [syntax];
}

export function conjunction(terms: readonly LabelledExpression[]): LabelledExpression {
  const shown = terms.map(({ text }) => (terms.length > 1 && / OR /i.test(text) ? `(${text})` : text));
  return { expression: allOf(terms.map(({ expression }) => expression)), text: shown.join(' AND ') };
}

export function filterSteps(terms: readonly LabelledExpression[]): FilterStep[] {
  return terms.length === 0 ? [] : [{ kind: 'filter', condition: conjunction(terms), terms }];
}

/**
 * Moves each term of a filter in front of the joins that it does not depend on. That saves lookups, and keeps a row
 * that is filtered out from failing in an ON.
 *
 * A term may fail on a row that a join, or another term, would have dropped. So such a row passes the early filter,
 * and the term is evaluated for it again where the script put it.
 */
export function withEarlyFilters(branch: Branch): Branch {
  const steps: Step[] = [];
  for (const step of branch.steps) {
    const places = step.kind === 'filter' ? step.terms.map((term) => earliestPlace(term, steps)) : [];
    if (step.kind !== 'filter' || places.every((place) => place === undefined)) {
      steps.push(step);
      continue;
    }
    const late = step.terms.map(({ expression }) => expression);
    for (const join of new Set(places.filter((place) => place !== undefined))) {
      const moved = step.terms.filter((_, index) => places[index] === join);
      const verdict: Slot = { name: 'verdict', type: BOOLEAN };
      steps.splice(steps.indexOf(join), 0, ...earlySteps(moved, verdict));
      for (const term of moved) late[step.terms.indexOf(term)] = unlessPassed(verdict, term.expression);
    }
    const kept = step.terms.filter((_, index) => places[index] === undefined);
    const { text } = kept.length > 0 ? conjunction(kept) : step.condition;
    steps.push({ ...step, condition: { expression: allOf(late), text }, isAuxiliary: kept.length === 0 });
  }
  return { ...branch, steps };
}

function slotsMadeBy(step: Step): readonly Slot[] {
  return step.kind === 'filter'
    ? []
    : step.kind === 'compute'
      ? step.columns.map(({ slot }) => slot)
      : step.slots;
}

/** The first join that comes after everything that the term reads. */
function earliestPlace({ expression }: LabelledExpression, steps: readonly Step[]): Step | undefined {
  if (expression.isVolatile) return undefined;
  const ready = steps.findLastIndex((step) => slotsMadeBy(step).some((slot) => expression.slots.has(slot)));
  return steps.slice(ready + 1).find(({ kind }) => kind === 'lookup' || kind === 'expand');
}

/** The verdict is TRUE if every term holds, FALSE if one does not, and otherwise NULL: one of them has failed. */
function earlySteps(terms: readonly LabelledExpression[], verdict: Slot): Step[] {
  const { text } = conjunction(terms);
  const tried = allOf(terms.map(({ expression }) => orNullOnFailure(expression)));
  const passes = {
    expression: lazy(
      BOOLEAN,
      [slotValue(verdict)],
      ([read]) =>
        (row) =>
          read(row) !== false,
    ),
    text,
  };
  return [
    { kind: 'compute', columns: [{ slot: verdict, expression: tried, text }], isAuxiliary: true },
    { kind: 'filter', condition: passes, terms: [passes] },
  ];
}

function orNullOnFailure(term: Expression): Expression {
  return lazy(BOOLEAN, [term], ([read]) => (row) => {
    try {
      return read(row) === true;
    } catch (error) {
      if (error instanceof ValueError) return null;
      throw error;
    }
  });
}

function unlessPassed(verdict: Slot, term: Expression): Expression {
  return lazy(
    BOOLEAN,
    [slotValue(verdict), term],
    ([readVerdict, read]) =>
      (row) =>
        readVerdict(row) ?? read(row),
  );
}
