import { INT, type Field } from '../../core/data/types.js';
import { asList, asMap, type NonNullValue, type Value } from '../../core/data/value.js';
import type * as ast from '../../core/sql/ast.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import { sameName } from '../../core/text/names.js';
import { describeType, slotValue, unary, type Expression } from '../expressions/expression.js';
import { ExpressionBinder } from './bind.js';
import type { Joined, PlanContext } from './context.js';
import type { ExpandStep } from './plan.js';
import { renamed, type Scope } from './scope.js';

/** Plans a join with UNNEST or with one of the user's table functions. */
export function planTableFunction(
  join: ast.Join,
  { call, alias }: ast.TableFunction,
  left: Scope,
  context: PlanContext,
): Joined {
  if (join.using.length > 0)
    throw new ScriptProblem(join.using[0].span, 'a table function is joined with ON TRUE, not USING');
  const binder = new ExpressionBinder(left, context);
  const collection = collectionOf(call, binder);
  const { fields, rowsOf } = shapeOf(collection, call);
  const isNumbered = call.name === 'UNNEST' && call.clauses.length > 0;
  if (isNumbered && call.clauses[0].words !== 'WITH ORDINALITY')
    throw new ScriptProblem(call.span, 'expected WITH ORDINALITY');
  const slots = [
    ...fields.map((field) => ({ ...field })),
    ...(isNumbered ? [{ name: 'ORDINALITY', type: INT }] : []),
  ];
  const rows = unary({ kind: 'ARRAY', element: { kind: 'ROW', fields: slots } }, collection, (value) =>
    isNumbered ? rowsOf(value).map((row, index) => [...row, index + 1]) : rowsOf(value),
  );

  // `UNNEST(tags) AS tag` names the only column.
  const names = slots.map(({ name }) =>
    slots.length === 1 && sameName(name, UNNAMED) ? (alias?.name.name ?? name) : name,
  );
  const columns = slots.map((slot, index) => ({
    name: names[index],
    text: names[index],
    expression: slotValue(slot),
  }));
  const scope = left.with({ qualifier: alias ? [alias.name.name] : [], columns: renamed(columns, alias) });
  const condition = join.on && new ExpressionBinder(scope, context).condition(join.on);
  const step: ExpandStep = {
    kind: 'expand',
    rows: { expression: rows, text: binder.textOf(call.span) },
    slots,
    condition,
    isOuter: join.type === 'LEFT',
  };
  return { steps: [step], scope };
}

const UNNAMED = 'EXPR$0';

function collectionOf(call: ast.Call, binder: ExpressionBinder): Expression {
  if (call.name === 'UNNEST') {
    if (call.args.length > 1) throw new ScriptProblem(call.span, 'UNNEST takes one ARRAY or MAP');
    return binder.bind(call.args[0]);
  }
  const declared = binder.userFunction(call);
  if (declared?.isTableFunction) return binder.call(call, declared);
  throw new ScriptProblem(
    call.span,
    `${call.name} is not a table function; declare one with CREATE FUNCTION … LANGUAGE JAVASCRIPT, returning TABLE<…>`,
  );
}

function shapeOf(
  { type }: Expression,
  call: ast.Call,
): { fields: readonly Field[]; rowsOf: (value: NonNullValue) => (readonly Value[])[] } {
  if (type.kind === 'MAP') {
    const fields = [
      { name: 'KEY', type: type.key },
      { name: 'VALUE', type: type.value },
    ];
    return { fields, rowsOf: (value) => [...asMap(value)] };
  }
  if (type.kind !== 'ARRAY')
    throw new ScriptProblem(call.span, `UNNEST takes an ARRAY or a MAP, not ${describeType(type)}`);
  const { element } = type;
  if (element.kind !== 'ROW')
    return {
      fields: [{ name: UNNAMED, type: element }],
      rowsOf: (value) => asList(value).map((item) => [item]),
    };
  return {
    fields: element.fields,
    rowsOf: (value) =>
      asList(value).map((row) => (row === null ? element.fields.map(() => null) : asList(row))),
  };
}
