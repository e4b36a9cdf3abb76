import type { ScriptQuery } from '../../core/catalog/declare.js';
import { metadataType, withMetadataFields } from '../../core/catalog/metadata.js';
import type { Script } from '../../core/catalog/script.js';
import { validate, type TableUse } from '../../core/catalog/validate.js';
import { STRING } from '../../core/data/types.js';
import type * as ast from '../../core/sql/ast.js';
import { AlreadyReported, ScriptProblem } from '../../core/sql/diagnostics.js';
import { cast } from '../expressions/cast.js';
import { isDataType } from '../expressions/expression.js';
import { loadUserFunction } from '../expressions/user-functions.js';
import { assignColumns } from './assign.js';
import { atSpan } from './bind.js';
import type { PlanContext, Stream } from './context.js';
import { warnOfTableHints } from './hints.js';
import type { Branch, Plan, SinkPlan, SourcePlan } from './plan.js';
import { prune } from './prune.js';
import { planQuery } from './query.js';
import { refusal } from './refusals.js';
import { checkSources } from './sources.js';
import { TableRegistry } from './tables.js';

/** Which tables this process will connect to: none, those that it reads and writes, or the dimensions too. */
export type TablesToOpen = 'nothing' | 'streams' | 'everything';

/** Plans the script's queries and validates its tables. The plan is only usable if `script.diagnostics` has no errors. */
export async function planScript(script: Script, opens: TablesToOpen): Promise<Plan> {
  const tables = new TableRegistry();
  const loaded = script.functions.map(
    async (syntax) => [syntax, await loadUserFunction(syntax, script.directory)] as const,
  );
  const shared = {
    script,
    tables,
    zone: script.zone,
    functions: new Map(await Promise.all(loaded)),
    named: [],
    depth: 0,
  };
  const branches = new Map<SourcePlan, Branch[]>();
  for (const { statement, namespace } of script.queries) {
    const planned = script.diagnostics.attempt(() => planStatement(statement, { ...shared, namespace }));
    if (planned === undefined) continue;
    const { stream, sink } = planned;
    for (const { source, steps } of stream.paths) {
      branches.set(source, [...(branches.get(source) ?? []), { steps, outputs: stream.columns, sink }]);
    }
  }
  validate(script, usesOf(script, tables, opens));
  const plan = Array.from(branches, ([source, list]) => prune({ source, branches: list }));
  checkSources(script, plan);
  return plan;
}

function usesOf(script: Script, tables: TableRegistry, opens: TablesToOpen): TableUse[] {
  const streams = tables.uses.map((use): TableUse => ({
    ...use,
    need: opens === 'nothing' ? 'declared' : 'opened',
  }));
  const dimensions = [...script.dimensions.values()].flatMap((table): TableUse[] => {
    if (tables.joined.has(table))
      return [
        {
          table,
          role: 'dimension',
          need: opens === 'everything' ? 'opened' : opens === 'streams' ? 'remote' : 'declared',
        },
      ];
    // A sink's declaration often carries lookup options that were copied along with it.
    if (streams.some((use) => use.table.span === table.span)) return [];
    return [{ table, role: 'dimension', need: script.queries.length === 0 ? 'declared' : 'unused' }];
  });
  return [...streams, ...dimensions];
}

/** The stream's columns are the sink's, in its order and of its types. */
function planStatement(
  statement: ScriptQuery['statement'],
  context: PlanContext,
): { stream: Stream; sink: SinkPlan } {
  if (statement.kind === 'refused') throw refusal(statement);
  return statement.kind === 'insert' ? planInsert(statement, context) : planPrinting(statement, context);
}

function planInsert(insert: ast.Insert, context: PlanContext): { stream: Stream; sink: SinkPlan } {
  const { span } = insert.table;
  const table = context.script.diagnostics.attempt(() => {
    const relation = context.namespace.relation(insert.table);
    if (relation.kind !== 'table')
      throw new ScriptProblem(span, 'a view with a query of its own cannot be inserted into');
    warnOfTableHints(insert.hints, context, { takesOptions: true });
    return context.tables.use(relation.table, insert.hints, 'sink');
  });
  const stream = planQuery(insert.query, context);
  if (table === undefined) throw new AlreadyReported();
  const role = context.script.connectorOf(table)?.sink;
  const written = withMetadataFields(table, (column) => {
    if (column.isVirtual) return undefined;
    return role ? metadataType(table, role, column, ' to write, so the column must be VIRTUAL') : column.type;
  });
  // A METADATA column gets a value of its declared type, which is then cast to the connector's.
  const { fields } = withMetadataFields(table, (column) => (column.isVirtual ? undefined : column.type));
  const { name, dialect } = table;
  const assigned = assignColumns(
    stream.columns,
    { name, span, dialect, fields, listed: insert.columns },
    context,
  );
  const columns = assigned.map((column, at) => {
    const field = written.fields[at];
    if (field.metadataKey === undefined) return column;
    return {
      ...column,
      expression: atSpan(field.span, () => cast(column.expression, field.type, context.zone)),
    };
  });
  return { stream: { ...stream, columns }, sink: context.tables.sink(table, written) };
}

function planPrinting(query: ast.Query, context: PlanContext): { stream: Stream; sink: SinkPlan } {
  const stream = planQuery(query, context);
  const taken = new Set<string>();
  const visible = stream.columns.filter((column) => !column.isHidden);
  const fields = visible.map(({ name, text, expression: { type } }) => {
    if (type.kind === 'INTERVAL')
      throw new ScriptProblem(query.span, `${text} is an INTERVAL, which cannot be output`);
    // As in Flink, a second `id` becomes `id0`.
    let unique = name;
    for (let number = 0; taken.has(unique); number++) unique = `${name}${number}`;
    taken.add(unique);
    return { name: unique, type: isDataType(type) ? type : STRING };
  });
  const columns = visible.map((column, index) => ({
    ...column,
    expression: cast(column.expression, fields[index].type, context.zone),
  }));
  return { stream: { ...stream, columns }, sink: { table: undefined, fields } };
}
