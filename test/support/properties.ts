import fc from 'fast-check';

export const SEED = Number(process.env.SIDETABLE_TEST_SEED ?? 20_261_221);

/** Checks a property on the same cases in every run. SIDETABLE_TEST_SEED explores others. */
export function holds<Args>(property: fc.IRawProperty<Args>, numRuns = 2000) {
  return fc.assert(property, { numRuns, seed: SEED });
}
