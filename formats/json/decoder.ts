import type { Decoded, Reject } from '../../core/catalog/connector.js';
import type { StoredColumn, Table } from '../../core/catalog/table.js';
import { faultIn } from '../../core/data/batch-builder.js';
import { cellWriter, type CellWriter } from '../../core/data/cells.js';
import { ColumnBuilder, type Column } from '../../core/data/column.js';
import { CHAR } from '../../core/data/json/chars.js';
import { readItems, readJson, type ScalarParser } from '../../core/data/json/read.js';
import { JsonScanner, JsonSyntaxError } from '../../core/data/json/scanner.js';
import type { DataType } from '../../core/data/types.js';
import type { LocalDecoder } from '../format.js';
import { recordScalars } from '../scalars.js';
import { FieldNode } from './field-tree.js';
import { jsonOptions } from './options.js';

export function jsonDecoder(
  table: Table,
  fields: readonly StoredColumn[],
  parse: ScalarParser = recordScalars(table),
): LocalDecoder {
  const root = FieldNode.of(fields.map((field) => field.path));
  const failOnMissing = table.options.get(jsonOptions.failOnMissing);
  return (records) => new BatchDecoder(fields, root, parse, failOnMissing, records).decode();
}

/** The types whose values, in their common form, go straight from the record's bytes into the column. */
const DIRECT = { none: 0, string: 1, int: 2, bigint: 3, double: 4 } as const;

function directForm({ kind }: DataType): number {
  if (kind === 'STRING') return DIRECT.string;
  return kind === 'INT'
    ? DIRECT.int
    : kind === 'BIGINT'
      ? DIRECT.bigint
      : kind === 'DOUBLE'
        ? DIRECT.double
        : DIRECT.none;
}

interface Target {
  readonly field: StoredColumn;
  readonly direct: number;
  readonly builder: ColumnBuilder;
  readonly write: CellWriter;
  lastRow: number;
}

class BatchDecoder {
  private readonly scanner = new JsonScanner();
  private readonly targets: Target[];
  private readonly origins: number[] = [];
  private capacity: number;
  private row = -1;

  constructor(
    fields: readonly StoredColumn[],
    private readonly root: FieldNode,
    private readonly parse: ScalarParser,
    private readonly failOnMissing: boolean,
    private readonly records: Column,
  ) {
    this.capacity = records.length;
    this.targets = fields.map((field) => {
      const builder = new ColumnBuilder(field.type, records.length);
      return { field, direct: directForm(field.type), builder, write: cellWriter(builder), lastRow: -1 };
    });
  }

  decode(): Decoded {
    const { records, scanner, origins } = this;
    const undecodable: Reject[] = [];
    for (let index = 0; index < records.length; index++) {
      if (records.sizes[index] < 0) continue;
      const rowsBefore = origins.length;
      try {
        scanner.open(records, records.starts[index], records.starts[index] + records.sizes[index]);
        // As in Flink, an array of objects is a row for each.
        if (scanner.peek() === CHAR.openBracket) readItems(scanner, () => this.readRow(index));
        else this.readRow(index);
        scanner.expectEnd();
      } catch (error) {
        if (!(error instanceof JsonSyntaxError)) throw error;
        undecodable.push({ index, cause: error.message });
        this.dropRowsFrom(rowsBefore);
      }
    }
    const columns = this.targets.map(({ builder }) => builder.finish(origins.length));
    return { rows: { length: origins.length, columns }, origins: new Int32Array(origins), undecodable };
  }

  private dropRowsFrom(first: number): void {
    for (const target of this.targets) {
      for (let row = first; row < this.origins.length; row++) target.builder.setNull(row);
      target.lastRow = -1;
    }
    this.origins.length = first;
  }

  private readRow(record: number): void {
    const row = (this.row = this.origins.push(record) - 1);
    if (row === this.capacity) {
      this.capacity++;
      for (const { builder } of this.targets) builder.growTo(this.capacity);
    }
    this.readObject(this.root);
    if (!this.failOnMissing) return;
    for (const { field, builder, lastRow } of this.targets) {
      if (lastRow !== row) builder.setFault(row, `column ${field.name}: the record has no such field`);
    }
  }

  private readObject(node: FieldNode): void {
    const { scanner } = this;
    for (
      let more = scanner.enter(CHAR.openBrace, CHAR.closeBrace);
      more;
      more = scanner.more(CHAR.closeBrace)
    ) {
      const member = node.member(scanner);
      scanner.expect(CHAR.colon);
      this.readNode(member);
    }
  }

  private readNode(node: FieldNode | undefined): void {
    const { scanner } = this;
    if (node === undefined) return scanner.skipValue();
    const next = scanner.peek();
    const { position, nesting } = scanner;
    // Several columns may read one value, or a value and something inside it.
    for (const column of node.columns) {
      scanner.rewind(position, nesting);
      this.readCell(this.targets[column], next);
    }
    if (next === CHAR.openBrace && node.members.length > 0) {
      scanner.rewind(position, nesting);
      this.readObject(node);
    } else if (next === CHAR.openBracket && node.items.size > 0) {
      scanner.rewind(position, nesting);
      this.readArray(node);
    } else if (node.columns.length === 0) {
      scanner.skipValue();
    }
  }

  private readArray(node: FieldNode): void {
    readItems(this.scanner, (index) => this.readNode(node.items.get(index)));
  }

  private readCell(target: Target, next: number): void {
    const { scanner, row } = this;
    const { position, nesting } = scanner;
    const start = target.builder.out.position;
    target.lastRow = row;
    if (this.readDirectly(target, next)) return target.builder.commit(row, start);
    try {
      scanner.rewind(position, nesting);
      target.write(row, readJson(scanner, target.field.type, this.parse));
    } catch (error) {
      if (error instanceof JsonSyntaxError) throw error;
      target.builder.setFault(row, faultIn(target.field, error));
      scanner.rewind(position, nesting);
      scanner.skipValue();
    }
  }

  private readDirectly({ direct, builder: { out } }: Target, next: number): boolean {
    const { scanner } = this;
    if (direct === DIRECT.string) {
      if (next === CHAR.quote) scanner.copyString(out);
      return next === CHAR.quote;
    }
    if (direct === DIRECT.none || !(next === CHAR.minus || (next >= CHAR.zero && next <= CHAR.nine)))
      return false;
    scanner.number();
    const value = scanner.numberValue;
    if (!scanner.numberIsExact) return false;
    if (direct === DIRECT.double) out.float64(value);
    else if (direct === DIRECT.bigint && scanner.numberIsInteger) out.safeInt64(value);
    else if (direct === DIRECT.int && (value | 0) === value) out.int32(value);
    else return false;
    return true;
  }
}
