import { userInfo } from 'node:os';
import { BinaryReader, BinaryWriter } from '@bufbuild/protobuf/wire';
import { messageOf, SidetableError } from '../../../core/errors.js';
import { MAX_TIMER_MS } from '../../../core/runtime/retry.js';
import { unlessAborted, withoutUnhandledRejection } from '../../../core/runtime/signals.js';
import { ConnectionHeader, RequestHeader, ResponseHeader } from '../../../proto/generated/hbase/v1/rpc.js';
import { HbaseError, malformed, serverError } from '../errors.js';
import type { Security } from '../security.js';
import { frameOf, Link } from './frames.js';
import { logIn, type Session } from './login.js';

export interface Reply {
  readonly message: Uint8Array;
  /** The cells that follow the message. */
  readonly cellBlock: Buffer;
}

export interface ConnectionSettings {
  readonly security: Security | undefined;
  /** A server drops a call that has waited in its queue for this long. */
  readonly timeoutMs: number;
}

function systemUser(): string {
  try {
    return process.env.HADOOP_USER_NAME ?? userInfo().username;
  } catch {
    // A container's user may have no name.
    return 'sidetable';
  }
}

function connectionHeader({ security }: ConnectionSettings): Buffer {
  const unknown = { url: '', revision: '', user: '', date: '', checksum: '' };
  return frameOf(
    ConnectionHeader.encode({
      user: security ? undefined : { name: systemUser() },
      service: 'ClientService',
      cellCodec: 'org.apache.hadoop.hbase.codec.KeyValueCodec',
      // A server limits the size of its answers only for a client that is new enough to ask for the rest.
      version: { version: '1.4.0', major: 1, minor: 4, ...unknown },
    }).finish(),
  );
}

/** Carries overlapping calls to one region server. */
export class Connection {
  private readonly link: Link;
  private readonly session: Promise<Session>;
  private readonly calls = new Map<number, { resolve(reply: Reply): void; reject(error: Error): void }>();
  private lastCallId = 0;
  private callers = 0;
  private isRetired = false;
  private failure: Error | undefined;

  constructor(
    readonly address: string,
    private readonly settings: ConnectionSettings,
  ) {
    this.link = new Link('HBase', address);
    this.session = withoutUnhandledRejection(this.open());
  }

  get isUsable(): boolean {
    return this.failure === undefined && !this.isRetired;
  }

  async call(method: 'Multi' | 'Scan', request: Uint8Array, signal: AbortSignal): Promise<Reply> {
    const callId = (this.lastCallId = (this.lastCallId % 2 ** 30) + 1);
    this.callers++;
    try {
      const session = await unlessAborted(this.session, signal);
      if (this.failure !== undefined) throw this.failure;
      const timeoutMillis = Math.min(this.settings.timeoutMs, MAX_TIMER_MS);
      const header = RequestHeader.encode({ callId, method, hasBody: true, timeoutMillis }).finish();
      session.write(frameOf(new BinaryWriter().bytes(header).uint32(request.length).finish(), request));
      const reply = new Promise<Reply>((resolve, reject) => this.calls.set(callId, { resolve, reject }));
      return await unlessAborted(reply, signal);
    } finally {
      this.calls.delete(callId);
      // The server may be silent, so later calls get a new connection. Those under way may still finish on this one.
      this.isRetired ||= signal.aborted;
      if (--this.callers === 0 && this.isRetired)
        this.fail(new HbaseError('unwell', 'the connection was given up'));
    }
  }

  close(): void {
    this.link.end();
  }

  private async open(): Promise<Session> {
    try {
      const session = await logIn(this.link, this.settings.security);
      session.write(connectionHeader(this.settings));
      void this.receive(session);
      return session;
    } catch (error) {
      throw this.fail(error);
    }
  }

  private async receive(session: Session): Promise<void> {
    try {
      for (;;) this.deliver(await session.reader.frame());
    } catch (error) {
      this.fail(error);
      session.close();
    }
  }

  private deliver(frame: Buffer): void {
    const reader = new BinaryReader(frame);
    const { callId, exception } = ResponseHeader.decode(reader.bytes());
    const error = exception && serverError(this.address, exception);
    // An error about the connection itself, such as a login that is not accepted, answers no call of ours.
    if (callId === undefined || callId === 0 || callId > 2 ** 30)
      throw error ?? malformed('it answers no call');
    const call = this.calls.get(callId);
    if (error) call?.reject(error);
    else call?.resolve({ message: reader.bytes(), cellBlock: frame.subarray(reader.pos) });
  }

  private fail(error: unknown): Error {
    const failure = (this.failure ??=
      error instanceof SidetableError ? error : malformed(`${messageOf(error)}, at ${this.address}`));
    this.link.close(failure);
    for (const call of this.calls.values()) call.reject(failure);
    return failure;
  }
}

export function decode<Message>(codec: { decode(bytes: Uint8Array): Message }, bytes: Uint8Array): Message {
  try {
    return codec.decode(bytes);
  } catch (error) {
    throw malformed(messageOf(error));
  }
}
