import type { SqlFunction } from '../sql-function.js';
import { ARITHMETIC } from './arithmetic.js';
import { CLOCK } from './clock.js';
import { LOGIC } from './logic.js';

/** Every built-in function, under its heading in the reference. */
export const FUNCTION_GROUPS: Readonly<Record<string, readonly SqlFunction[]>> = {
  'Logic and comparison': LOGIC,
  Arithmetic: ARITHMETIC,
  'The clock': CLOCK,
};

export const FUNCTIONS = new Map(
  Object.values(FUNCTION_GROUPS).flatMap((group) =>
    group.flatMap((each) => each.names.map((name) => [name, each] as const)),
  ),
);
