import { crc32 } from '@node-rs/crc32';
import { buildColumn } from '../../../core/data/cells.js';
import type { Column } from '../../../core/data/column.js';
import { BYTES } from '../../../core/data/types.js';
import { decompressed, UNCOMPRESSED } from './compression.js';
import {
  FIELD_START,
  ATTRIBUTE,
  throwCorruptBatch,
  int64At,
  MAGIC,
  splitBatches,
  type Records,
} from './layout.js';
import { timeOf, type BatchContent } from './write.js';

// Formats 0 and 1, from before Kafka 0.11: a message for each record, or one whose value is more messages, compressed.

const OLD_FIELD_START = {
  crc: 12,
  attributes: 17,
  timestamp: 18,
  keyInFormat0: 18,
  keyInFormat1: 26,
} as const;

export interface OldMessage {
  readonly offset: number;
  readonly attributes: number;
  readonly timestamp: number;
  readonly key: Buffer | null;
  readonly value: Buffer | null;
}

function readMessage(message: Buffer): OldMessage {
  if (
    message[FIELD_START.magic] === MAGIC ||
    crc32(message.subarray(FIELD_START.magic)) !== message.readUInt32BE(OLD_FIELD_START.crc)
  )
    throwCorruptBatch(message, 'fails its checksum');
  const hasTimestamp = message[FIELD_START.magic] === 1;
  let at: number = hasTimestamp ? OLD_FIELD_START.keyInFormat1 : OLD_FIELD_START.keyInFormat0;
  const field = (): Buffer | null => {
    if (at + 4 > message.length) throwCorruptBatch(message, 'has a record that overruns its length');
    const size = message.readInt32BE(at);
    at += 4 + Math.max(size, 0);
    return size < 0 ? null : message.subarray(at - size, at);
  };
  const [key, value] = [field(), field()];
  if (at !== message.length) throwCorruptBatch(message, 'has a record that does not fill its length');
  const timestamp = hasTimestamp ? int64At(message, OLD_FIELD_START.timestamp) : -1;
  return {
    offset: int64At(message, FIELD_START.baseOffset),
    attributes: message[OLD_FIELD_START.attributes],
    timestamp,
    key,
    value,
  };
}

// In format 0, Kafka's LZ4 frames have a header checksum that wrongly covers the magic number too.
const LZ4_HEADER = {
  ofFormat0: Buffer.from('04224d1860401a', 'hex'),
  standard: Buffer.from('04224d18604082', 'hex'),
};

function withStandardLz4Header(body: Buffer): Buffer {
  const { ofFormat0, standard } = LZ4_HEADER;
  const isAffected = body.subarray(0, ofFormat0.length).equals(ofFormat0);
  return isAffected ? Buffer.concat([standard, body.subarray(ofFormat0.length)]) : body;
}

/** Returns the message itself or, if it is compressed, the messages inside it. */
export async function unwrapMessage(message: Buffer): Promise<OldMessage[]> {
  const outer = readMessage(message);
  const codec = outer.attributes & ATTRIBUTE.codec;
  if (codec === UNCOMPRESSED.id) return [outer];
  const body = await decompressed(message, codec, withStandardLz4Header(outer.value ?? Buffer.alloc(0)));
  const parts = splitBatches(body);
  if (parts.length === 0 || parts.reduce((size, part) => size + part.length, 0) !== body.length)
    throwCorruptBatch(message, 'has bytes after its last record');
  const inner = parts.map(readMessage);
  // Format 1 numbers the inner messages from zero, and gives the outer message the last one's offset.
  const base = outer.offset - inner[inner.length - 1].offset;
  const isLogAppendTime = (outer.attributes & ATTRIBUTE.logAppendTime) !== 0;
  return inner.map((each) => ({
    ...each,
    offset: base + each.offset,
    attributes: outer.attributes,
    timestamp: isLogAppendTime ? outer.timestamp : each.timestamp,
  }));
}

export function recordsOf(messages: readonly OldMessage[]): Records {
  return {
    keys: buildColumn(BYTES, messages.length, (index) => messages[index].key),
    values: buildColumn(BYTES, messages.length, (index) => messages[index].value),
    offsets: Float64Array.from(messages, ({ offset }) => offset),
    timestamps: Float64Array.from(messages, ({ timestamp }) => timestamp),
    details: (index) => ({
      isLogAppendTime: (messages[index].attributes & ATTRIBUTE.logAppendTime) !== 0,
      leaderEpoch: null,
      headers: new Map(),
    }),
  };
}

function writeMessage({ offset, attributes, timestamp, key, value }: OldMessage, format: 0 | 1): Buffer {
  let at: number = format === 1 ? OLD_FIELD_START.keyInFormat1 : OLD_FIELD_START.keyInFormat0;
  const message = Buffer.alloc(at + 8 + (key?.length ?? 0) + (value?.length ?? 0));
  message.writeBigInt64BE(BigInt(offset), FIELD_START.baseOffset);
  message.writeInt32BE(message.length - OLD_FIELD_START.crc, FIELD_START.length);
  message[FIELD_START.magic] = format;
  message[OLD_FIELD_START.attributes] = attributes;
  if (format === 1) message.writeBigInt64BE(BigInt(timestamp), OLD_FIELD_START.timestamp);
  for (const field of [key, value]) {
    at = message.writeInt32BE(field?.length ?? -1, at);
    at += field?.copy(message, at) ?? 0;
  }
  message.writeUInt32BE(crc32(message.subarray(FIELD_START.magic)), OLD_FIELD_START.crc);
  return message;
}

export function encodeMessages(content: BatchContent, format: 0 | 1 = 1): Buffer {
  const { values, keys, timestamp, codec = UNCOMPRESSED } = content;
  const cell = (column: Column | undefined, row: number): Buffer | null =>
    column && column.sizes[row] >= 0 ? column.bytesAt(row) : null;
  const messages = Buffer.concat(
    Array.from({ length: values.length }, (_, offset) =>
      writeMessage(
        {
          offset,
          attributes: 0,
          timestamp: timeOf(content, offset),
          key: cell(keys, offset),
          value: cell(values, offset),
        },
        format,
      ),
    ),
  );
  if (codec.id === UNCOMPRESSED.id) return messages;
  const value = codec.compress(messages);
  return writeMessage(
    { offset: values.length - 1, attributes: codec.id, timestamp, key: null, value },
    format,
  );
}
