import { readCsv } from './csv-file.js';
import { readJsonFile } from './json-file.js';
import { fileOptions, formatOf } from './options.js';
import type { FilePart, Reading } from './reader.js';
import { readText } from './text.js';

export function readFile(reading: Reading, signal: AbortSignal): AsyncIterable<FilePart> {
  const { table, path } = reading;
  const read = formatOf(table) === 'csv' ? readCsv : readJsonFile;
  return read(readText(path, table.options.get(fileOptions.encoding), signal), reading);
}
