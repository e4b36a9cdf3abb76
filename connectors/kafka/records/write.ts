import { crc32c } from '@node-rs/crc32';
import { ByteWriter, safeInt64At, varintSize } from '../../../core/data/bytes.js';
import type { Column } from '../../../core/data/column.js';
import type { ProducerId } from '../protocol/transaction-requests.js';
import { UNCOMPRESSED, type Codec } from './compression.js';
import { FIELD_START, ATTRIBUTE, MAGIC } from './layout.js';

/** The most bytes that any format adds to the keys and values: once for each batch, and once for each record. */
export const OVERHEAD = { batch: FIELD_START.records, record: 34 } as const;

/** The producer id, epoch and sequence, which let a broker recognise a batch that it has already stored. */
export interface ProducerFields extends ProducerId {
  readonly sequence: number;
  readonly transactionalId: string | null;
}

/** The parts of some records, with a row for each record. */
export interface RecordColumns {
  readonly values: Column;
  readonly keys?: Column | undefined;
  /** Each record's headers as they are on the wire, with their count in front. */
  readonly headers?: Column | undefined;
  /** Each record's timestamp, as a BIGINT of milliseconds. */
  readonly times?: Column | undefined;
}

/** Picks the same rows of each part. */
export function pickRecords(
  { values, keys, headers, times }: RecordColumns,
  pick: (part: Column) => Column,
): RecordColumns {
  return {
    values: pick(values),
    keys: keys && pick(keys),
    headers: headers && pick(headers),
    times: times && pick(times),
  };
}

export function timeOf({ times, timestamp }: BatchContent, index: number): number {
  return times ? safeInt64At(times.view, times.starts[index]) : timestamp;
}

export interface BatchContent extends RecordColumns {
  /** The timestamp of all the records, if they have no `times`. */
  readonly timestamp: number;
  readonly codec?: Codec;
  readonly producerFields?: ProducerFields | undefined;
}

/** The batch replaces whatever `out` held. */
export function encodeBatch(content: BatchContent, out = new ByteWriter()): Buffer {
  const { values, codec = UNCOMPRESSED, producerFields } = content;
  out.position = 0;
  out.skip(FIELD_START.records);
  const [earliest, latest] = timeRangeOf(content);
  writeRecords(out, content, earliest);
  if (codec.id !== UNCOMPRESSED.id) {
    const body = codec.compress(out.written().subarray(FIELD_START.records));
    out.position = FIELD_START.records;
    out.append(body);
  }

  const batch = out.written();
  // The leader's epoch is -1, and so are the producer's id, epoch and sequence unless it is idempotent.
  batch.fill(0xff, 0, FIELD_START.records);
  if (producerFields) {
    batch.writeBigInt64BE(producerFields.producerId, FIELD_START.producerId);
    batch.writeInt16BE(producerFields.producerEpoch, FIELD_START.producerEpoch);
    batch.writeInt32BE(producerFields.sequence, FIELD_START.baseSequence);
  }
  batch.writeBigInt64BE(0n, FIELD_START.baseOffset);
  batch.writeInt32BE(batch.length - FIELD_START.leaderEpoch, FIELD_START.length);
  batch[FIELD_START.magic] = MAGIC;
  batch.writeInt16BE(
    codec.id | (producerFields?.transactionalId ? ATTRIBUTE.transactional : 0),
    FIELD_START.attributes,
  );
  batch.writeInt32BE(values.length - 1, FIELD_START.lastOffsetDelta);
  batch.writeBigInt64BE(BigInt(earliest), FIELD_START.baseTimestamp);
  batch.writeBigInt64BE(BigInt(latest), FIELD_START.maxTimestamp);
  batch.writeInt32BE(values.length, FIELD_START.count);
  batch.writeUInt32BE(crc32c(batch.subarray(FIELD_START.attributes)), FIELD_START.crc);
  return batch;
}

function timeRangeOf(content: BatchContent): [earliest: number, latest: number] {
  let [earliest, latest] = [timeOf(content, 0), timeOf(content, 0)];
  for (let index = 1; index < (content.times?.length ?? 0); index++) {
    earliest = Math.min(earliest, timeOf(content, index));
    latest = Math.max(latest, timeOf(content, index));
  }
  return [earliest, latest];
}

// A timestamp's delta is a varlong, since it may need more than 32 bits. It is never negative here.

function deltaSize(delta: number): number {
  let size = 1;
  for (let rest = 2 * delta; rest > 0x7f; rest = Math.floor(rest / 0x80)) size++;
  return size;
}

function writeDelta(out: ByteWriter, delta: number): void {
  let rest = 2 * delta;
  for (; rest > 0x7f; rest = Math.floor(rest / 0x80)) out.byte((rest % 0x80) | 0x80);
  out.byte(rest);
}

function writeRecords(out: ByteWriter, content: BatchContent, earliest: number): void {
  const { keys, headers, times } = content;
  const { view, starts, sizes, length } = content.values;
  for (let index = 0; index < length; index++) {
    const size = Math.max(sizes[index], 0);
    const keyBytes = keys === undefined ? 1 : varintSize(keys.sizes[index]) + Math.max(keys.sizes[index], 0);
    const headerBytes = headers === undefined ? 1 : headers.sizes[index];
    const delta = times === undefined ? 0 : timeOf(content, index) - earliest;
    out.varint(
      1 + deltaSize(delta) + varintSize(index) + keyBytes + varintSize(sizes[index]) + size + headerBytes,
    );
    out.byte(0); // attributes
    writeDelta(out, delta);
    out.varint(index);
    if (keys === undefined) out.varint(-1);
    else {
      out.varint(keys.sizes[index]);
      out.copy(keys.view, keys.starts[index], Math.max(keys.sizes[index], 0));
    }
    out.varint(sizes[index]);
    out.copy(view, starts[index], size);
    if (headers === undefined) out.varint(0);
    else out.copy(headers.view, headers.starts[index], headerBytes);
  }
}
