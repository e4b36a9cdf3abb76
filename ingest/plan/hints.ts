import * as type from '../../core/catalog/option-types.js';
import { optional, Options, required, tuning, withDefault } from '../../core/catalog/options.js';
import { warnOfUnknown } from '../../core/catalog/validate.js';
import type { Hint } from '../../core/sql/ast.js';
import { sameName } from '../../core/text/names.js';
import type { PlanContext } from './context.js';
import type { LookupStep } from './plan.js';

export const lookupHintOptions = {
  table: required({ names: ['table'], type: type.name, description: 'The dimension, by its name or alias.' }),
  shuffle: withDefault('false', {
    names: ['shuffle'],
    type: type.flag,
    description: 'As `partitionedJoin`, for this join.',
  }),
  predicate: optional({
    names: ['retry-predicate'],
    type: type.choice('lookup_miss'),
    description: 'Asks again about keys that have no row.',
  }),
  strategy: withDefault('fixed_delay', {
    names: ['retry-strategy'],
    type: type.choice('fixed_delay'),
    description: 'How to space the tries.',
  }),
  delay: required({
    names: ['fixed-delay'],
    type: type.duration(),
    description: 'With `retry-predicate`: the wait before each further try.',
  }),
  attempts: required({
    names: ['max-attempts'],
    type: type.integer(1),
    description: 'With `retry-predicate`: how many further tries.',
  }),
  async: tuning(
    ['async', 'output-mode', 'capacity', 'timeout'],
    'lookups are always batched, concurrent and in order',
    'true',
    'ordered',
  ),
};

/** The hints of one SELECT. It warns of the hints that no join uses. */
export class SelectHints {
  private readonly lookups = new Map<Hint, Options>();
  private readonly unused: Set<Hint>;

  constructor(
    hints: readonly Hint[],
    private readonly context: PlanContext,
  ) {
    this.unused = new Set(hints);
    for (const hint of hints.filter(({ name }) => sameName(name.name, 'LOOKUP'))) {
      this.lookups.set(
        hint,
        new Options(hint.options, hint.name.span, {
          directory: context.script.directory,
          environment: process.env,
        }),
      );
    }
  }

  forJoin(names: readonly string[]): Pick<LookupStep, 'isPartitioned' | 'missRetry'> {
    const known = lookupHintOptions;
    for (const [hint, options] of this.lookups) {
      if (!names.some((name) => sameName(name, options.get(known.table)))) continue;
      this.unused.delete(hint);
      warnOfUnknown(options, Object.values(known), [], this.context.script.diagnostics);
      options.get(known.strategy);
      const missRetry = options.get(known.predicate) && {
        times: options.get(known.attempts),
        delayMs: options.get(known.delay),
      };
      return { isPartitioned: options.get(known.shuffle), missRetry };
    }
    return { isPartitioned: false, missRetry: undefined };
  }

  warnOfUnused(): void {
    for (const hint of this.unused) {
      const why = this.lookups.has(hint) ? ': it names no dimension that this SELECT joins' : '';
      this.context.script.diagnostics.warn(hint.name.span, `the hint ${hint.name.name} has no effect${why}`);
    }
  }
}

/** After a table's name, only OPTIONS means anything. */
export function warnOfTableHints(
  hints: readonly Hint[],
  { script }: PlanContext,
  { takesOptions }: { takesOptions: boolean },
): void {
  for (const { name, options } of hints) {
    const hasEffect = takesOptions && sameName(name.name, 'OPTIONS') && options.length > 0;
    if (!hasEffect) script.diagnostics.warn(name.span, `the hint ${name.name} has no effect here`);
  }
}
