import { gunzipSync } from 'node:zlib';
import { crc32c } from '@node-rs/crc32';
import { ByteWriter, VarintReader, varintSize } from '../../core/data/bytes.js';
import { Column } from '../../core/data/column.js';
import { BYTES } from '../../core/data/types.js';
import { messageOf, SidetableError } from '../../core/errors.js';
import { LIMITS } from '../../core/limits.js';

// Kafka's record batches, format 2. Written by hand because kafkajs's codec takes over 20 µs a record,
// several times as long as all the rest of a job.

/** Where each field of a batch's header starts. All are big-endian. */
const AT = {
  baseOffset: 0,
  length: 8,
  leaderEpoch: 12,
  magic: 16,
  crc: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  baseTimestamp: 27,
  maxTimestamp: 35,
  producerId: 43,
  count: 57,
  records: 61,
} as const;

const ATTRIBUTE = { compression: 0x07, logAppendTime: 0x08, transactional: 0x10, control: 0x20 } as const;
const MAGIC = 2;
const COMPRESSIONS = ['none', 'gzip', 'snappy', 'lz4', 'zstd'];

const int64At = (bytes: Buffer, at: number): number => Number(bytes.readBigInt64BE(at));

export interface AbortedTransaction {
  readonly producerId: bigint;
  readonly firstOffset: number;
}

export interface Records {
  readonly values: Column;
  /** Only where they were asked for. */
  readonly keys?: Column;
  readonly offsets: Float64Array;
  /** Milliseconds since 1970, or -1. */
  readonly timestamps: Float64Array;
}

function corrupt(batch: Buffer, problem: string): never {
  throw new SidetableError(
    'STORE_REFUSED',
    `the batch at offset ${int64At(batch, AT.baseOffset)} ${problem}`,
  );
}

/** The whole batches in a fetch's bytes. The broker may have cut the last one short; it comes again next time. */
export function splitBatches(bytes: Buffer): Buffer[] {
  const batches: Buffer[] = [];
  for (let rest = bytes; rest.length > AT.magic;) {
    const size = AT.leaderEpoch + rest.readInt32BE(AT.length);
    if (rest[AT.magic] !== MAGIC)
      corrupt(
        rest,
        `has message format ${rest[AT.magic]}; only format 2, of Kafka 0.11 and later, is supported`,
      );
    if (size < AT.records) corrupt(rest, 'has an impossible length');
    if (size > rest.length) break;
    batches.push(rest.subarray(0, size));
    rest = rest.subarray(size);
  }
  return batches;
}

/** Compaction keeps this even when it removes the record. */
export function lastOffsetOf(batch: Buffer): number {
  return int64At(batch, AT.baseOffset) + batch.readInt32BE(AT.lastOffsetDelta);
}

/** Leaves out transaction markers, and what aborted transactions wrote. */
function committedBatches(batches: readonly Buffer[], aborted: readonly AbortedTransaction[]): Buffer[] {
  const upcoming = aborted.toSorted((a, b) => b.firstOffset - a.firstOffset);
  const aborting = new Set<bigint>();
  return batches.filter((batch) => {
    if (crc32c(batch.subarray(AT.attributes)) !== batch.readUInt32BE(AT.crc))
      corrupt(batch, 'fails its checksum');
    const attributes = batch.readInt16BE(AT.attributes);
    if ((attributes & (ATTRIBUTE.transactional | ATTRIBUTE.control)) === 0) return true;
    for (
      let next = upcoming.at(-1);
      next && next.firstOffset <= lastOffsetOf(batch);
      next = upcoming.at(-1)
    ) {
      aborting.add(next.producerId);
      upcoming.pop();
    }
    const producerId = batch.readBigInt64BE(AT.producerId);
    if ((attributes & ATTRIBUTE.control) === 0) return !aborting.has(producerId);
    aborting.delete(producerId);
    return false;
  });
}

function recordBytesOf(batch: Buffer): Buffer {
  const compression =
    COMPRESSIONS.at(batch.readInt16BE(AT.attributes) & ATTRIBUTE.compression) ?? 'an unknown codec';
  const bytes = batch.subarray(AT.records);
  if (compression === 'none') return bytes;
  if (compression !== 'gzip') corrupt(batch, `is compressed with ${compression}, which is not supported`);
  try {
    return gunzipSync(bytes, { maxOutputLength: LIMITS.decompressedBatchBytes });
  } catch (error) {
    return corrupt(
      batch,
      `cannot be decompressed within ${LIMITS.decompressedBatchBytes} bytes: ${messageOf(error)}`,
    );
  }
}

// Records are handed on about this many bytes at a time, however well they were compressed.
const GROUP_BYTES = 2 * 1024 * 1024;

/** The committed records from `fromOffset` on, in groups. A fetch starts at a batch, which may be earlier. */
export function* decodeBatches(
  batches: readonly Buffer[],
  aborted: readonly AbortedTransaction[],
  fromOffset: number,
  withKeys = false,
): Generator<Records> {
  let group: OpenBatch[] = [];
  let size = 0;
  for (const batch of committedBatches(batches, aborted)) {
    const body = recordBytesOf(batch);
    group.push({ batch, body });
    size += body.length;
    if (size < GROUP_BYTES) continue;
    yield readRecords(group, fromOffset, withKeys);
    [group, size] = [[], 0];
  }
  if (group.length > 0) yield readRecords(group, fromOffset, withKeys);
}

