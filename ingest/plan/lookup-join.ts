import { isPartitioned, lookupProblem } from '../../core/catalog/cache-options.js';
import type { DimensionRole } from '../../core/catalog/connector.js';
import type { StoredColumn, Table } from '../../core/catalog/table.js';
import { canMatch, keyConverter } from '../../core/data/keys.js';
import { isNested, MAX_SECOND_DIGITS, sameType } from '../../core/data/types.js';
import type * as ast from '../../core/sql/ast.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import { cast, isTemporal } from '../expressions/cast.js';
import {
  binary,
  folded,
  isDataType,
  slotValue,
  unary,
  type Expression,
  type Slot,
} from '../expressions/expression.js';
import { comparison } from '../expressions/functions/logic.js';
import { atSpan, ExpressionBinder } from './bind.js';
import type { Joined, PlanContext } from './context.js';
import { planAsOf } from './event-time.js';
import { conjunction, conjuncts, filterSteps } from './filters.js';
import type { SelectHints } from './hints.js';
import type { LabelledExpression, LookupStep } from './plan.js';
import { renamed, type Scope, type ScopeColumn } from './scope.js';
import { columnsOf, slotFor } from './table-columns.js';

export interface LookupJoin {
  readonly join: ast.Join;
  readonly reference: ast.TableReference;
  readonly table: Table;
  readonly qualifier: readonly string[];
  readonly left: Scope;
  /** A join with no ON takes its key from here. */
  readonly where: ast.Expression | undefined;
  readonly hints: SelectHints;
}

type Key = LookupStep['keys'][number];

/** A term of the join's condition, and the key that it gives if it equates a dimension's column with the stream. */
interface Term {
  readonly condition: LabelledExpression;
  readonly key: Key | undefined;
}

export function planLookup(request: LookupJoin, context: PlanContext): Joined {
  const { join, reference, table, qualifier, left } = request;
  const { diagnostics } = context.script;
  const role = context.script.connectorOf(table)?.dimension;
  const { delays, isEventTime } = planAsOf(reference.asOf, left, role, context);
  const slots = table.fields.map(slotFor);
  const columns = renamed(columnsOf(table, slots, context), reference.alias);
  const inner = left.with({ qualifier, columns });
  const binder = new ExpressionBinder(inner, context);
  const termOf = (syntax: ast.Expression): Term => ({
    condition: binder.condition(syntax),
    key: keyOf(syntax, binder, table, slots, context),
  });

  const merged = join.using.map((name) => ({
    kept: usingColumn(left, name),
    hidden: usingColumn(inner, name, qualifier),
  }));
  const usingTerms = merged.map(({ kept, hidden }, index) =>
    usingTerm(kept, hidden, join.using[index], table, slots, context),
  );
  const terms = [...usingTerms, ...diagnostics.attemptAll(conjuncts(join.on), termOf)];
  if (terms.length === 0 && join.type !== 'LEFT') terms.push(...keyTermsOf(conjuncts(request.where), termOf));
  const keys = chooseKeys(terms, request, isEventTime, context);
  if (role) checkSearchable(request, role, keys);
  const rest = terms
    .filter(({ key }) => key === undefined || !keys.includes(key))
    .map((term) => term.condition);
  // In an inner join, a term about the stream alone is a filter, which can go before the join.
  const filters = rest.filter(
    ({ expression }) => join.type !== 'LEFT' && !slots.some((slot) => expression.slots.has(slot)),
  );
  const conditions = rest.filter((term) => !filters.includes(term));

  const hinted = request.hints.forJoin([table.declaredName, qualifier[qualifier.length - 1]]);
  const step: LookupStep = {
    kind: 'lookup',
    table,
    keys,
    slots,
    isOuter: join.type === 'LEFT',
    condition: conditions.length === 0 ? undefined : conjunction(conditions),
    isPartitioned: hinted.isPartitioned || (diagnostics.attempt(() => isPartitioned(table)) ?? false),
    delays,
    missRetry: hinted.missRetry,
  };
  // In a NULL-filled row the key column is NULL, and the dimension's computed columns must be NULL too.
  const matched = slotValue(slots[table.fields.indexOf(keys[0].field)]);
  const nullIfUnmatched = (column: ScopeColumn): ScopeColumn =>
    column.expression.slot || !step.isOuter
      ? column
      : {
          ...column,
          expression: binary(column.expression.type, matched, column.expression, (_, value) => value),
        };
  const scope = left.with({ qualifier, columns: columns.map(nullIfUnmatched) }, merged);
  return { steps: [step, ...filterSteps(filters)], scope };
}

function checkSearchable({ table, reference }: LookupJoin, role: DimensionRole, keys: readonly Key[]): void {
  const keyColumns = keys.map(({ field }) => table.fields.indexOf(field));
  let problem: string | undefined;
  try {
    problem = lookupProblem(table, role, keyColumns);
  } catch (error) {
    // A mistake in the table's own declaration is reported when the table is validated.
    if (!(error instanceof ScriptProblem)) throw error;
  }
  if (problem !== undefined) throw new ScriptProblem(reference.span, problem);
}

