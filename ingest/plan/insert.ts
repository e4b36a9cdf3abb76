import { metadataType, withMetadataFields } from '../../core/catalog/metadata.js';
import type { Table } from '../../core/catalog/table.js';
import type * as ast from '../../core/sql/ast.js';
import { AlreadyReported, ScriptProblem } from '../../core/sql/diagnostics.js';
import { cast } from '../expressions/cast.js';
import { assignColumns } from './assign.js';
import { atSpan } from './bind.js';
import { withConstraints } from './constraints.js';
import type { PlanContext, Stream } from './context.js';
import { deriveTable, relationOf } from './derived-tables.js';
import { warnOfTableHints } from './hints.js';
import type { SinkPlan } from './plan.js';
import { planQuery } from './query.js';

/** Plans an INSERT, or a `CREATE TABLE … AS`, whose table is known only after its query. */
export function planInsert(insert: ast.Insert, context: PlanContext): { stream: Stream; sink: SinkPlan } {
  const { script, namespace, tables, zone } = context;
  const entry = script.diagnostics.attempt(() => namespace.relation(insert.table));
  const isDeriving = entry?.kind === 'derived' && entry.syntax.query === insert.query;
  const declared = isDeriving ? undefined : script.diagnostics.attempt(() => sinkOf(insert, context));
  const stream = planQuery(insert.query, context);
  const listed = isDeriving ? deriveTable(entry, stream.columns, context) : insert.columns;
  const table = isDeriving ? sinkOf(insert, context) : declared;
  if (table === undefined) throw new AlreadyReported();

  const role = script.connectorOf(table)?.sink;
  const written = withMetadataFields(table, (column) => {
    if (column.isVirtual) return undefined;
    return role ? metadataType(table, role, column, ' to write, so the column must be VIRTUAL') : column.type;
  });
  // A METADATA column gets a value of its declared type, which is then cast to the connector's.
  const { name, dialect, fields } = withMetadataFields(table, (column) =>
    column.isVirtual ? undefined : column.type,
  );
  const assigned = assignColumns(
    stream.columns,
    { name, span: insert.table.span, dialect, fields, listed },
    context,
  );
  const columns = assigned.map((column, at) => {
    const { span, type, metadataKey } = written.fields[at];
    if (metadataKey === undefined) return column;
    return { ...column, expression: atSpan(span, () => cast(column.expression, type, zone)) };
  });
  return {
    stream: withConstraints({ ...stream, columns }, written, script),
    sink: tables.sink(table, written),
  };
}

function sinkOf(insert: ast.Insert, context: PlanContext): Table {
  const relation = relationOf(insert.table, context);
  if (relation.kind !== 'table')
    throw new ScriptProblem(insert.table.span, 'a view with a query of its own cannot be inserted into');
  warnOfTableHints(insert.hints, context, { takesOptions: true });
  return context.tables.use(relation.table, insert.hints, 'sink');
}
