import { messageOf, SidetableError } from '../../../core/errors.js';
import { pause } from '../../../core/runtime/retry.js';
import { abortReason, onAbort } from '../../../core/runtime/signals.js';
import { MetaLocation } from '../../../proto/generated/hbase/v1/rpc.js';
import { HbaseError } from '../errors.js';
import { frameOf, Link } from './frames.js';

const SESSION_TIMEOUT_MS = 10_000;
const [GET_DATA, CLOSE_SESSION] = [4, -11];
const [NO_NODE, NO_AUTH] = [-101, -102];

/** How long each server has to itself before the next is asked too. */
const HEAD_START_MS = 200;

function int32s(...values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  values.forEach((value, at) => bytes.writeInt32BE(value, 4 * at));
  return bytes;
}

// The protocol's version, the last transaction seen, the timeout, no earlier session, and its empty password.
const NEW_SESSION = frameOf(int32s(0, 0, 0, SESSION_TIMEOUT_MS, 0, 0), frameOf(Buffer.alloc(16)));

async function readNode(address: string, path: string, signal: AbortSignal): Promise<Buffer> {
  const link = new Link('ZooKeeper', address);
  const release = onAbort(signal, () => link.close(abortReason(signal)));
  try {
    link.write(NEW_SESSION);
    await link.reader.frame();
    link.write(frameOf(int32s(1, GET_DATA), frameOf(Buffer.from(path)), Buffer.of(0)));
    // The request's number and a transaction come before the error and the data.
    const reply = await link.reader.frame();
    const code = reply.readInt32BE(12);
    if (code === 0) return reply.subarray(20, 20 + reply.readInt32BE(16));
    const at = `ZooKeeper at ${address}`;
    if (code === NO_AUTH) throw new HbaseError('refused', `${at} demands a login to read ${path}`);
    // The node is also absent while a cluster starts.
    if (code === NO_NODE)
      throw new HbaseError(
        'unwell',
        `${at} has no ${path}: HBase is down, or zookeeper.znode.parent is wrong`,
      );
    throw new HbaseError('unwell', `${at} answered error ${code} for ${path}`);
  } finally {
    release();
    link.end(frameOf(int32s(2, CLOSE_SESSION)));
  }
}

/** HBase puts a mark, a frame with the writer's name, and `PBUF` before the message. */
function addressIn(node: Buffer): string {
  const start = node[0] === 0xff ? 5 + node.readInt32BE(1) : 0;
  const { server } = MetaLocation.decode(node.subarray(start + 4));
  if (server === undefined || server.port > 65_535) throw new RangeError('it names no server');
  return `${server.host}:${server.port}`;
}

/** The address of the server that holds `hbase:meta`, from whichever ZooKeeper server tells first. */
export async function findMeta(
  quorum: readonly string[],
  parent: string,
  signal: AbortSignal,
): Promise<string> {
  const asking = new AbortController();
  const release = onAbort(signal, () => asking.abort(signal.reason));
  const ask = async (address: string, turn: number): Promise<string> => {
    if (turn > 0) await pause(turn * HEAD_START_MS, asking.signal);
    asking.signal.throwIfAborted();
    try {
      return addressIn(await readNode(address, `${parent}/meta-region-server`, asking.signal));
    } catch (error) {
      if (error instanceof SidetableError) throw error;
      throw new HbaseError(
        'unwell',
        `the answer of ZooKeeper at ${address} cannot be read: ${messageOf(error)}`,
      );
    }
  };
  const answers = quorum.map(ask);
  try {
    return await Promise.any(answers).catch(() => answers[0]);
  } finally {
    release();
    asking.abort();
  }
}
