import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Redis, type RedisOptions } from 'ioredis';
import { until } from '../support/wait.js';
import { daemon, freePort, workFolder } from './local.js';
import { exec } from './maven.js';
import { programs, type Service } from './service.js';

interface Setup {
  /** Lines of its configuration file. */
  settings?: string[];
  isSentinel?: boolean;
  /** How the tests' own client logs in. */
  login?: Pick<RedisOptions, 'password'>;
}

/** The system's `redis-server`. It writes to disk only when it is told to. */
export async function startRedis({ settings = [], isSentinel = false, login }: Setup = {}) {
  const [port, folder] = [await freePort(), await workFolder('redis')];
  const file = join(folder.path, 'redis.conf');
  const own = ['bind 127.0.0.1', `port ${port}`, `dir ${folder.path}`, ...(isSentinel ? [] : ['save ""'])];
  await writeFile(file, [...own, ...settings].join('\n'));
  const client = new Redis({ host: '127.0.0.1', port, retryStrategy: () => 25, ...login }).on(
    'error',
    () => undefined,
  );
  let server: ReturnType<typeof daemon>;
  function start() {
    server = daemon('redis-server', [file, ...(isSentinel ? ['--sentinel'] : [])], join(folder.path, 'log'));
    return server.ready(() => client.ping());
  }
  await start();
  return {
    client,
    port,
    address: `127.0.0.1:${port}`,
    pid: server!.pid,
    kill: () => server.stop(),
    /** Keeps its data for a restart. */
    async shutDown() {
      await client.config('SET', 'save', '3600 1');
      await server.stop('SIGTERM');
    },
    restart: start,
    async stop() {
      client.disconnect();
      await server.stop().then(folder.remove);
    },
  };
}

export type RedisServer = Awaited<ReturnType<typeof startRedis>>;

export const redis: Service<RedisServer> = {
  lacks: () => programs('redis-server --version', 'redis-cli --version').lacks(),
  start: startRedis,
};

/** Redis's own client. It follows a cluster's redirections. */
export async function redisCli({ port }: RedisServer, ...args: string[]) {
  return (await exec('redis-cli', ['-c', '-h', '127.0.0.1', '-p', String(port), ...args])).stdout.replace(
    /\n$/,
    '',
  );
}

/** Three masters with no replicas. */
export async function startRedisCluster(settings: string[] = []) {
  const nodes: RedisServer[] = [];
  for (let count = 0; count < 3; count++)
    nodes.push(
      await startRedis({
        settings: ['cluster-enabled yes', `cluster-port ${await freePort()}`, ...settings],
      }),
    );
  const [first] = nodes;
  for (const [at, { client, port }] of nodes.entries()) {
    await client.call('CLUSTER', 'ADDSLOTSRANGE', at * 5462, Math.min(at * 5462 + 5461, 16_383));
    const [, busPort] = (await client.config('GET', 'cluster-port')) as string[];
    if (at > 0) await first.client.call('CLUSTER', 'MEET', '127.0.0.1', port, busPort);
  }
  for (const { client } of nodes)
    await until('the cluster to form', async () =>
      (await client.cluster('INFO')).includes('cluster_state:ok'),
    );
  return { nodes, stop: async () => void (await Promise.all(nodes.map((node) => node.stop()))) };
}
