import type { Source, SourceContext } from '../../core/catalog/connector.js';
import type { Table } from '../../core/catalog/table.js';
import { rowsWhere } from '../../core/data/batch.js';
import { cellWriter } from '../../core/data/cells.js';
import { ColumnBuilder, type Column } from '../../core/data/column.js';
import type { Field } from '../../core/data/types.js';
import type { Value } from '../../core/data/value.js';
import { ValueError } from '../../core/errors.js';
import { pause } from '../../core/runtime/retry.js';
import { paceOptions } from './options.js';

const MAX_BATCH_ROWS = 4096;
const BATCHES_PER_SECOND = 20;

export interface Generator {
  /** The value of the row with this number, from 0. It throws `ValueError` for one that the column cannot hold. */
  next(row: number): Value;
  /** How many values the generator has. */
  readonly count: number;
}

export function generatedColumn(
  { name, type }: Field,
  generator: Generator,
  first: number,
  length: number,
): Column {
  const builder = new ColumnBuilder(type, length);
  const write = cellWriter(builder);
  for (let row = 0; row < length; row++) {
    try {
      write(row, generator.next(first + row));
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      builder.setFault(row, `${name}: ${error.message}`);
    }
  }
  return builder.finish();
}

/** `generators` has one for each of the table's fields. */
export function generatedSource(
  table: Table,
  { fields }: SourceContext,
  generators: readonly Generator[],
): Source {
  const rate = table.options.get(paceOptions.rate);
  const total = Math.min(
    table.options.get(paceOptions.count) ?? Infinity,
    ...generators.map(({ count }) => count),
  );
  const batchRows = Math.min(MAX_BATCH_ROWS, Math.ceil(rate / BATCHES_PER_SECOND));
  return {
    async *read(stop) {
      const startedAt = performance.now();
      for (let first = 0; first < total; first += batchRows) {
        if (!(await pause(Math.max(0, startedAt + (1000 * first) / rate - performance.now()), stop))) return;
        const length = Math.min(batchRows, total - first);
        const columns = fields.map((field) =>
          generatedColumn(field, generators[table.fields.indexOf(field)], first, length),
        );
        yield {
          rows: { length, columns },
          origins: rowsWhere(length),
          undecodable: [],
          lane: 0,
          record: (index) => ({ position: `generated row ${first + index + 1}`, bytes: Buffer.alloc(0) }),
          acknowledge: () => undefined,
        };
      }
    },
    close: () => Promise.resolve(),
  };
}
