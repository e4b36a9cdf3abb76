import { extname } from 'node:path';
import * as type from '../../core/catalog/option-types.js';
import { optional, required } from '../../core/catalog/options.js';
import type { Table } from '../../core/catalog/table.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';

export const fileOptions = {
  path: required({
    names: ['path', 'connector.path'],
    type: type.path,
    description: 'A file or a folder of files, relative to the script. `-` is standard input or output.',
  }),
  format: optional({
    names: ['format', 'format.type'],
    type: type.choice('json', 'csv'),
    description: 'By default it is guessed from the extension.',
  }),
  encoding: optional({
    names: ['encoding', 'charsetName'],
    type: type.encoding,
    description: 'For a file that is neither UTF-8 nor UTF-16, which are recognised.',
  }),
};

const wholeMatch: type.OptionType<RegExp> = {
  expected: 'a regular expression',
  parse(value) {
    try {
      return new RegExp(`^(?:${value})$`);
    } catch {
      return undefined;
    }
  },
};

export const sourceOptions = {
  pathPattern: optional({
    names: ['source.path.regex-pattern'],
    type: wholeMatch,
    description: 'Only files whose whole absolute path matches are read.',
  }),
  monitorInterval: optional({
    names: ['source.monitor-interval'],
    type: type.duration(1),
    description: 'How often to look for new files. The source then never ends. It reads each path once.',
  }),
};

const FORMATS = new Map<string, 'json' | 'csv'>([
  ['.json', 'json'],
  ['.jsonl', 'json'],
  ['.ndjson', 'json'],
  ['.csv', 'csv'],
  ['.tsv', 'csv'],
]);

export function formatOf({ options }: Table): 'json' | 'csv' {
  const format =
    options.get(fileOptions.format) ?? FORMATS.get(extname(options.get(fileOptions.path)).toLowerCase());
  if (format !== undefined) return format;
  throw new ScriptProblem(
    options.spanOf(fileOptions.path),
    "the path does not show the format; set 'format' to 'json' or 'csv'",
  );
}
