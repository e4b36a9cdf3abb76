import type { Table } from '../../core/catalog/table.js';
import { faultIn } from '../../core/data/batch-builder.js';
import { NANOS_PER_MILLI } from '../../core/data/calendar.js';
import { BIGINT } from '../../core/data/types.js';
import { asBigInt, asList, type Value } from '../../core/data/value.js';
import { ValueError } from '../../core/errors.js';
import { MutationKind, type CellChange } from '../../proto/generated/hbase/v1/client.js';
import type { RowChange } from '../common/row-changes.js';
import { binaryCodec, textCodec } from './codecs.js';
import { byFamily, layoutOf, type Cell, type Layout } from './layout.js';
import type { RowAction } from './multi.js';
import { sinkOptions } from './options.js';
import { MAX_ROW_KEY_BYTES } from './row-key.js';

const EMPTY = Buffer.alloc(0);

/** A cell's new bytes, or what else becomes of it. */
type CellEdit = Buffer | 'delete' | 'keep';

/** What one or more rows of a batch do to one row of HBase. */
export interface RowEdit {
  readonly key: Buffer;
  /** In the order of the layout's cells. */
  readonly cells: readonly CellEdit[];
  /** Both are milliseconds. By default the server gives the timestamp, and the family the time to live. */
  readonly timestamp: bigint | undefined;
  readonly ttl: bigint | undefined;
}

/** The edit that has the effect of two in a row. */
export const mergeEdits = (earlier: RowEdit, later: RowEdit): RowEdit => ({
  ...later,
  cells: later.cells.map((cell, at) => (cell === 'keep' ? earlier.cells[at] : cell)),
});

export const sizeOf = ({ key, cells }: RowEdit): number =>
  cells.reduce(
    (sum: number, cell) =>
      sum + (cell === 'keep' ? 0 : key.length) + (Buffer.isBuffer(cell) ? cell.length : 0),
    0,
  );

/** Turns a sink's rows into HBase's puts and deletes. */
export class Mutations {
  private readonly layout: Layout;
  private readonly families: ReturnType<typeof byFamily>;
  private readonly qualifiers: readonly Buffer[];
  private readonly writers: readonly ((row: readonly Value[]) => CellEdit)[];

  constructor(private readonly table: Table) {
    this.layout = layoutOf(table);
    const { cells } = this.layout;
    this.families = byFamily(cells);
    this.qualifiers = cells.map(({ qualifier }) => Buffer.from(qualifier));
    this.writers = cells.map((cell) => this.writerOf(cell));
  }

  private writerOf({ type, field, member }: Cell): (row: readonly Value[]) => CellEdit {
    const { dialect, options, fields } = this.table;
    const codec = (dialect.writesTextToHbase ? textCodec : binaryCodec)(type);
    const ignoresNulls = options.get(sinkOptions.ignoresNulls) ?? dialect.writesTextToHbase;
    const forNull = ignoresNulls
      ? 'keep'
      : type.kind === 'STRING'
        ? (this.layout.nullText ?? 'delete')
        : EMPTY;
    return (row) => {
      const value = member === undefined || row[field] === null ? row[field] : asList(row[field])[member];
      try {
        return value === null ? forNull : codec.write(value);
      } catch (error) {
        throw new ValueError(faultIn(fields[field], error));
      }
    };
  }

  /** Throws `ValueError`. */
  editOf({ row, isDelete }: RowChange): RowEdit {
    const key = this.layout.key.write(row);
    if (key.length === 0 || key.length > MAX_ROW_KEY_BYTES)
      throw new ValueError(`the row key has ${key.length} bytes, and HBase takes 1 to ${MAX_ROW_KEY_BYTES}`);
    const cells = this.writers.map((write) => (isDelete ? 'delete' : write(row)));
    const nanos = this.metadataIn(row, 'timestamp');
    return { key, cells, timestamp: nanos && nanos / NANOS_PER_MILLI, ttl: this.metadataIn(row, 'ttl') };
  }

  private metadataIn(row: readonly Value[], key: string): bigint | undefined {
    const at = this.table.fields.findIndex(({ metadataKey }) => metadataKey === key);
    if (at < 0 || row[at] === null) return undefined;
    if (asBigInt(row[at]) < 0n)
      throw new ValueError(`column ${this.table.fields[at].name}: HBase takes no negative ${key}`);
    return asBigInt(row[at]);
  }

  /** At most a put and a delete. They touch different cells, so their order does not matter. */
  actionsOf({ key, cells, timestamp, ttl }: RowEdit): RowAction[] {
    const attributes = ttl === undefined ? [] : [{ name: '_ttl', value: binaryCodec(BIGINT).write(ttl) }];
    return [MutationKind.PUT, MutationKind.DELETE].flatMap((kind) => {
      const changeAt = (at: number): CellChange[] => {
        const cell = cells[at];
        if (cell === 'keep' || (cell === 'delete') !== (kind === MutationKind.DELETE)) return [];
        const isDelete = cell === 'delete';
        return [
          {
            qualifier: this.qualifiers[at],
            value: isDelete ? undefined : cell,
            timestamp,
            deletesAllVersions: isDelete,
          },
        ];
      };
      const families = this.families
        .map(([name, positions]) => ({ name, cells: positions.flatMap(changeAt) }))
        .filter((family) => family.cells.length > 0);
      // A delete that named no cell would remove the whole row.
      return families.length > 0
        ? [
            {
              key,
              request: { get: undefined, mutation: { row: key, kind, families, timestamp, attributes } },
            },
          ]
        : [];
    });
  }
}
