import pLimit from 'p-limit';
import { storeTimeoutMs } from '../../core/catalog/cache-options.js';
import { BadKeys, type Dimension, type KeyLookup } from '../../core/catalog/connector.js';
import type { Table } from '../../core/catalog/table.js';
import { batchOf } from '../../core/data/batch-builder.js';
import type { Batch } from '../../core/data/batch.js';
import { columnOf } from '../../core/data/cells.js';
import { BYTES } from '../../core/data/types.js';
import type { Value } from '../../core/data/value.js';
import { ValueError } from '../../core/errors.js';
import { sparseRows } from '../common/sparse-rows.js';
import { binaryCodec } from './codecs.js';
import { HbaseError } from './errors.js';
import { layoutOf, type Cell, type Layout } from './layout.js';
import { isPrefix, minKeysForScan, scanRows } from './options.js';
import { NO_KEY, type RowRange } from './region-scan.js';
import { storableKey } from './row-key.js';
import { Selection, type StoredRow } from './selection.js';
import { keyAfter, keyAfterPrefix, TableClient } from './table-client.js';

const PREFIX_SCANS_AT_ONCE = 8;

interface AskedKey {
  /** The position in the lookup's keys. */
  readonly index: number;
  readonly key: Buffer;
  /** The values of the key's columns, at their positions in the table's fields. */
  readonly parts: readonly Value[];
}

interface FoundRow extends StoredRow {
  /** Absent in a scan. */
  readonly parts?: readonly Value[];
}

type FieldReader = (row: FoundRow) => Value;

function cellReader({ qualifier, type, member }: Cell, at: number, { nullText }: Layout): FieldReader {
  const codec = binaryCodec(type);
  const isText = type.kind === 'STRING';
  return ({ values }) => {
    const bytes = values[at];
    if (bytes === undefined) return null;
    if (isText ? bytes.length === nullText?.length && bytes.equals(nullText) : bytes.length === 0)
      return null;
    try {
      return codec.read(bytes);
    } catch (error) {
      throw error instanceof ValueError && member !== undefined
        ? new ValueError(`${qualifier}: ${error.message}`)
        : error;
    }
  };
}

function fieldReader(table: Table, field: number, layout: Layout): FieldReader {
  const { key, cells } = layout;
  if (key.columns.includes(field)) return (row) => row.parts?.[field] ?? key.read?.(row.key) ?? null;
  const readers = cells.flatMap((cell, at) => (cell.field === field ? [cellReader(cell, at, layout)] : []));
  return table.fields[field].type.kind === 'ROW' ? (row) => readers.map((read) => read(row)) : readers[0];
}

export class HbaseDimension implements Dimension {
  private readonly client: TableClient;
  private readonly layout: Layout;
  private readonly selection: Selection;
  private readonly readers: readonly FieldReader[];

  constructor(private readonly table: Table) {
    this.client = new TableClient(table, storeTimeoutMs(table));
    this.layout = layoutOf(table);
    this.selection = new Selection(this.layout.cells);
    this.readers = table.fields.map((_, field) => fieldReader(table, field, this.layout));
  }

  verify(signal: AbortSignal): Promise<void> {
    return this.client.verify(this.selection, signal);
  }

  async *scan(signal: AbortSignal): AsyncGenerator<Batch, void> {
    for await (const rows of this.client.scan(this.rangeOf(NO_KEY), signal)) {
      const { length, columns } = this.decode(rows);
      const computedKeys = this.layout.key.read
        ? []
        : [
            columnOf(
              BYTES,
              rows.map(({ key }) => key),
            ),
          ];
      yield { length, columns: [...columns, ...computedKeys] };
    }
  }

