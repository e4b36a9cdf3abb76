import { STRING } from '../../core/data/types.js';
import { LIMITS } from '../../core/limits.js';
import type { Span } from '../../core/sql/ast.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import { cast, unify } from '../expressions/cast.js';
import { isDataType, slotValue } from '../expressions/expression.js';
import { atSpan } from './bind.js';
import { withSteps, type PlanContext, type Stream } from './context.js';

/** UNION ALL. Each path computes its columns into the same slots, and whatever follows is added to every path. */
export function union(streams: readonly Stream[], span: Span, { zone }: PlanContext): Stream {
  if (streams.length === 1) return streams[0];
  const lists = streams.map((stream) => stream.columns.filter((column) => !column.isHidden));
  const [first] = lists;
  const other = lists.find((list) => list.length !== first.length);
  if (other !== undefined)
    throw new ScriptProblem(span, `the parts of UNION ALL have ${first.length} and ${other.length} columns`);
  const slots = first.map(({ name }, index) => {
    const { type } = atSpan(span, () =>
      unify(
        lists.map((list) => list[index].expression),
        zone,
      ),
    )[0];
    return { name, type: isDataType(type) ? type : STRING };
  });
  const paths = streams.flatMap((stream, part) => {
    const columns = slots.map((slot, index) => ({
      slot,
      text: lists[part][index].text,
      expression: atSpan(span, () => cast(lists[part][index].expression, slot.type, zone)),
    }));
    return withSteps(stream, { kind: 'compute', columns }).paths;
  });
  if (paths.length > LIMITS.queryBranches)
    throw new ScriptProblem(span, `the query has more than the limit of ${LIMITS.queryBranches} parts`);
  const columns = slots.map((slot, index) => ({
    name: slot.name,
    text: slot.name,
    expression: slotValue(slot),
    isProcessingTime: lists.every((list) => list[index].isProcessingTime),
    eventTimes: [...new Set(lists.flatMap((list) => list[index].eventTimes ?? []))],
  }));
  return { paths, columns };
}