/** WHERE may also name tables that are joined later. Its mistakes are reported when it is planned itself. */
function keyTermsOf(where: readonly ast.Expression[], termOf: (syntax: ast.Expression) => Term): Term[] {
  return where.flatMap((syntax) => {
    try {
      return [termOf(syntax)].filter((term) => term.key !== undefined);
    } catch (error) {
      if (error instanceof ScriptProblem) return [];
      throw error;
    }
  });
}

function keyOf(
  syntax: ast.Expression,
  binder: ExpressionBinder,
  table: Table,
  slots: readonly Slot[],
  context: PlanContext,
): Key | undefined {
  if (syntax.kind !== 'call' || syntax.name !== '=') return undefined;
  const [first, second] = syntax.args.map((side) => binder.labelled(side));
  return keyFrom(first, second, table, slots, context) ?? keyFrom(second, first, table, slots, context);
}

function keyFrom(
  column: LabelledExpression,
  value: LabelledExpression,
  table: Table,
  slots: readonly Slot[],
  { zone }: PlanContext,
): Key | undefined {
  const index = slots.findIndex((slot) => slot === column.expression.slot);
  if (index < 0 || slots.some((slot) => value.expression.slots.has(slot))) return undefined;
  const field = table.fields[index];
  const expression = asKeyOf(field, value.expression, zone);
  return expression && { field, expression, text: value.text };
}

/** Converts to the column's type without changing the value: what the type cannot hold becomes NULL, and matches nothing. */
function asKeyOf(
  { type: to }: StoredColumn,
  value: Expression,
  zone: PlanContext['zone'],
): Expression | undefined {
  if (isNested(to)) return undefined;
  const involvesInstant = [to, value.type].some(({ kind }) => kind === 'TIMESTAMP_LTZ') && isTemporal(to);
  const inZone = involvesInstant
    ? cast(
        value,
        { kind: to.kind === 'TIMESTAMP_LTZ' ? to.kind : 'TIMESTAMP', precision: MAX_SECOND_DIGITS },
        zone,
      )
    : value;
  const from = inZone.type;
  if (from.kind === 'NULL' || (isDataType(from) && sameType(from, to))) return cast(inZone, to, zone);
  if (!isDataType(from) || isNested(from) || !canMatch(from, to)) return undefined;
  return to.kind === 'BYTES' ? cast(inZone, to, zone) : folded(unary(to, inZone, keyConverter(from, to)));
}

function usingColumn(scope: Scope, name: ast.Name, qualifier: readonly string[] = []): ScopeColumn {
  const parts = [...qualifier.map((part) => ({ name: part, span: name.span })), name];
  const found = scope.find(parts);
  if (found === undefined) throw scope.unknown(parts);
  if (found.fields.length === 0) return found.column;
  throw new ScriptProblem(
    name.span,
    `USING needs a column, but ${name.name} is a field of ${found.column.name}; use ON`,
  );
}

function usingTerm(
  kept: ScopeColumn,
  hidden: ScopeColumn,
  name: ast.Name,
  table: Table,
  slots: readonly Slot[],
  context: PlanContext,
): Term {
  const expression = atSpan(name.span, () =>
    comparison({ name: '=', args: [kept.expression, hidden.expression], zone: context.zone }),
  );
  return {
    condition: { expression, text: `USING (${name.name})` },
    key: keyFrom(hidden, kept, table, slots, context),
  };
}

/**
 * Chooses the primary key if the condition covers all of it, since the store is quick at that. Otherwise it chooses
 * every equated column.
 */
function chooseKeys(
  terms: readonly Term[],
  { table, reference }: LookupJoin,
  isEventTime: boolean,
  { script }: PlanContext,
): Key[] {
  const offered = terms.flatMap(({ key }) => key ?? []);
  const keyFor = (field: StoredColumn): Key[] => offered.filter((key) => key.field === field).slice(0, 1);
  if (offered.length === 0) {
    throw new ScriptProblem(
      reference.span,
      `the join needs an equality between a plain column of ${table.name} and the stream, such as ON ${table.name}.${table.fields.at(table.primaryKey.at(0) ?? 0)?.name ?? 'id'} = …`,
    );
  }
  const primary = table.primaryKey.map((index) => table.fields[index]);
  const missing = primary.filter((field) => keyFor(field).length === 0);
  if (primary.length > 0 && missing.length === 0) return primary.flatMap(keyFor);
  if (missing.length > 0) {
    const problem = `ON leaves out ${missing.map(({ name }) => name).join(', ')} of the primary key`;
    const role = script.connectorOf(table)?.dimension;
    if (isEventTime && role?.needsWholeKey)
      throw new ScriptProblem(
        reference.span,
        `${problem}, and an event-time join with ${table.connectorName} needs all of it; a join AS OF PROCTIME() does not`,
      );
    const effect = role?.isScanOnly
      ? 'a record may match several rows'
      : 'the store needs an index for the columns that it does name';
    script.diagnostics.warn(reference.span, `${problem}, so ${effect}`);
  }
  return table.fields.flatMap(keyFor);
}
