import { connect, type Socket } from 'node:net';
import { messageOf } from '../../../core/errors.js';
import { Wakeup } from '../../../core/runtime/signals.js';
import { HbaseError } from '../errors.js';

/** By default HBase cuts an answer at 100 MiB. Text from some other kind of server reads as a size above this. */
const MAX_FRAME_BYTES = 256 * 1024 * 1024;

/** ZooKeeper and HBase both send frames: a size in four big-endian bytes, and then that many bytes. */
export function frameOf(...parts: Uint8Array[]): Buffer {
  const frame = Buffer.concat([Buffer.alloc(4), ...parts]);
  frame.writeInt32BE(frame.length - 4);
  return frame;
}

/** Reads exact numbers of bytes from chunks. It holds only what has arrived, whatever size a frame claims. */
export class FrameReader {
  private chunks: Buffer[] = [];
  private size = 0;

  constructor(private readonly nextChunk: () => Promise<Buffer>) {}

  async bytes(count: number): Promise<Buffer> {
    if (count < 0 || count > MAX_FRAME_BYTES) throw new RangeError(`a frame claims ${count} bytes`);
    while (this.size < count) {
      const chunk = await this.nextChunk();
      this.chunks.push(chunk);
      this.size += chunk.length;
    }
    const all = this.chunks.length === 1 ? this.chunks[0] : Buffer.concat(this.chunks);
    this.size -= count;
    this.chunks = this.size > 0 ? [all.subarray(count)] : [];
    return all.subarray(0, count);
  }

  async int32(): Promise<number> {
    return (await this.bytes(4)).readInt32BE();
  }

  async frame(): Promise<Buffer> {
    return this.bytes(await this.int32());
  }
}

/** A TCP connection. Its first failure closes it for good, and is what every later read throws. */
export class Link {
  readonly host: string;
  readonly reader = new FrameReader(() => this.nextChunk());
  private readonly socket: Socket;
  private readonly arrived: Buffer[] = [];
  private readonly change = new Wakeup();
  private failure: Error | undefined;

  /** `peer` is what the messages call the server. */
  constructor(peer: string, address: string) {
    const colon = address.lastIndexOf(':');
    this.host = address.slice(0, colon).replace(/^\[|\]$/g, '');
    const lost = (cause: unknown): void =>
      this.close(new HbaseError('unwell', `cannot reach ${peer} at ${address}: ${messageOf(cause)}`));
    this.socket = connect({
      host: this.host,
      port: Number(address.slice(colon + 1)),
      noDelay: true,
      keepAlive: true,
    })
      .on('data', (chunk) => {
        this.arrived.push(chunk);
        this.change.wake();
      })
      .on('error', lost)
      .on('close', () => lost('it closed the connection'));
  }

  write(bytes: Buffer): void {
    if (this.failure === undefined) this.socket.write(bytes);
  }

  /** A reset drops what is still unsent, so that a write that timed out cannot arrive after its retry. */
  close(reason: Error): void {
    this.failure ??= reason;
    if (this.socket.readyState === 'open') this.socket.resetAndDestroy();
    else this.socket.destroy();
    this.change.wake();
  }

  /** Closes in good order, after sending some last bytes. */
  end(last: Buffer = Buffer.alloc(0)): void {
    this.failure ??= new HbaseError('unwell', 'the connection is closed');
    if (this.socket.readyState === 'open') this.socket.write(last);
    this.socket.destroy();
    this.change.wake();
  }

  private async nextChunk(): Promise<Buffer> {
    for (;;) {
      const chunk = this.arrived.shift();
      if (chunk !== undefined) return chunk;
      if (this.failure !== undefined) throw this.failure;
      await this.change.wait();
    }
  }
}
