import { cacheSettings } from '../../core/catalog/cache-options.js';
import type { Script } from '../../core/catalog/script.js';
import type { Table } from '../../core/catalog/table.js';
import { typeName } from '../../core/data/types.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import { delayOfPipeline } from './event-time.js';
import type { Branch, Pipeline, Plan, Step } from './plan.js';

const names = (items: readonly { name: string }[]): string =>
  items.map(({ name }) => name).join(', ') || 'no columns';

/** The plan as lines for people. It shows no option's value but the cache's. */
export function explain(plan: Plan, script: Script): string[] {
  return plan.flatMap((pipeline) => [
    describeSource(pipeline),
    ...pipeline.branches.flatMap((branch, index, { length }) => {
      const [first, rest] = index === length - 1 ? ['└─ ', '   '] : ['├─ ', '│  '];
      return describeBranch(branch, script).map((line, at) => (at === 0 ? first : rest) + line);
    }),
  ]);
}

function describeSource(pipeline: Pipeline): string {
  const { table, fields, metadata } = pipeline.source;
  const delay = delayOfPipeline(pipeline);
  const held = delay ? `, held back ${delay.milliseconds} ms` : '';
  return `read ${table.name} (${table.connectorName}${held}): ${names([...fields, ...metadata].map(({ slot }) => slot))}`;
}

function describeBranch({ steps, outputs, sink }: Branch, script: Script): string[] {
  return [
    ...steps.flatMap((step) => describeStep(step, script)),
    sink.table ? `write ${sink.table.name} (${sink.table.connectorName})` : 'print',
    ...sink.fields.map(({ name, type }, index) => `  ${name} ${typeName(type)} = ${outputs[index].text}`),
  ];
}

function describeStep(step: Step, script: Script): string[] {
  if ('isAuxiliary' in step && step.isAuxiliary) return [];
  if (step.kind === 'filter') return [`keep where ${step.condition.text}`];
  if (step.kind === 'compute')
    return [`compute ${step.columns.map(({ slot, text }) => `${slot.name} = ${text}`).join(', ')}`];
  const join = step.isOuter ? 'left join' : 'join';
  const condition = step.condition ? [`  and ${step.condition.text}`] : [];
  if (step.kind === 'expand') return [`${join} ${step.rows.text}`, ...condition];
  const { table, keys, slots, missRetry, isPartitioned } = step;
  return [
    `${join} ${table.name} (${[table.connectorName, ...describeCache(table, script), ...(isPartitioned ? ['partitioned'] : [])].join(', ')}): ${names(slots)}`,
    `  by ${keys.map(({ field, text }) => `${field.name} = ${text}`).join(', ')}`,
    ...condition,
    ...(missRetry ? [`  retry a miss ${missRetry.times} times, ${missRetry.delayMs} ms apart`] : []),
  ];
}

function describeCache(table: Table, script: Script): string[] {
  const role = script.connectorOf(table)?.dimension;
  try {
    return role ? [`cache ${cacheSettings(table, role).mode}`] : [];
  } catch (error) {
    // The cache mode comes from an environment variable that is not set here.
    if (error instanceof ScriptProblem) return [];
    throw error;
  }
}
