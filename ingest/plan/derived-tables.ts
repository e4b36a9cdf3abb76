import type { DerivedTable, Relation } from '../../core/catalog/namespace.js';
import type * as ast from '../../core/sql/ast.js';
import { AlreadyReported, ScriptProblem } from '../../core/sql/diagnostics.js';
import { plainSyntax } from '../../core/sql/type-names.js';
import { didYouMean, findNamed } from '../../core/text/names.js';
import type { PlanContext } from './context.js';
import type { ScopeColumn } from './scope.js';
import { outputFields } from './select.js';
import { storedColumn } from './values.js';

/** A table or view by its name. A table that `CREATE TABLE … AS` declares counts once that statement is planned. */
export function relationOf(
  name: ast.QualifiedName,
  { namespace, tables }: PlanContext,
): Exclude<Relation, DerivedTable> {
  const relation = namespace.relation(name);
  if (relation.kind !== 'derived') return relation;
  const table = tables.derived.get(relation);
  if (table !== undefined) return { kind: 'table', table };
  const { start, end } = relation.syntax.query?.span ?? name.span;
  if (name.span.start < start || name.span.start >= end) throw new AlreadyReported();
  throw new ScriptProblem(name.span, 'a table cannot be made from itself');
}

/**
 * Declares the table of `CREATE TABLE … AS`, and lists the columns that its query fills. As in Flink, a column that only
 * the table names comes first, one that both name has the table's type, and a list of bare names gives their order.
 */
export function deriveTable(
  derived: DerivedTable,
  columns: readonly ScopeColumn[],
  { tables }: PlanContext,
): ast.Name[] {
  const {
    elements,
    name: { span },
  } = derived.syntax;
  const visible = columns.filter((column) => !column.isHidden);
  const queried = outputFields(visible, span).map(({ name, type }) =>
    storedColumn({ name, span }, plainSyntax(type)),
  );
  const listed = queried.map(({ name }) => name);
  const indexOf = (element: ast.TableElement): number =>
    'name' in element ? listed.findIndex((each) => each === findNamed(listed, element.name.name)) : -1;
  const order = elements.filter((element) => element.kind === 'untyped');
  const unknown = order.find((element) => indexOf(element) < 0)?.name;
  if (unknown !== undefined)
    throw new ScriptProblem(
      unknown.span,
      `the query has no column ${unknown.name}${didYouMean(
        unknown.name,
        listed.map(({ name }) => name),
      )}`,
    );
  if (order.length > 0 && (order.length < elements.length || order.length !== queried.length))
    throw new ScriptProblem(
      span,
      'a list of columns without types must name each column of the query, and nothing else',
    );
  const table = derived.declare(
    order.length > 0
      ? order.map((element) => queried[indexOf(element)])
      : [
          ...elements.filter((element) => indexOf(element) < 0),
          ...queried.map((column, index) => elements.find((element) => indexOf(element) === index) ?? column),
        ],
  );
  tables.derived.set(derived, table);
  return listed;
}
