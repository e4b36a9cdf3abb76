import { pick, rowsWhere, takeRows, type Batch } from '../../core/data/batch.js';
import { concatColumns } from '../../core/data/column.js';
import { distinctKeys, encodeKeys } from '../../core/data/keys.js';
import { asList, type Value } from '../../core/data/value.js';
import type { Branch, ExpandStep, LookupStep, Step } from '../plan/plan.js';
import type { Frame } from './frame.js';
import { joinRows } from './join-rows.js';
import type { Lookups } from './lookups.js';

/** Rows for a sink, and the source's row behind each. */
export interface Output {
  readonly rows: Batch;
  readonly origins: Int32Array;
}

export async function runBranch(
  input: Frame,
  { steps, outputs, sink }: Branch,
  lookups: Lookups,
): Promise<Output> {
  let frame = input;
  for (const step of steps) frame = await runStep(frame, step, lookups);
  const columns = outputs.map((output, index) => frame.evaluate(output, sink.fields[index].type));
  return { rows: { length: frame.length, columns }, origins: frame.origins };
}

/** The outputs of several branches to one sink, in the source's order: a delete must not pass the insert that followed it. */
export function interleave(outputs: readonly Output[]): Output {
  if (outputs.length === 1) return outputs[0];
  const origins = new Int32Array(outputs.flatMap((output) => [...output.origins]));
  const columns = outputs[0].rows.columns.map((_, index) =>
    concatColumns(outputs.map(({ rows }) => rows.columns[index])),
  );
  const order = rowsWhere(origins.length).sort((a, b) => origins[a] - origins[b] || a - b);
  return { rows: takeRows({ length: origins.length, columns }, order), origins: pick(origins, order) };
}

export function keepOrigins({ rows, origins }: Output, keep: (origin: number) => boolean): Output {
  const kept = rowsWhere(rows.length, (row) => keep(origins[row]));
  return { rows: takeRows(rows, kept), origins: pick(origins, kept) };
}

function runStep(frame: Frame, step: Step, lookups: Lookups): Frame | Promise<Frame> {
  switch (step.kind) {
    case 'filter':
      return frame.take(frame.rowsPassing(step.condition));
    case 'compute':
      return frame.with(
        step.columns.map(({ slot }) => slot),
        step.columns.map((column) => frame.evaluate(column, column.slot.type)),
      );
    case 'lookup':
      return lookUp(frame, step, lookups);
    case 'expand':
      return expand(frame, step);
  }
}

async function lookUp(frame: Frame, step: LookupStep, lookups: Lookups): Promise<Frame> {
  const parts = step.keys.map((key) => frame.evaluate(key, key.field.type));
  const { firstRows: rowOfKey, keyOfRow } = distinctKeys(encodeKeys(parts));
  const answer = await lookups.ask(
    step,
    parts.map((part) => part.take(rowOfKey)),
  );
  const firstRows = new Int32Array(frame.length);
  const counts = new Int32Array(frame.length);
  let matched = 0;
  for (let row = 0; row < frame.length; row++) {
    const key = keyOfRow[row];
    if (key < 0) continue;
    firstRows[row] = answer.firstRows[key];
    counts[row] = answer.counts[key];
    if (counts[row] > 0) matched++;
    const error = answer.errors.size > 0 ? answer.errors.get(key) : undefined;
    if (error !== undefined) frame.reject(row, error.message);
  }
  lookups.totals.lookedUp += frame.length;
  lookups.totals.matched += matched;
  return joinRows(frame, { columns: answer.rows.columns, firstRows, counts }, step);
}

function expand(frame: Frame, step: ExpandStep): Frame {
  const read = frame.guarded(step.rows);
  const firstRows = new Int32Array(frame.length);
  const counts = new Int32Array(frame.length);
  const made: { row: number; values: readonly Value[] }[] = [];
  for (let row = 0; row < frame.length; row++) {
    firstRows[row] = made.length;
    for (const values of asList(read(row) ?? [])) made.push({ row, values: asList(values) });
    counts[row] = made.length - firstRows[row];
  }
  const columns = step.slots.map(({ type }, slot) =>
    frame.build(
      type,
      made.length,
      (index) => made[index].values[slot],
      step.rows.text,
      (index) => made[index].row,
    ),
  );
  return joinRows(frame, { columns, firstRows, counts }, step);
}
