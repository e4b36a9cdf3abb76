import type { OutputFormat } from '../core/catalog/connector.js';
import { parseJson } from '../core/data/json/read.js';
import { STRING } from '../core/data/types.js';
import { asList, asString } from '../core/data/value.js';
import { quote, SidetableError, ValueError } from '../core/errors.js';

/** The flags of the commands that ask a server. */
export interface ServerFlags {
  readonly server: readonly string[];
  readonly output: OutputFormat;
  readonly keyColumns?: readonly string[];
  readonly columns?: readonly string[];
}

/** A key's parts as text, which the server reads as the columns' types. */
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
