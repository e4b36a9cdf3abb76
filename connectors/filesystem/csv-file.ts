import { CsvError, parse, type Parser } from 'csv-parse';
import type { Reject } from '../../core/catalog/connector.js';
import { batchOf } from '../../core/data/batch-builder.js';
import { LIMITS } from '../../core/limits.js';
import { csvLine } from '../../formats/csv/encoder.js';
import { maskEscapes, unmaskEscapes } from '../../formats/csv/escapes.js';
import { fieldParser, type FieldParser } from '../../formats/csv/fields.js';
import { csvStyleOf, PLAIN_CSV } from '../../formats/csv/style.js';
import { detectLayout, isBlank, parserOptions, type CsvLayout } from './csv-layout.js';
import { fileContentError } from './files.js';
import type { FilePart, ReadContext } from './read-context.js';

interface CsvRow {
  readonly cells: readonly string[];
  readonly line: number;
}

export async function* readCsv(text: AsyncIterable<Buffer>, context: ReadContext): AsyncGenerator<FilePart> {
  const { escape } = csvStyleOf(context.table.options);
  let reader: CsvReader | undefined;
  for await (const chunk of escape === undefined ? text : withMaskedEscapes(text, escape)) {
    reader ??= new CsvReader(detectLayout(chunk.toString(), context), context, escape !== undefined);
    yield* await reader.read(chunk);
  }
  if (reader !== undefined) yield* await reader.read();
}

async function* withMaskedEscapes(text: AsyncIterable<Buffer>, escape: string): AsyncGenerator<Buffer> {
  let pending = '';
  for await (const chunk of text) {
    const { masked, rest } = maskEscapes(pending + chunk.toString('latin1'), escape);
    pending = rest;
    yield Buffer.from(masked, 'latin1');
  }
  // At the end of the file it escapes nothing, and is plain text.
  if (pending !== '') yield Buffer.from(pending);
}

class CsvReader {
  private readonly parser: Parser;
  private readonly parseField: FieldParser;
  private rows: CsvRow[] = [];
  private rowsToSkip: number;
  private lastLine = 0;
  /** The header, which is repeated where files were concatenated. */
  private header: string | undefined;

  constructor(
    private readonly layout: CsvLayout,
    private readonly context: ReadContext,
    hasMaskedEscapes: boolean,
  ) {
    this.rowsToSkip = layout.leadingRows;
    this.parseField = fieldParser(context.table, layout.delimiter);
    this.parser = parse({
      ...parserOptions(context, layout.delimiter),
      trim: layout.isPadded,
      max_record_size: LIMITS.recordBytes,
      // Rows are collected here rather than read from the stream, which would cost a promise each.
      on_record: (cells: string[], { lines }) =>
        this.collect(hasMaskedEscapes ? cells.map(unmaskEscapes) : cells, lines),
    });
    this.parser.on('error', () => undefined);
  }

  private collect(cells: readonly string[], line: number): null {
    this.lastLine = line;
    if (cells.every(isBlank) && (this.rowsToSkip > 0 || this.layout.width > 1)) return null;
    const raw = cells.join(this.layout.delimiter);
    if (this.rowsToSkip-- > 0) this.header = raw;
    else if (cells.length === 1 || raw.replace(/^\ufeff/, '') !== this.header)
      this.rows.push({ cells, line });
    return null;
  }

  /** Takes the next chunk, or none at the end, and gives the rows that it completes. */
  async read(chunk?: Buffer): Promise<FilePart[]> {
    const error = await new Promise<Error | null | undefined>((resolve) => {
      if (chunk === undefined) this.parser.end(resolve);
      else this.parser.write(chunk, resolve);
    });
    if (error) {
      const isUnclosed = error instanceof CsvError && error.code === 'CSV_QUOTE_NOT_CLOSED';
      throw fileContentError(
        this.context.path,
        this.lastLine + 1,
        isUnclosed ? 'a quote is never closed' : error.message,
      );
    }
    const rows = this.rows.splice(0);
    return rows.length > 0 ? [this.decode(rows)] : [];
  }

  private decode(rows: readonly CsvRow[]): FilePart {
    const { width, cells } = this.layout;
    const { fields } = this.context;
    const undecodable: Reject[] = [];
    const origins: number[] = [];
    rows.forEach((row, index) => {
      if (row.cells.length >= width && row.cells.slice(width).every(isBlank)) origins.push(index);
      else
        undecodable.push({
          index,
          cause: `the row has ${row.cells.length} ${row.cells.length === 1 ? 'field' : 'fields'}, not ${width}`,
        });
    });
    return {
      rows: batchOf(fields, origins, (index, field) =>
        this.parseField(fields[field].type, rows[index].cells[cells[field]]),
      ),
      origins: new Int32Array(origins),
      undecodable,
      lineOf: (record) => rows[record].line,
      bytesOf: (record) =>
        Buffer.from(
          csvLine(rows[record].cells, { ...PLAIN_CSV, delimiter: this.layout.delimiter }).trimEnd(),
        ),
    };
  }
}