interface OpenBatch {
  readonly batch: Buffer;
  /** Its records, decompressed. */
  readonly body: Buffer;
}

// A record's length, attributes, two deltas, two sizes and header count take a byte each at least.
const SMALLEST_RECORD = 7;

/** Uncompressed batches already lie in one buffer, the fetch's, and are not copied. */
function inOneBuffer(bodies: readonly Buffer[]): { bytes: Buffer; bodyStarts: number[] } {
  const { buffer } = bodies[0];
  if (bodies.every((body) => body.buffer === buffer))
    return { bytes: Buffer.from(buffer), bodyStarts: bodies.map((body) => body.byteOffset) };
  let size = 0;
  return {
    bodyStarts: bodies.map((body) => (size += body.length) - body.length),
    bytes: Buffer.concat(bodies),
  };
}

function readRecords(group: readonly OpenBatch[], fromOffset: number, withKeys: boolean): Records {
  const { bytes, bodyStarts } = inOneBuffer(group.map(({ body }) => body));
  const counts = group.map(({ batch, body }) => {
    const count = batch.readInt32BE(AT.count);
    return count >= 0 && count * SMALLEST_RECORD <= body.length
      ? count
      : corrupt(batch, 'has an impossible record count');
  });
  const capacity = counts.reduce((sum, count) => sum + count, 0);
  const [starts, sizes] = [new Int32Array(capacity), new Int32Array(capacity)];
  const [offsets, timestamps] = [new Float64Array(capacity), new Float64Array(capacity)];
  const keys = withKeys
    ? new Column(BYTES, bytes, new Int32Array(capacity), new Int32Array(capacity))
    : undefined;
  const reader = new VarintReader(bytes);
  let length = 0;
  group.forEach(({ batch, body }, index) => {
    reader.position = bodyStarts[index];
    const batchEnd = reader.position + body.length;
    const baseOffset = int64At(batch, AT.baseOffset);
    const isBrokerTime = (batch.readInt16BE(AT.attributes) & ATTRIBUTE.logAppendTime) !== 0;
    const baseTimestamp = int64At(batch, isBrokerTime ? AT.maxTimestamp : AT.baseTimestamp);
    for (let left = counts[index]; left > 0; left--) {
      const end = reader.varint() + reader.position;
      reader.position++;
      const timestampDelta = reader.varlong();
      offsets[length] = baseOffset + reader.varint();
      timestamps[length] = isBrokerTime ? baseTimestamp : baseTimestamp + timestampDelta;
      const keySize = reader.varint();
      if (keys !== undefined) {
        keys.starts[length] = reader.position;
        keys.sizes[length] = Math.max(keySize, -1);
      }
      reader.position += Math.max(keySize, 0);
      sizes[length] = Math.max(reader.varint(), -1);
      starts[length] = reader.position;
      if (end > batchEnd || reader.position + Math.max(sizes[length], 0) >= end)
        corrupt(batch, 'has a record that overruns its length');
      reader.position = end;
      if (offsets[length] >= fromOffset) length++;
    }
    if (reader.position !== batchEnd) corrupt(batch, 'has bytes after its last record');
  });
  return {
    values: new Column(BYTES, bytes, starts.subarray(0, length), sizes.subarray(0, length)),
    keys: keys?.slice(0, length),
    offsets,
    timestamps,
  };
}

/** The most that a batch adds to its keys and values: once, and for each record. */
export const OVERHEAD = { batch: AT.records, record: 24 } as const;

/** The batch replaces whatever `out` held. */
export function encodeBatch(
  values: Column,
  timestamp: number,
  out = new ByteWriter(),
  keys?: Column,
): Buffer {
  const { starts, sizes, length } = values;
  out.position = 0;
  out.skip(AT.records);
  for (let index = 0; index < length; index++) {
    const size = Math.max(sizes[index], 0);
    const keyBytes = keys === undefined ? 1 : varintSize(keys.sizes[index]) + Math.max(keys.sizes[index], 0);
    out.varint(3 + keyBytes + varintSize(index) + varintSize(sizes[index]) + size);
    out.byte(0); // attributes
    out.byte(0); // timestamp delta
    out.varint(index);
    if (keys === undefined) out.varint(-1);
    else {
      out.varint(keys.sizes[index]);
      out.copy(keys.view, keys.starts[index], Math.max(keys.sizes[index], 0));
    }
    out.varint(sizes[index]);
    out.copy(values.view, starts[index], size);
    out.byte(0); // no headers
  }

  const batch = out.written();
  // The leader's epoch and the producer's id, epoch and sequence are all -1: unknown, and not idempotent.
  batch.fill(0xff, 0, AT.records);
  batch.writeBigInt64BE(0n, AT.baseOffset);
  batch.writeInt32BE(batch.length - AT.leaderEpoch, AT.length);
  batch[AT.magic] = MAGIC;
  batch.writeInt16BE(0, AT.attributes);
  batch.writeInt32BE(length - 1, AT.lastOffsetDelta);
  batch.writeBigInt64BE(BigInt(timestamp), AT.baseTimestamp);
  batch.writeBigInt64BE(BigInt(timestamp), AT.maxTimestamp);
  batch.writeInt32BE(length, AT.count);
  batch.writeUInt32BE(crc32c(batch.subarray(AT.attributes)), AT.crc);
  return batch;
}
