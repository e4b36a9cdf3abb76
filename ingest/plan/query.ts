import { FLINK_STREAM_SQL } from '../../core/catalog/dialects.js';
import type { View } from '../../core/catalog/namespace.js';
import type { Table } from '../../core/catalog/table.js';
import { STRING } from '../../core/data/types.js';
import { LIMITS } from '../../core/limits.js';
import type * as ast from '../../core/sql/ast.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import { findNamed } from '../../core/text/names.js';
import { assignColumns } from './assign.js';
import { ExpressionBinder } from './bind.js';
import { withSteps, type Joined, type PlanContext, type Stream } from './context.js';
import { relationOf } from './derived-tables.js';
import { conjuncts, filterSteps } from './filters.js';
import { SelectHints, warnOfTableHints } from './hints.js';
import { planLookup } from './lookup-join.js';
import { refusal } from './refusals.js';
import { renamed, Scope } from './scope.js';
import { planItems, withVolatileColumnsComputed } from './select.js';
import { columnsOf, sourceOf, withTimeColumns } from './table-columns.js';
import { planTableFunction } from './table-function.js';
import { union } from './union.js';
import { oneRow, planValues } from './values.js';

export function planQuery(query: ast.Query, outer: PlanContext): Stream {
  const { diagnostics } = outer.script;
  if (outer.depth > 4 * LIMITS.sqlNesting || ++outer.tables.relationsPlanned > 20 * LIMITS.queryBranches) {
    throw new ScriptProblem(query.span, 'views and subqueries are nested or repeated beyond the limit');
  }
  const context = query.with.reduce(
    (inner: PlanContext, syntax) => ({
      ...inner,
      named: [{ name: syntax.name.name, syntax, context: inner }, ...inner.named],
    }),
    { ...outer, depth: outer.depth + 1 },
  );
  reportAll(query.refused, context);
  const streams = diagnostics.attemptAll(query.terms, (term) => {
    if (term.kind === 'values') return planValues(term, context);
    return term.kind === 'query' ? planQuery(term, context) : planSelect(term, context);
  });
  return union(streams, query.span, context);
}

/** Does not throw, so that the rest of the query is still checked. */
function reportAll(refused: readonly ast.Refused[], { script }: PlanContext): void {
  for (const each of refused) script.diagnostics.error(each.span, refusal(each).message);
}

function planSelect(select: ast.Select, context: PlanContext): Stream {
  const { from, joins, where, items, span } = select;
  const { diagnostics } = context.script;
  reportAll(select.refused, context);
  const hints = new SelectHints(select.hints, context);
  let stream = from ? planFrom(from, context) : oneRow(span, context);
  let scope = new Scope(from ? [{ qualifier: qualifierOf(from, context), columns: stream.columns }] : []);
  for (const join of joins) {
    const joined = planJoin(join, scope, select, hints, context);
    [stream, scope] = [withSteps(stream, ...joined.steps), joined.scope];
  }
  hints.warnOfUnused();
  const binder = new ExpressionBinder(scope, context);
  const terms = conjuncts(where).flatMap((term) => diagnostics.attempt(() => binder.condition(term)) ?? []);
  const columns = planItems(items, scope, context);
  if (columns.length === 0) throw new ScriptProblem(span, 'SELECT * needs a FROM');
  return withVolatileColumnsComputed({ ...withSteps(stream, ...filterSteps(terms)), columns });
}

function qualifierOf(item: ast.FromItem, { namespace }: PlanContext): readonly string[] {
  if (item.kind !== 'refused' && item.alias !== undefined) return [item.alias.name.name];
  return item.kind === 'table' ? namespace.fullName(item.table) : [];
}

function namedQuery(
  { parts }: ast.QualifiedName,
  { named }: PlanContext,
): PlanContext['named'][number] | undefined {
  return parts.length === 1 ? findNamed(named, parts[0]) : undefined;
}

function planFrom(item: ast.FromItem, context: PlanContext): Stream {
  if (item.kind === 'refused') throw refusal(item);
  if (item.kind === 'tableFunction')
    throw new ScriptProblem(
      item.span,
      'a table function needs a stream before it: FROM stream, LATERAL TABLE(…)',
    );
  const stream = item.kind === 'subquery' ? planQuery(item.query, context) : planNamed(item, context);
  return { ...stream, columns: renamed(stream.columns, item.alias) };
}

