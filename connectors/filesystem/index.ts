import { sep } from 'node:path';
import type { Connector, IdleOptions } from '../../core/catalog/connector.js';
import type { Option } from '../../core/catalog/options.js';
import type { Table } from '../../core/catalog/table.js';
import { STRING } from '../../core/data/types.js';
import { silentLog } from '../../core/runtime/log.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import { CSV_READ_OPTIONS, CSV_WRITE_OPTIONS, csvOptions } from '../../formats/csv/options.js';
import { csvStyleOf } from '../../formats/csv/style.js';
import {
  JSON_READ_OPTIONS,
  JSON_WRITE_OPTIONS,
  jsonOptions,
  jsonBadDataPolicy,
} from '../../formats/json/options.js';
import { ANOTHER_FORMAT } from '../../formats/option-names.js';
import { fileOptions, formatOf, sourceOptions } from './options.js';

const idleOptions = (table: Table): IdleOptions[] => [
  [Object.values<Option>(formatOf(table) === 'csv' ? jsonOptions : csvOptions), ANOTHER_FORMAT],
];

function check(table: Table): void {
  if (formatOf(table) === 'csv') csvStyleOf(table.options);
  const partitionColumn = table.partitionedBy.at(0);
  if (partitionColumn === undefined) return;
  throw new ScriptProblem(
    partitionColumn.span,
    'partition folders are not supported; keep this column in the files, and remove PARTITIONED BY',
  );
}

/** A server and its jobs keep their scripts in different folders, so the path counts as it is written. */
function identity({ options }: Table): string {
  return `file ${options.find(fileOptions.path)?.value ?? ''}`;
}

const READ_OPTIONS = [...Object.values(fileOptions), ...JSON_READ_OPTIONS, ...CSV_READ_OPTIONS];

export const filesystem: Connector = {
  names: ['filesystem', 'file'],
  dimension: {
    // A row that is skipped would look like a miss.
    options: READ_OPTIONS.filter(
      (option) => option !== jsonOptions.ignoreErrors && option !== csvOptions.ignoreErrors,
    ),
    isScanOnly: true,
    idleOptions,
    check,
    identity,
    open: async (table, log) => new (await import('./dimension.js')).FileDimension(table, log),
  },
  source: {
    options: [...READ_OPTIONS, ...Object.values(sourceOptions)],
    metadata: () =>
      new Map([
        ['file.path', STRING],
        ['file.name', STRING],
      ]),
    idleOptions,
    check,
    readsFrom({ options }, location) {
      const path = options.get(fileOptions.path);
      return path !== '-' && location.kind === 'file' && (location.path + sep).startsWith(path + sep);
    },
    badDataPolicy: (table) =>
      table.options.get(csvOptions.ignoreErrors) ? 'null' : jsonBadDataPolicy(table),
    probe: async (table, signal) =>
      new (await import('./dimension.js')).FileDimension(table, silentLog).verify(signal),
    open: async (table, context) => (await import('./source.js')).openFileSource(table, context),
  },
  sink: {
    options: [fileOptions.path, fileOptions.format, ...JSON_WRITE_OPTIONS, ...CSV_WRITE_OPTIONS],
    isExclusive: true,
    locationOf: ({ options }) => ({ kind: 'file', path: options.get(fileOptions.path) }),
    identity,
    idleOptions,
    check,
    open: async (table, context) => (await import('./sink.js')).openFileSink(table, context),
  },
};
