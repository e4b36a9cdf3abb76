import type { Batch } from '../../core/data/batch.js';
import { ColumnBuilder, type Column } from '../../core/data/column.js';
import { encodeKeys } from '../../core/data/keys.js';
import type { Field } from '../../core/data/types.js';

function idsOf(parts: readonly Column[]): (string | undefined)[] {
  const { bytes, starts, sizes, length } = encodeKeys(parts);
  return Array.from({ length }, (_, row) =>
    sizes[row] < 0 ? undefined : bytes.toString('latin1', starts[row], starts[row] + sizes[row]),
  );
}

/** Gathers the rows that match a lookup's keys. Scans give others too, which are not kept. */
export class MatchingRows {
  /** Some key had more rows than the limit. */
  isCut = false;
  private readonly counts: Map<string | undefined, number>;
  private readonly builders: readonly ColumnBuilder[];
  private length = 0;

  constructor(
    fields: readonly Field[],
    private readonly keyColumns: readonly number[],
    keys: Batch,
    private readonly limitPerKey: number,
  ) {
    this.counts = new Map(idsOf(keys.columns).map((id) => [id, 0]));
    this.builders = fields.map(({ type }) => new ColumnBuilder(type, keys.length));
  }

  add({ columns }: Batch): void {
    for (const [row, id] of idsOf(this.keyColumns.map((index) => columns[index])).entries()) {
      const count = this.counts.get(id);
      if (id === undefined || count === undefined) continue;
      if (count >= this.limitPerKey) {
        this.isCut = true;
        continue;
      }
      this.counts.set(id, count + 1);
      for (const [index, builder] of this.builders.entries()) {
        builder.growTo(this.length + 1);
        builder.setFrom(this.length, columns[index], row);
      }
      this.length++;
    }
  }

  finish(): Batch {
    const { length } = this;
    return { length, columns: this.builders.map((builder) => builder.finish(length)) };
  }
}
