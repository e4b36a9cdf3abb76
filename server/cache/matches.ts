import { ByteWriter } from '../../core/data/bytes.js';
import { SidetableError } from '../../core/errors.js';
import { LIMITS } from '../../core/limits.js';

/** The packed rows that a batch of keys found. Keys are added in order. */
export class Matches {
  readonly counts: Int32Array;
  readonly packed: ByteWriter;
  /** Keys past the table's `maxJoinRows`, with how many rows each has. Their rows are left out. */
  readonly oversized = new Map<number, number>();
  rowCount = 0;
  stale = false;

  constructor(
    keyCount: number,
    expectedBytes: number,
    private readonly maxRowsPerKey: number,
  ) {
    this.counts = new Int32Array(keyCount);
    this.packed = new ByteWriter(Math.min(expectedBytes, LIMITS.answerBytes));
  }

  /** Announces a key's rows, and says whether to add them. */
  admit(key: number, count: number): boolean {
    if (count > this.maxRowsPerKey) {
      this.oversized.set(key, count);
      return false;
    }
    this.counts[key] = count;
    this.rowCount += count;
    return true;
  }

  addBytes(source: DataView, start: number, size: number): void {
    this.checkRoom(size);
    this.packed.copy(source, start, size);
  }

  addText(rows: string): void {
    this.checkRoom(rows.length);
    this.packed.latin1(rows);
  }

  private checkRoom(size: number): void {
    if (this.packed.position + size <= LIMITS.answerBytes) return;
    throw new SidetableError(
      'ANSWER_TOO_LARGE',
      `the answer is larger than the limit of ${LIMITS.answerBytes} bytes; ask for fewer keys at once`,
    );
  }
}
