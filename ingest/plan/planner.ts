import type { ScriptQuery } from '../../core/catalog/declare.js';
import type { Script } from '../../core/catalog/script.js';
import { settings } from '../../core/catalog/settings.js';
import type { Table } from '../../core/catalog/table.js';
import { validate, type TableUse } from '../../core/catalog/validate.js';
import type * as ast from '../../core/sql/ast.js';
import { cast } from '../expressions/cast.js';
import { loadUserFunction } from '../expressions/user-functions.js';
import type { PlanContext, Stream } from './context.js';
import { withEarlyFilters } from './filters.js';
import { planInsert } from './insert.js';
import type { Branch, Plan, SinkPlan, SourcePlan } from './plan.js';
import { prune } from './prune.js';
import { planQuery } from './query.js';
import { refusal } from './refusals.js';
import { outputFields } from './select.js';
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
  const filled: Table[] = [];
  for (const { statement, namespace } of script.queries) {
    const planned = script.diagnostics.attempt(() => planStatement(statement, { ...shared, namespace }));
    if (planned === undefined) continue;
    const { stream, sink } = planned;
    checkSequence(script, stream, filled);
    if (sink.table !== undefined) filled.push(sink.table);
    for (const { source, steps } of stream.paths) {
      branches.set(source, [...(branches.get(source) ?? []), { steps, outputs: stream.columns, sink }]);
    }
  }
  validate(script, usesOf(script, tables, opens));
  const plan = Array.from(branches, ([source, list]) => prune({ source, branches: list }));
  checkSources(script, plan);
  return plan.map(({ source, branches: list }) => ({ source, branches: list.map(withEarlyFilters) }));
}

/** Under `table.dml-sync`, Flink would end each earlier statement first, and so see all that it writes. */
function checkSequence(script: Script, { paths }: Stream, filled: readonly Table[]): void {
  if (!script.settings.get(settings.inSequence)) return;
  const read = paths.flatMap(({ source, steps }) => [
    source.table,
    ...steps.flatMap((step) => (step.kind === 'lookup' ? [step.table] : [])),
  ]);
  for (const { declaredName, span } of read.filter((table) =>
    filled.some((sink) => sink.span === table.span),
  ))
    script.diagnostics.error(
      span,
      `table.dml-sync asks that ${declaredName} be filled before it is read, but a script's statements run together; fill it in a script of its own`,
    );
}

function usesOf(script: Script, tables: TableRegistry, opens: TablesToOpen): TableUse[] {
  const streams = tables.uses.map((use): TableUse => ({
    ...use,
    need: opens === 'nothing' ? 'declared' : 'opened',
  }));
  const dimensions = script.dimensions.flatMap((table): TableUse[] => {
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

function planPrinting(query: ast.Query, context: PlanContext): { stream: Stream; sink: SinkPlan } {
  const stream = planQuery(query, context);
  const visible = stream.columns.filter((column) => !column.isHidden);
  const fields = outputFields(visible, query.span);
  const columns = visible.map((column, index) => ({
    ...column,
    expression: cast(column.expression, fields[index].type, context.zone),
  }));
  return { stream: { ...stream, columns }, sink: { table: undefined, fields } };
}
