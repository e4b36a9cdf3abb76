import type { Reject, SourceBatch, Tolerance } from '../../core/catalog/connector.js';
import { faultsOf, type Batch } from '../../core/data/batch.js';
import { Column, NULL_SIZE } from '../../core/data/column.js';
import { quote, SidetableError } from '../../core/errors.js';
import type { Log } from '../../core/log.js';
import type { SourcePlan } from '../plan/plan.js';
import { withoutRecords, type Output } from './steps.js';

const FIRST_TO_LOG = 10;

/** Decides what becomes of one source's records that cannot be decoded, computed or stored. */
export class BadRecords {
  skipped = 0;
  nulled = 0;

  constructor(
    private readonly source: SourcePlan,
    private readonly tolerance: Tolerance,
    private readonly log: Log,
  ) {}

  /** The batch's rows that may go on. */
  screen(batch: SourceBatch): Output {
    const { rows, origins } = batch;
    const misread = Array.from(faultsOf(rows), ([row, cause]) => ({ index: origins[row], cause }));
    const rejects = [
      ...batch.undecodable,
      ...(this.tolerance === 'null' ? [] : misread),
      ...this.missingValues(batch),
    ];
    if (this.tolerance === 'stop') this.stop(batch, rejects);
    const records = new Map(rejects.toReversed().map((reject) => [reject.index, reject]));
    for (const reject of [...records.values()].sort((a, b) => a.index - b.index))
      this.note(++this.skipped, 'skipped', batch, reject);
    if (this.tolerance !== 'null' || misread.length === 0)
      return withoutRecords(batch, new Set(records.keys()));
    for (const reject of misread) this.note(++this.nulled, 'read a value as NULL in', batch, reject);
    return withoutRecords({ rows: faultsAsNulls(rows), origins }, new Set(records.keys()));
  }

  private missingValues({ rows, origins }: SourceBatch): Reject[] {
    const { table, fields } = this.source;
    if (table.dialect !== 'flinkstreamsql') return [];
    return fields.flatMap(({ field }, column) => {
      if (!field.notNull) return [];
      const { sizes } = rows.columns[column];
      return [...origins].flatMap((index, row) =>
        sizes[row] === NULL_SIZE
          ? [{ index, cause: `column ${field.name} is NOT NULL, but has no value` }]
          : [],
      );
    });
  }

  /** Ends the job if there are any. Their offsets are not committed, so nothing is lost. */
  stop(batch: SourceBatch, rejects: readonly Reject[]): void {
    if (rejects.length === 0) return;
    const first = rejects.reduce((earliest, reject) => (reject.index < earliest.index ? reject : earliest));
    throw new SidetableError('BAD_RECORD', describe(batch, first));
  }

  private note(count: number, what: string, batch: SourceBatch, reject: Reject): void {
    if (count <= FIRST_TO_LOG) this.log.warn(`${what} ${describe(batch, reject)}`);
    else if (Number.isInteger(Math.log10(count)))
      this.log.warn(`${what} ${describe(batch, reject)} (${count} so far)`);
  }
}

function describe(batch: SourceBatch, { index, cause }: Reject): string {
  const { position, bytes } = batch.record(index);
  return `${position}: ${cause}${bytes.length > 0 ? `; the record is ${quote(bytes.toString('utf8', 0, 400).trimEnd())}` : ''}`;
}

function faultsAsNulls({ length, columns }: Batch): Batch {
  return {
    length,
    columns: columns.map(
      ({ type, bytes, starts, sizes }) =>
        new Column(
          type,
          bytes,
          starts,
          sizes.map((size) => Math.max(size, NULL_SIZE)),
        ),
    ),
  };
}
