import type { StoredColumn, Table } from '../../core/catalog/table.js';
import type { Field } from '../../core/data/types.js';
import type { Expression, Slot } from '../expressions/expression.js';

/** An expression with its text in the script, for `--explain` and for the errors of records. */
export interface LabelledExpression {
  readonly expression: Expression;
  readonly text: string;
}

export interface FilterStep {
  readonly kind: 'filter';
  readonly condition: LabelledExpression;
  /** The parts of the condition between its ANDs. */
  readonly terms: readonly LabelledExpression[];
  /** The step only helps another one, so `--explain` leaves it out. */
  readonly isAuxiliary?: boolean;
}

/**
 * Most expressions are evaluated where they are used. This step stores values in slots, for UNION ALL and for
 * volatile expressions.
 */
export interface ComputeStep {
  readonly kind: 'compute';
  readonly isAuxiliary?: boolean;
  readonly columns: readonly (LabelledExpression & { readonly slot: Slot })[];
}

interface JoinStep {
  /** True for a LEFT JOIN, where a row with no match goes on, NULL-filled. */
  readonly isOuter: boolean;
  /** The part of the ON condition beyond the key. */
  readonly condition: LabelledExpression | undefined;
}

/** How long a source's records wait before they are joined: its watermark's delay. */
export interface Delay {
  readonly table: Table;
  readonly milliseconds: number;
  /** A record's event time, from the source's slots. Absent if only the clock counts. */
  readonly time: LabelledExpression | undefined;
}

export interface LookupStep extends JoinStep {
  readonly kind: 'lookup';
  readonly table: Table;
  /** Each expression has its column's type. */
  readonly keys: readonly (LabelledExpression & { readonly field: StoredColumn })[];
  /** The slots have the names of the dimension's columns. */
  readonly slots: readonly Slot[];
  readonly isPartitioned: boolean;
  /** One delay for each source whose delayed event time the join is AS OF. */
  readonly delays: readonly Delay[];
  readonly missRetry: { readonly times: number; readonly delayMs: number } | undefined;
}

/** UNNEST, or a table function. */
export interface ExpandStep extends JoinStep {
  readonly kind: 'expand';
  /** Gives a list of rows, each a list with a value for every slot. */
  readonly rows: LabelledExpression;
  readonly slots: readonly Slot[];
}

export type Step = FilterStep | ComputeStep | LookupStep | ExpandStep;

export interface SinkPlan {
  /** Absent for a bare SELECT, which prints. */
  readonly table: Table | undefined;
  readonly fields: readonly Field[];
}

/** One path from a source to a sink. */
export interface Branch {
  readonly steps: readonly Step[];
  /** One for each of the sink's fields, of its type. */
  readonly outputs: readonly LabelledExpression[];
  readonly sink: SinkPlan;
}

/** A stream table with the slots that its columns are read into. */
export interface SourcePlan {
  readonly table: Table;
  readonly fields: readonly { readonly field: StoredColumn; readonly slot: Slot }[];
  readonly metadata: readonly { readonly key: string; readonly slot: Slot }[];
}

/** A source is read once, however many queries use it. */
export interface Pipeline {
  readonly source: SourcePlan;
  readonly branches: readonly Branch[];
}

export type Plan = readonly Pipeline[];

export function lookupsOf(plan: Plan): LookupStep[] {
  return plan.flatMap(({ branches }) =>
    branches.flatMap(({ steps }) => steps.filter((step) => step.kind === 'lookup')),
  );
}

export function sinksOf(plan: Plan): SinkPlan[] {
  return [...new Set(plan.flatMap(({ branches }) => branches.map((branch) => branch.sink)))];
}
