import { quote, SidetableError, ValueError } from '../errors.js';
import { parseJson } from './json/read.js';
import { STRING } from './types.js';
import { asList, asString } from './value.js';

/** The parts of a key as a person types it. They are text, which the server reads as the columns' types. */
export function keyParts(argument: string, columnCount: number): (string | null)[] {
  if (columnCount <= 1) return [argument];
  try {
    return asList(parseJson(argument, { kind: 'ARRAY', element: STRING }) ?? []).map((part) =>
      part === null ? null : asString(part),
    );
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    throw new SidetableError(
      'INVALID_KEY',
      `the key has ${columnCount} columns, so write it as a JSON array, not as ${quote(argument)}`,
    );
  }
}
