import { metadataType } from '../../core/catalog/metadata.js';
import { settings } from '../../core/catalog/settings.js';
import type { MetadataColumn, StoredColumn, Table } from '../../core/catalog/table.js';
import { isSqlTimestamp, NANOS_PER_MILLI } from '../../core/data/calendar.js';
import { isTimestamp } from '../../core/data/types.js';
import { asBigInt } from '../../core/data/value.js';
import { ValueError } from '../../core/errors.js';
import type { Expression as Syntax } from '../../core/sql/ast.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import { findNamed } from '../../core/text/names.js';
import { cast } from '../expressions/cast.js';
import { shared, slotValue, unary, type Slot } from '../expressions/expression.js';
import { atSpan, ExpressionBinder } from './bind.js';
import type { PlanContext } from './context.js';
import type { SourcePlan } from './plan.js';
import { Scope, type ScopeColumn } from './scope.js';

export function slotFor({ name, type }: StoredColumn): Slot {
  return { name, type };
}

/** The slots of a stream table. All its uses share them, since it is read once. */
export function sourceOf(table: Table, context: PlanContext): SourcePlan {
  const { sources } = context.tables;
  const role = context.script.connectorOf(table)?.source;
  const source = sources.get(table) ?? {
    table,
    fields: table.fields.map((field) => ({ field, slot: slotFor(field) })),
    metadata: context.script.diagnostics.attemptAll(
      table.columns.filter((column) => column.kind === 'metadata'),
      (column) => ({
        key: column.key,
        // A missing role is reported with the table's options.
        slot: { name: column.name, type: role ? metadataType(table, role, column) : column.type },
      }),
    ),
  };
  sources.set(table, source);
  return source;
}

function isLeftOutOfStar({ name, key, isVirtual }: MetadataColumn, { script }: PlanContext): boolean {
  const rule = `EXCLUDE_${name === key ? 'DEFAULT' : 'ALIASED'}_VIRTUAL_METADATA_COLUMNS` as const;
  return isVirtual && (script.settings.get(settings.columnExpansion)?.includes(rule) ?? false);
}

/** A table's columns in their declared order, given the slots that hold the stored and metadata ones. */
export function columnsOf(table: Table, slots: readonly Slot[], context: PlanContext): ScopeColumn[] {
  const { diagnostics } = context.script;
  const given = table.columns.flatMap((column): ScopeColumn[] => {
    const slot = slots.find(({ name }) => name === column.name);
    if (column.kind === 'computed') return [];
    if (slot === undefined)
      throw new ScriptProblem(
        column.span,
        `a ${table.connectorName} dimension has no metadata for the column ${column.name}`,
      );
    const expression = atSpan(column.span, () => cast(slotValue(slot), column.type, context.zone));
    const declared =
      column.kind === 'stored' && column.declared
        ? { ...column.declared, notNull: column.notNull }
        : undefined;
    const isHidden = column.kind === 'metadata' && isLeftOutOfStar(column, context);
    return [{ name: column.name, text: column.name, expression: { ...expression, declared }, isHidden }];
  });
  const binder = new ExpressionBinder(new Scope([{ qualifier: [table.name], columns: given }]), context);
  const computed = (name: string, syntax: Syntax): ScopeColumn => {
    const { expression, text } = binder.labelled(syntax);
    return { name, text, expression: shared(expression), isProcessingTime: binder.isProcessingTime(syntax) };
  };
  return diagnostics.attemptAll(table.columns, (column) =>
    column.kind === 'computed'
      ? computed(column.name, column.expression)
      : given.filter(({ name }) => name === column.name)[0],
  );
}

/** Marks a source's event time, and adds the time columns that FlinkStreamSQL gives every source. */
export function withTimeColumns(
  table: Table,
  declared: readonly ScopeColumn[],
  context: PlanContext,
): ScopeColumn[] {
  const now = new ExpressionBinder(new Scope([]), context).bind({
    kind: 'call',
    name: 'PROCTIME',
    args: [],
    clauses: [],
    span: table.span,
  });
  const implicit: ScopeColumn[] = [
    { name: 'PROCTIME', text: 'PROCTIME()', expression: now, isProcessingTime: true },
  ];
  const { watermark } = table;
  const marked = watermark && findNamed(declared, watermark.column.name);
  let columns = declared;
  if (watermark !== undefined && marked !== undefined) {
    const instant =
      marked.expression.type.kind === 'BIGINT'
        ? unary({ kind: 'TIMESTAMP_LTZ', precision: 3 }, marked.expression, (millis) =>
            instantOfMillis(asBigInt(millis)),
          )
        : marked.expression;
    const expression = atSpan(watermark.column.span, () =>
      cast(instant, { kind: 'TIMESTAMP', precision: 3 }, context.zone),
    );
    // An instant is used as it is, since its local time jumps when the zone's clocks change.
    const time = { text: marked.text, expression: isTimestamp(instant.type) ? instant : expression };
    const eventTimes = [{ table, watermark, time }];
    columns = declared.map((column) => (column === marked ? { ...column, eventTimes } : column));
    implicit.push({ name: 'ROWTIME', text: marked.text, expression, eventTimes });
  }
  const added = implicit.filter(({ name }) => findNamed(declared, name) === undefined);
  return [...columns, ...added.map((column) => ({ ...column, isHidden: true }))];
}

function instantOfMillis(millis: bigint): bigint {
  if (isSqlTimestamp(millis * NANOS_PER_MILLI)) return millis * NANOS_PER_MILLI;
  throw new ValueError(`${millis} milliseconds is outside the years 0000 to 9999`);
}
