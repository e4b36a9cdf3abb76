import type { Span } from '../../core/sql/ast.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';

const STATEFUL =
  'sidetable runs only stateless queries, so keep this part in Flink and call sidetable from there';

const ADVICE = new Map([
  ['UNION without ALL', 'removing duplicates needs state; use UNION ALL'],
  ['INSERT OVERWRITE', 'use INSERT INTO'],
  ['a subquery in an expression', 'join the table instead'],
  ['RIGHT JOIN', 'put the stream on the left and the dimension on the right, with LEFT JOIN'],
  ['FULL JOIN', 'a lookup never sees the rows that no record asks for; use LEFT JOIN'],
]);

/** Names what is not supported, and what to do instead. */
export function refusal(
  { what, span }: { what: string; span: Span },
  advice = ADVICE.get(what) ?? STATEFUL,
): ScriptProblem {
  return new ScriptProblem(span, `${what} is not supported: ${advice}`);
}

const AGGREGATES =
  /^(COUNT|SUM0?|AVG|MIN|MAX|STDDEV\w*|VAR(IANCE|_POP|_SAMP)|COLLECT|LISTAGG|ARRAY_AGG|(FIRST|LAST)_VALUE|JSON_\w+AGG|PERCENTILE|APPROX_COUNT_DISTINCT)$/;
const WINDOWS =
  /^((TUMBLE|HOP|SESSION|CUMULATE)(_START|_END|_ROWTIME|_PROCTIME)?|ROW_NUMBER|(DENSE_)?RANK|LEAD|LAG)$/;

export function statefulFunction(name: string, span: Span): ScriptProblem | undefined {
  if (AGGREGATES.test(name)) return refusal({ what: `the aggregate function ${name}`, span });
  return WINDOWS.test(name) ? refusal({ what: `the window function ${name}`, span }) : undefined;
}
