import { join } from 'node:path';
import { Redis } from 'ioredis';
import { daemon, freePort, workFolder } from './local.js';

/** The system's `redis-server`, keeping nothing on disk. */
export async function startRedis() {
  const [port, folder] = [await freePort(), await workFolder('redis')];
  const args = ['--bind', '127.0.0.1', '--port', String(port), '--save', '', '--dir', folder.path];
  const server = daemon('redis-server', args, join(folder.path, 'log'));
  const client = new Redis({ host: '127.0.0.1', port }).on('error', () => undefined);
  await server.ready(() => client.ping());
  return {
    client,
    pid: server.pid,
    async stop() {
      client.disconnect();
      await server.stop().then(folder.remove);
    },
  };
}
