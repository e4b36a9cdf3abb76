import { randomUUID } from 'node:crypto';
import { mkdir, open, stat, type FileHandle } from 'node:fs/promises';
import { dirname, extname, join } from 'node:path';
import type { JobContext, Sink } from '../../core/catalog/connector.js';
import type { Table } from '../../core/catalog/table.js';
import { faultsOf, rowsWhere, takeRows } from '../../core/data/batch.js';
import { CHAR } from '../../core/data/json/chars.js';
import { quote } from '../../core/errors.js';
import { retrying, retryForever } from '../../core/runtime/retry.js';
import { writeTo } from '../../core/runtime/streams.js';
import { csvEncoder, csvLine } from '../../formats/csv/encoder.js';
import { csvOptions } from '../../formats/csv/options.js';
import { csvStyleOf } from '../../formats/csv/style.js';
import type { Encoder } from '../../formats/format.js';
import { dialectStyle } from '../../formats/json/dialect-style.js';
import { jsonEncoder } from '../../formats/json/encoder.js';
import { fileError, fileContentError, STANDARD_STREAM } from './files.js';
import { fileOptions, formatOf } from './options.js';

interface Destination {
  /** The first line is absent if the file is empty. */
  readonly firstLine?: string;
  /** Resolves once the bytes would survive a crash. Calls take effect in order. */
  append(bytes: Buffer): Promise<void>;
  close(): Promise<void>;
}

/** The sink only ever appends: a job that restarts from its offsets must not erase what it wrote before. */
export async function openFileSink(table: Table, context: JobContext): Promise<Sink> {
  const { options } = table;
  const path = options.get(fileOptions.path);
  const format = formatOf(table);
  const { destination, isFolder } = await openDestination(path, format, context);
  const names = table.fields.map((field) => field.name);
  const style = csvStyleOf(options, extname(path) === '.tsv' ? '\t' : ',');
  if (format === 'csv' && (options.get(csvOptions.header) ?? !isFolder)) {
    const header = csvLine(names, style);
    if (destination.firstLine === undefined) await destination.append(Buffer.from(header));
    else if (destination.firstLine.trim().toLowerCase() !== header.trim().toLowerCase()) {
      await destination.close();
      throw fileContentError(
        path,
        1,
        `the header is not ${quote(header.trim())}, so new rows would not fit it; use another file, or 'csv.header' = 'false'`,
      );
    }
  }
  const encode =
    format === 'csv' ? csvEncoder(style) : jsonEncoder(names, { ...dialectStyle(table), asLines: true });
  return encodingSink(destination, encode);
}

/** Appends rows with these columns as JSON Lines, where no table declares the file. */
export async function openJsonLines(
  path: string,
  names: readonly string[],
  context: JobContext,
): Promise<Sink> {
  const { destination } = await openDestination(path, 'json', context);
  return encodingSink(destination, jsonEncoder(names, { asLines: true }));
}

function encodingSink(destination: Destination, encode: Encoder): Sink {
  return {
    async write(rows) {
      const lines = encode(rows);
      const faults = faultsOf({ length: rows.length, columns: [lines] });
      const kept =
        faults.size === 0
          ? lines
          : encode(
              takeRows(
                rows,
                rowsWhere(rows.length, (row) => !faults.has(row)),
              ),
            );
      await destination.append(kept.bytes);
      return Array.from(faults, ([index, cause]) => ({ index, cause }));
    },
    close: () => destination.close(),
  };
}

/** A path with no extension is a folder, in which each run makes a file of its own. */
async function openDestination(
  path: string,
  extension: string,
  context: JobContext,
): Promise<{ destination: Destination; isFolder: boolean }> {
  if (path === STANDARD_STREAM) {
    const append = (bytes: Buffer): Promise<void> => writeTo(context.output.stream, bytes);
    return { destination: { append, close: () => Promise.resolve() }, isFolder: false };
  }
  const existing = await stat(path).catch(() => undefined);
  const isFolder = existing?.isDirectory() ?? extname(path) === '';
  const file = isFolder ? join(path, `part-${Date.now()}-${randomUUID()}.${extension}`) : path;
  return { destination: await openFile(file, context), isFolder };
}

async function openFile(path: string, { signal, log }: JobContext): Promise<Destination> {
  const failed = (error: unknown): never => {
    throw fileError('write', path, error);
  };
  await mkdir(dirname(path), { recursive: true }).catch(failed);
  const file: FileHandle = await open(path, 'a+').catch(failed);
  const info = await file.stat();
  const start = info.size > 0 ? await file.read(Buffer.alloc(65_536), 0, 65_536, 0) : undefined;
  const retryPolicy = retryForever(signal, (message) => log.warn(message));
  // After a failure nothing more is written, so that no later row passes an earlier one.
  let last = Promise.resolve();
  const append = (bytes: Buffer): Promise<void> =>
    (last = last.then(async () => {
      // This is one system call, so the job's other processes cannot interleave their writes. `appendFile` would make
      // several.
      for (let done = 0; done < bytes.length;)
        done += (await retrying(retryPolicy, () => file.write(bytes, done).catch(failed))).bytesWritten;
      // The sync is never retried: the system reports lost pages only once.
      if (info.isFile()) await file.datasync().catch(failed);
    }));
  // A crash may have cut the last line short. The next row must start on a new line.
  if (info.size > 0 && (await file.read(Buffer.alloc(1), 0, 1, info.size - 1)).buffer[0] !== CHAR.newline)
    await append(Buffer.from('\n'));
  return {
    firstLine: start?.buffer.toString('utf8', 0, start.bytesRead).split('\n', 1)[0],
    append,
    close: () => last.finally(() => file.close()).catch(() => undefined),
  };
}