function planNamed(reference: ast.TableReference, context: PlanContext): Stream {
  if (reference.asOf !== undefined)
    throw new ScriptProblem(
      reference.span,
      'a dimension belongs on the right of a join, with the stream on the left',
    );
  const named = namedQuery(reference.table, context);
  if (named !== undefined) {
    warnOfTableHints(reference.hints, context, { takesOptions: false });
    const stream = planQuery(named.syntax.query, { ...named.context, depth: context.depth });
    return { ...stream, columns: renamed(stream.columns, named.syntax) };
  }
  const relation = relationOf(reference.table, context);
  warnOfTableHints(reference.hints, context, { takesOptions: relation.kind === 'table' });
  return relation.kind === 'table'
    ? planSource(relation.table, reference, context)
    : planView(relation, reference, context);
}

function planSource(declared: Table, reference: ast.TableReference, context: PlanContext): Stream {
  if (declared.hasPeriod)
    throw new ScriptProblem(
      reference.span,
      `${declared.name} is a dimension, so it belongs on the right of a join`,
    );
  const table = context.tables.use(declared, reference.hints, 'source');
  const source = sourceOf(table, context);
  const zone =
    context.script.diagnostics.attempt(() => context.script.connectorOf(table)?.source?.zoneOf?.(table)) ??
    context.zone;
  const columns = columnsOf(
    table,
    [...source.fields, ...source.metadata].map(({ slot }) => slot),
    { ...context, zone },
  );
  return withVolatileColumnsComputed({
    paths: [{ source, steps: [] }],
    columns: withTimeColumns(table, columns, { ...context, zone }),
  });
}

function planView(
  { syntax, namespace, inserts }: View,
  reference: ast.TableReference,
  outer: PlanContext,
): Stream {
  const { name, columns, query } = syntax;
  const context = { ...outer, named: [] };
  if (query !== undefined) {
    const stream = planQuery(query, { ...context, namespace });
    return {
      ...stream,
      columns: renamed(stream.columns, {
        name: { name: '', span: name.span },
        columns: columns.map((column) => column.name),
      }),
    };
  }
  if (inserts.length === 0)
    throw new ScriptProblem(reference.span, `no INSERT fills the view ${name.parts.join('.')}`);
  const fields = columns.map((column) => ({ name: column.name.name, type: column.type?.type ?? STRING }));
  const streams = inserts.map((viewInsert) => {
    const { table, columns: listed, query: insertQuery } = viewInsert.insert;
    const stream = planQuery(insertQuery, { ...context, namespace: viewInsert.namespace });
    const target = {
      name: name.parts.join('.'),
      span: table.span,
      dialect: FLINK_STREAM_SQL,
      fields,
      listed,
    } as const;
    return { ...stream, columns: assignColumns(stream.columns, target, context) };
  });
  return union(streams, reference.span, context);
}

function planJoin(
  join: ast.Join,
  left: Scope,
  select: ast.Select,
  hints: SelectHints,
  context: PlanContext,
): Joined {
  const { right, type, span } = join;
  if (type === 'RIGHT' || type === 'FULL') throw refusal({ what: `${type} JOIN`, span });
  if (right.kind === 'refused') throw refusal(right);
  if (right.kind === 'tableFunction') return planTableFunction(join, right, left, context);
  const relation =
    right.kind === 'table' && !namedQuery(right.table, context)
      ? context.namespace.relation(right.table)
      : undefined;
  if (relation?.kind === 'derived')
    throw refusal(
      { what: 'a join with a table of CREATE TABLE … AS', span: right.span },
      'list the dimension’s columns',
    );
  if (right.kind !== 'table' || relation?.kind !== 'table') {
    throw refusal(
      { what: 'a join with a subquery or view', span: right.span },
      'join the dimension table itself, and put the conditions on it in ON',
    );
  }
  const table = context.script.joinedDimensions.get(right);
  if (table === undefined) {
    const advice = `if ${relation.table.name} is a dimension, join it FOR SYSTEM_TIME AS OF PROCTIME(); otherwise keep this join in Flink`;
    throw refusal({ what: 'a join of two streams', span: right.span }, advice);
  }
  warnOfTableHints(right.hints, context, { takesOptions: true });
  context.tables.joined.add(table);
  return planLookup(
    {
      join,
      reference: right,
      table,
      qualifier: qualifierOf(right, context),
      left,
      where: select.where,
      hints,
    },
    context,
  );
}