  prepareLookup(keyColumns: readonly number[]): Promise<KeyLookup> {
    const byPrefix = this.table.options.get(isPrefix);
    return Promise.resolve((keys, signal, take) => {
      const asked: AskedKey[] = [];
      const seen = new Set<string>();
      // Keys that differ only in a column outside the row key need one get.
      const mayRepeat = keyColumns.length > this.layout.key.columns.length;
      sparseRows(keyColumns, keys.columns).forEach((parts, index) => {
        const key = storableKey(this.layout.key, parts);
        if (key === null || (mayRepeat && seen.size === seen.add(key.toString('latin1')).size)) return;
        asked.push({ index, key, parts });
      });
      // Neighbours share blocks, and a server ends its answer once it has touched too many.
      asked.sort((a, b) => a.key.compare(b.key));
      return byPrefix ? this.scanPrefixes(asked, signal, take) : this.find(asked, signal, take);
    });
  }

  /** A server sets up a scanner for each get, which takes it longer than the read. So a region's many keys share one. */
  private async find(
    asked: readonly AskedKey[],
    signal: AbortSignal,
    take: (rows: Batch) => void,
  ): Promise<void> {
    const minKeys = this.table.options.get(minKeysForScan) || Infinity;
    const groups = asked.length < minKeys ? [asked] : await this.client.groupByRegion(asked, signal);
    const few = groups.filter(({ length }) => length < minKeys).flat();
    await Promise.all([
      this.get(few, signal, take),
      ...groups.filter(({ length }) => length >= minKeys).map((many) => this.skipScan(many, signal, take)),
    ]);
  }

  /** The keys are in order. */
  private async skipScan(
    asked: readonly AskedKey[],
    signal: AbortSignal,
    take: (rows: Batch) => void,
  ): Promise<void> {
    const only = asked.map(({ key }) => key);
    const range = {
      ...this.rangeOf(only[0]),
      only,
      stop: keyAfter(only[only.length - 1]),
      rowsPerPage: only.length + 1,
    };
    let next = 0;
    try {
      for await (const rows of this.client.scan(range, signal)) {
        const found: FoundRow[] = [];
        // Keys with different columns can have one row key, if it is a formula.
        for (const { key, values } of rows)
          for (let order = 0; next < only.length && (order = only[next].compare(key)) <= 0; next++)
            if (order === 0) found.push({ key, values, parts: asked[next].parts });
        take(this.decode(found));
      }
    } catch (error) {
      if (!(error instanceof HbaseError && error.kind === 'row')) throw error;
      // Gets show which row cannot be read.
      await this.get(asked.slice(next), signal, take);
    }
  }

  private async get(
    asked: readonly AskedKey[],
    signal: AbortSignal,
    take: (rows: Batch) => void,
  ): Promise<void> {
    const { selection } = this;
    const gets = asked.map(({ index, key, parts }) => ({
      index,
      key,
      parts,
      request: { get: { row: key, families: selection.families }, mutation: undefined },
    }));
    const unreadable = await this.client.send(gets, signal, ({ done, cellBlock, cellCounts }) => {
      const found: FoundRow[] = [];
      selection.rowsIn(cellBlock, cellCounts).forEach((row, at) => {
        if (row) found.push({ key: row.key, values: row.values, parts: done[at].parts });
      });
      take(this.decode(found));
    });
    if (unreadable.size > 0)
      throw new BadKeys(new Map(Array.from(unreadable, ([{ index }, { message }]) => [index, message])));
  }

  private async scanPrefixes(
    asked: readonly AskedKey[],
    signal: AbortSignal,
    take: (rows: Batch) => void,
  ): Promise<void> {
    const limit = pLimit(PREFIX_SCANS_AT_ONCE);
    try {
      await limit.map(asked, async ({ key, parts }) => {
        for await (const rows of this.client.scan(this.rangeOf(key), signal))
          take(this.decode(rows.map((row) => ({ ...row, parts }))));
      });
    } finally {
      limit.clearQueue();
    }
  }

  private rangeOf(prefix: Buffer): RowRange {
    return {
      selection: this.selection,
      start: prefix,
      stop: keyAfterPrefix(prefix),
      rowsPerPage: this.table.options.get(scanRows),
      cachesBlocks: prefix.length > 0,
    };
  }

  private decode(rows: readonly FoundRow[]): Batch {
    return batchOf(this.table.fields, rows, (row, field) => this.readers[field](row));
  }

  close(): Promise<void> {
    return Promise.resolve(this.client.close());
  }
}
