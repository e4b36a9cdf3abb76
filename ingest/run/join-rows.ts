import type { Column } from '../../core/data/column.js';
import type { ExpandStep, LookupStep } from '../plan/plan.js';
import type { Frame } from './frame.js';

/** The partners of a frame's rows: row r has `counts[r]` rows of `columns`, from `firstRows[r]` on. */
export interface Partners {
  readonly columns: readonly Column[];
  readonly firstRows: Int32Array;
  readonly counts: Int32Array;
}

interface Pairs {
  readonly left: Int32Array;
  /** -1 pads. */
  readonly right: Int32Array;
}

function pairUp({ firstRows, counts }: Partners, pads: boolean): Pairs {
  let total = 0;
  for (let row = 0; row < counts.length; row++) total += counts[row] || Number(pads);
  const left = new Int32Array(total);
  const right = new Int32Array(total);
  for (let row = 0, at = 0; row < counts.length; row++) {
    if (counts[row] === 0 && pads) {
      left[at] = row;
      right[at++] = -1;
    }
    for (let partner = 0; partner < counts[row]; partner++) {
      left[at] = row;
      right[at++] = firstRows[row] + partner;
    }
  }
  return { left, right };
}

/** Joins a frame's rows with their partners, in the frame's order. */
export function joinRows(
  frame: Frame,
  partners: Partners,
  { slots, condition, isOuter }: LookupStep | ExpandStep,
): Frame {
  const combine = ({ left, right }: Pairs): Frame =>
    frame.take(left).with(
      slots,
      partners.columns.map((column) => column.take(right)),
    );
  if (condition === undefined) return combine(pairUp(partners, isOuter));

  const candidates = pairUp(partners, false);
  const combined = combine(candidates);
  const passing = combined.rowsPassing(condition);
  if (!isOuter) return combined.take(passing);
  // A row all of whose partners fail the condition is padded like one that had none.
  const counts = new Int32Array(frame.length);
  const firstRows = new Int32Array(frame.length);
  passing.forEach((candidate, index) => {
    if (counts[candidates.left[candidate]]++ === 0) firstRows[candidates.left[candidate]] = index;
  });
  const { left, right } = pairUp({ ...partners, firstRows, counts }, true);
  return combine({ left, right: right.map((index) => (index < 0 ? -1 : candidates.right[passing[index]])) });
}
