import { SaslGssapi } from '../../common/kerberos/index.js';
import { HbaseError } from '../errors.js';
import type { Security } from '../security.js';
import { frameOf, FrameReader, type Link } from './frames.js';

const preamble = (method: number): Buffer => Buffer.from([...Buffer.from('HBas'), 0, method]);
const [SIMPLE, KERBEROS] = [0x50, 0x51];

/** In the place of a token's size, a server without Kerberos sends this. */
const SWITCH_TO_SIMPLE = -88;

/** What a token adds to the bytes that it wraps, at most. */
const WRAPPING_BYTES = 128;

/** A link after its login, which may sign or encrypt all that passes. */
export interface Session {
  readonly reader: FrameReader;
  write(bytes: Buffer): void;
  close(): void;
}

export async function logIn(link: Link, security: Security | undefined): Promise<Session> {
  const plain = { reader: link.reader, write: (bytes: Buffer) => link.write(bytes), close: () => undefined };
  if (security === undefined) {
    link.write(preamble(SIMPLE));
    return plain;
  }
  const sasl = await SaslGssapi.start(security.login, security.targetAt(link.host), ...security.layers);
  try {
    link.write(Buffer.concat([preamble(KERBEROS), frameOf(sasl.firstToken)]));
    while (!sasl.isComplete) link.write(frameOf(sasl.step(await challenge(link.reader, sasl))));
  } catch (error) {
    sasl.close();
    throw error;
  }
  if (sasl.layer !== 'none') return wrapped(link, sasl);
  sasl.close();
  return plain;
}

async function challenge(reader: FrameReader, { context }: SaslGssapi): Promise<Buffer> {
  if ((await reader.int32()) !== 0) {
    const [className, message] = [await reader.frame(), await reader.frame()];
    throw context.failure(`the server answered ${className.toString()}: ${message.toString()}`);
  }
  const size = await reader.int32();
  if (size === SWITCH_TO_SIMPLE)
    throw new HbaseError('refused', 'HBase does not use Kerberos, so it cannot prove who it is');
  return reader.bytes(size);
}

/** Each token is a frame. Tokens and calls need not line up. */
function wrapped(link: Link, sasl: SaslGssapi): Session {
  const { context } = sasl;
  const encrypt = sasl.layer === 'privacy';
  const step = Math.max(sasl.peerMaxBytes - WRAPPING_BYTES, WRAPPING_BYTES);
  return {
    reader: new FrameReader(async () => {
      const token = await link.reader.frame();
      try {
        return context.unwrap(token);
      } catch {
        throw new HbaseError('unwell', 'an answer of HBase fails its Kerberos integrity check');
      }
    }),
    write(bytes) {
      for (let at = 0; at < bytes.length; at += step)
        link.write(frameOf(context.wrap(bytes.subarray(at, at + step), { encrypt })));
    },
    close: () => sasl.close(),
  };
}
