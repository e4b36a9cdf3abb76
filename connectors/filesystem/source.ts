import { basename } from 'node:path';
import type { Source, SourceContext } from '../../core/catalog/connector.js';
import type { Table } from '../../core/catalog/table.js';
import { columnOf } from '../../core/data/cells.js';
import { STRING } from '../../core/data/types.js';
import { pause } from '../../core/runtime/retry.js';
import { listFiles, displayPath, type DataFile } from './files.js';
import { fileOptions, sourceOptions } from './options.js';
import { readFile } from './read-file.js';

/** The source keeps no position: a restart reads the files again. */
export async function openFileSource(
  table: Table,
  { fields, metadata, log }: SourceContext,
): Promise<Source> {
  const first = await listFiles(table.options.get(fileOptions.path));
  return {
    async *read(stop) {
      try {
        for await (const path of pathsToRead(table, first, stop)) {
          const constants = metadata.map((key) =>
            columnOf(STRING, [key === 'file.name' ? basename(path) : path]),
          );
          for await (const part of readFile({ table, fields, path, log }, stop)) {
            const { length, columns } = part.rows;
            yield {
              ...part,
              rows: {
                length,
                columns: [...columns, ...constants.map((constant) => constant.take(new Int32Array(length)))],
              },
              lane: 0,
              record: (index) => ({
                position: `${displayPath(path)}:${part.lineOf(index)}`,
                bytes: part.bytesOf(index),
              }),
              acknowledge: () => undefined,
            };
          }
        }
      } catch (error) {
        if (!stop.aborted) throw error;
      }
    },
    close: () => Promise.resolve(),
  };
}

async function* pathsToRead(
  { options }: Table,
  first: readonly DataFile[],
  stop: AbortSignal,
): AsyncGenerator<string> {
  const [pattern, interval] = [
    options.get(sourceOptions.pathPattern),
    options.get(sourceOptions.monitorInterval),
  ];
  const seen = new Set<string>();
  for (let files = first; ; files = await listFiles(options.get(fileOptions.path))) {
    for (const { path } of files) {
      if (!seen.has(path) && pattern?.test(path) !== false) yield path;
      seen.add(path);
    }
    if (interval === undefined || !(await pause(interval, stop))) return;
  }
}
