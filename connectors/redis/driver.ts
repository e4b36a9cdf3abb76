import { TLSSocket } from 'node:tls';
import { Cluster, Redis, type RedisOptions } from 'ioredis';
import type { Table } from '../../core/catalog/table.js';
import { asError } from '../../core/errors.js';
import { MAX_TIMER_MS } from '../../core/runtime/retry.js';
import type { Driver } from '../common/sessions.js';
import { readPems } from '../common/tls.js';
import { endpointOf, type Endpoint } from './endpoint.js';
import { isWrongType, redisFailure } from './failures.js';
import { serverOptions } from './options.js';

/** Sentinels are asked in turn, so a silent one must not use up a whole attempt. */
const SENTINEL_TIMEOUT_MS = 1000;

export type Client = Redis | Cluster;

export type Command = readonly [name: string, ...args: (string | Buffer)[]];

/** Sends commands together, in any order. A reply is the error if its key has the wrong type. Any other error is thrown. */
export async function sendAll(client: Client, commands: readonly Command[]): Promise<unknown[]> {
  if (commands.length === 0) return [];
  const keepWrongType = (error: unknown): Error => {
    if (isWrongType(error)) return error;
    throw error;
  };
  // A cluster's pipeline cannot span nodes, so there the driver makes one for each node.
  if (client instanceof Cluster)
    return Promise.all(commands.map(([name, ...args]) => client.callBuffer(name, args).catch(keepWrongType)));
  const pipeline = client.pipeline();
  for (const [name, ...args] of commands) pipeline.callBuffer(name, args);
  return ((await pipeline.exec()) ?? []).map(([error, reply]) => (error ? keepWrongType(error) : reply));
}

/** The driver never reconnects or resends, since a late repeat could overwrite a newer value. A new client does that. */
async function clientFor(
  { options }: Table,
  { topology, nodes, masterName, database, tls }: Endpoint,
): Promise<Client> {
  const timeoutMs = Math.min(options.get(serverOptions.timeout), MAX_TIMER_MS);
  const pems = tls && (await readPems(tls));
  const common = {
    protocol: 2,
    username: options.get(serverOptions.user),
    password: options.get(serverOptions.password),
    tls: pems,
    connectTimeout: timeoutMs,
    disconnectTimeout: 0,
    disableClientInfo: true,
    autoResendUnfulfilledCommands: false,
  } satisfies RedisOptions;
  if (topology === 'cluster')
    return new Cluster([...nodes], {
      redisOptions: common,
      lazyConnect: true,
      enableReadyCheck: false,
      enableAutoPipelining: true,
      clusterRetryStrategy: () => null,
      retryDelayOnFailover: 0,
      retryDelayOnClusterDown: 0,
      // A certificate names the host, and not its address.
      dnsLookup: (host, found) => found(null, host),
    });
  const single = { ...common, db: database, lazyConnect: true, retryStrategy: () => null };
  if (topology === 'single') return new Redis({ ...single, ...nodes[0], enableReadyCheck: false });
  return new Redis({
    ...single,
    sentinels: [...nodes],
    name: masterName,
    sentinelPassword: options.get(serverOptions.sentinelPassword),
    sentinelRetryStrategy: () => null,
    sentinelCommandTimeout: Math.min(timeoutMs, SENTINEL_TIMEOUT_MS),
    enableTLSForSentinelMode: pems !== undefined,
    sentinelTLS: pems,
    failoverDetector: true,
  });
}

/** A reset drops what is still unsent, so that a write that timed out cannot arrive after its retry. */
function destroy(client: Client): void {
  for (const { status, stream } of client instanceof Cluster ? client.nodes() : [client])
    if (status === 'ready' && !(stream instanceof TLSSocket) && stream.readyState === 'open')
      stream.resetAndDestroy();
  client.disconnect();
}

/** The driver reports why a connection failed only as an event. */
async function connect(client: Client, onEnd: () => void): Promise<void> {
  let [firstError, nodeError]: unknown[] = [];
  client.on('error', (error: unknown) => (firstError ??= error));
  client.on('end', onEnd);
  if (client instanceof Cluster)
    client.on('+node', (node: Redis) => node.on('error', (error: unknown) => (nodeError = error)));
  await client.connect().catch((error: unknown) => (firstError ??= error));
  // After a SELECT that failed, the driver would go on in database 0.
  if (firstError !== undefined) throw asError(nodeError ?? firstError);
}

export function redisDriver(table: Table): Driver<Client> {
  const endpoint = endpointOf(table);
  return {
    create: () => clientFor(table, endpoint),
    connect,
    destroy,
    failure: (error) => redisFailure(endpoint, error),
  };
}

/** A user who is not allowed to ping has still logged in. */
export async function ping(client: Client): Promise<void> {
  await client.ping().catch((error: unknown) => {
    if (!(error instanceof Error && error.message.startsWith('NOPERM'))) throw error;
  });
}
