import { BinaryReader, BinaryWriter } from '@bufbuild/protobuf/wire';
import { bufferOf } from '../../../core/data/value.js';
import { messageOf } from '../../../core/errors.js';
import { RequestHeader, ResponseHeader } from '../../../proto/generated/kudu/v1/rpc.js';
import { Malformed } from '../errors.js';

// A frame is its size in four big-endian bytes, then a header and a body, each after its size as a varint.
// The body is a message, followed by blocks of raw bytes that Kudu calls sidecars.

/** Kudu cuts batches at 8 MiB. Text from some other kind of server reads as a size above this. */
const MAX_FRAME_BYTES = 256 * 1024 * 1024;

export interface Frame {
  readonly callId: number;
  readonly isError: boolean;
  readonly message: Buffer;
  readonly sidecars: readonly Buffer[];
}

/** What ts-proto generates for a message. */
export interface Codec<Message> {
  encode(message: Message): BinaryWriter;
  decode(bytes: Uint8Array): Message;
}

export function withSize(bytes: Uint8Array): Buffer {
  const sized = Buffer.allocUnsafe(4 + bytes.length);
  sized.writeUInt32BE(bytes.length);
  sized.set(bytes, 4);
  return sized;
}

export function encodeFrame(header: RequestHeader, body: BinaryWriter): Buffer {
  return withSize(
    new BinaryWriter().bytes(RequestHeader.encode(header).finish()).bytes(body.finish()).finish(),
  );
}

function reading<T>(read: () => T): T {
  try {
    return read();
  } catch (cause) {
    throw new Malformed(`a message cannot be read (${messageOf(cause)})`, { cause });
  }
}

export function decodeMessage<Message>(codec: Codec<Message>, bytes: Uint8Array): Message {
  return reading(() => codec.decode(bytes));
}

function decodeFrame(bytes: Buffer): Frame {
  const reader = new BinaryReader(bytes);
  const { callId, isError, sidecarOffsets } = reading(() => ResponseHeader.decode(reader.bytes()));
  const body = bufferOf(reading(() => reader.bytes()));
  if (callId === undefined) throw new Malformed('a frame answers no call');
  if (reader.pos !== bytes.length) throw new Malformed('a frame is longer than its parts');
  const ends = [...sidecarOffsets, body.length];
  const [message, ...sidecars] = ends.map((end, index) => {
    const start = index === 0 ? 0 : ends[index - 1];
    if (start > end) throw new Malformed('a sidecar lies outside its frame');
    return body.subarray(start, end);
  });
  return { callId, isError, message, sidecars };
}

/** Cuts a stream into frames. It holds only what has arrived, whatever size a frame claims. */
export class FrameSplitter {
  private chunks: Buffer[] = [];
  private held = 0;
  private needed = 4;

  /** The frames that the chunk completes. Throws `Malformed`. */
  push(chunk: Buffer): Frame[] {
    this.chunks.push(chunk);
    this.held += chunk.length;
    if (this.held < this.needed) return [];
    const frames: Frame[] = [];
    let rest = this.chunks.length === 1 ? chunk : Buffer.concat(this.chunks);
    for (;;) {
      this.needed = 4 + (rest.length < 4 ? 0 : rest.readUInt32BE());
      if (this.needed > MAX_FRAME_BYTES) throw new Malformed(`a frame claims ${this.needed} bytes`);
      if (rest.length < this.needed) break;
      frames.push(decodeFrame(rest.subarray(4, this.needed)));
      rest = rest.subarray(this.needed);
    }
    this.chunks = rest.length > 0 ? [rest] : [];
    this.held = rest.length;
    return frames;
  }
}
