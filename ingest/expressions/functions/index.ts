import type { SqlFunction } from '../sql-function.js';
import { ARITHMETIC } from './arithmetic.js';
import { ARRAYS } from './arrays.js';
import { CALENDAR } from './calendar.js';
import { CLOCK } from './clock.js';
import { COLLECTIONS } from './collections.js';
import { CONDITIONAL } from './conditional.js';
import { ENCODINGS } from './encodings.js';
import { INTROSPECTION } from './introspection.js';
import { JSON_FUNCTIONS } from './json.js';
import { LOGIC } from './logic.js';
import { MAPS } from './maps.js';
import { NUMERIC } from './numeric.js';
import { PATTERNS } from './patterns.js';
import { RANDOM } from './random.js';
import { TEXT } from './text.js';
import { TIME_CONVERSIONS } from './time-conversions.js';

/** Every built-in function, under its heading in the reference. */
export const FUNCTION_GROUPS: Readonly<Record<string, readonly SqlFunction[]>> = {
  'Logic and comparison': LOGIC,
  Conditions: CONDITIONAL,
  Numbers: [...ARITHMETIC, ...NUMERIC, ...RANDOM],
  Text: TEXT,
  Patterns: PATTERNS,
  'Hashes and encodings': ENCODINGS,
  'Dates and times': [...CLOCK, ...CALENDAR, ...TIME_CONVERSIONS],
  JSON: JSON_FUNCTIONS,
  Collections: [...COLLECTIONS, ...ARRAYS, ...MAPS],
  'About values': INTROSPECTION,
};

export const FUNCTIONS = new Map(
  Object.values(FUNCTION_GROUPS).flatMap((group) =>
    group.flatMap((each) => each.names.map((name) => [name, each] as const)),
  ),
);
