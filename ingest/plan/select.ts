import { STRING, type Field } from '../../core/data/types.js';
import type * as ast from '../../core/sql/ast.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import { isDataType, shared, slotValue } from '../expressions/expression.js';
import { ExpressionBinder, fieldOf } from './bind.js';
import { withSteps, type PlanContext, type Stream } from './context.js';
import type { ComputeStep } from './plan.js';
import type { Scope, ScopeColumn } from './scope.js';

/** Plans a SELECT's list of columns. */
export function planItems(
  items: readonly ast.SelectItem[],
  scope: Scope,
  context: PlanContext,
): ScopeColumn[] {
  const binder = new ExpressionBinder(scope, context);
  const lists = context.script.diagnostics.attemptAll(items, (item, index): readonly ScopeColumn[] => {
    if (item.kind === 'star') return scope.star(item.qualifier) ?? fieldsOf(item, binder);
    const syntax = item.expression;
    const { expression, text } = binder.labelled(syntax);
    const defaultName =
      syntax.kind === 'reference'
        ? syntax.parts[syntax.parts.length - 1]
        : syntax.kind === 'field'
          ? syntax.field
          : undefined;
    return [
      {
        name: (item.alias ?? defaultName)?.name ?? `EXPR$${index}`,
        text,
        expression: shared(expression),
        isProcessingTime: binder.isProcessingTime(syntax),
        eventTimes: binder.eventTimes(syntax),
      },
    ];
  });
  return lists.flat();
}

/** `r.*` where `r` is a ROW column. */
function fieldsOf(
  { qualifier, span }: Extract<ast.SelectItem, { kind: 'star' }>,
  binder: ExpressionBinder,
): ScopeColumn[] {
  const row = binder.bind({ kind: 'reference', parts: qualifier, span });
  if (row.type.kind !== 'ROW') throw new ScriptProblem(span, 'only a table or a ROW has columns');
  return row.type.fields.map(({ name }) => ({ name, text: name, expression: fieldOf(row, { name, span }) }));
}

/** Evaluates volatile columns once, so that every later use of `UUID() AS id` sees the same value. */
export function withVolatileColumnsComputed(stream: Stream): Stream {
  const computed: ComputeStep['columns'][number][] = [];
  const columns = stream.columns.map((column) => {
    const { type, isVolatile } = column.expression;
    if (!isVolatile || !isDataType(type)) return column;
    const slot = { name: column.name, type };
    computed.push({ ...column, slot });
    return { ...column, expression: slotValue(slot) };
  });
  return computed.length === 0
    ? stream
    : withSteps({ ...stream, columns }, { kind: 'compute', columns: computed });
}

/** The fields that a query's columns become where no table declares them. */
export function outputFields(columns: readonly ScopeColumn[], span: ast.Span): Field[] {
  const taken = new Set<string>();
  return columns.map(({ name, text, expression: { type } }) => {
    if (type.kind === 'INTERVAL')
      throw new ScriptProblem(span, `${text} is an INTERVAL, which cannot be output`);
    // As in Flink, a second `id` becomes `id0`.
    let unique = name;
    for (let number = 0; taken.has(unique); number++) unique = `${name}${number}`;
    taken.add(unique);
    return { name: unique, type: isDataType(type) ? type : STRING };
  });
}
