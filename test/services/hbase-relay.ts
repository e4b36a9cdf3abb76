import type { HbaseServer } from './hbase.js';
import { startRelay, type Fault } from './relay.js';

function replaced(bytes: Buffer, from: Buffer, to: Buffer) {
  if (from.length !== to.length) throw new Error('the two ports must be of one length');
  for (let at = bytes.indexOf(from); at >= 0; at = bytes.indexOf(from, at + 1)) to.copy(bytes, at);
}

/** A port as hbase:meta spells it, and as the message in ZooKeeper does. */
const spellings = (port: number) => [
  Buffer.from(`127.0.0.1:${port}`),
  Buffer.of(0x10, port | 0x80, (port >> 7) | 0x80, port >> 14),
];

/**
 * Puts a relay in front of the region server that holds hbase:meta. A client learns that server's address from
 * ZooKeeper and from the server itself, so two more relays put the first one's port into those answers.
 */
export async function relayHbase(cluster: HbaseServer) {
  const [port] = await cluster.portsOf('hbase:meta');
  const [server, zookeeper] = [await startRelay(port), await startRelay(cluster.zookeeperPort)];
  const relay = await startRelay(server.port);
  const rewrite: Fault = (bytes, direction, link) => {
    if (direction === 'answer')
      spellings(port).forEach((from, at) => replaced(bytes, from, spellings(relay.port)[at]));
    return link.pass(bytes, direction);
  };
  server.apply(rewrite);
  zookeeper.apply(rewrite);
  return {
    relay,
    through: (options: string) => options.replace(cluster.quorum, zookeeper.address),
    stop: () => Promise.all([relay, server, zookeeper].map((each) => each.stop())),
  };
}
