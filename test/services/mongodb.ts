import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { MongoClient } from 'mongodb';
import { daemon, freePort, workFolder } from './local.js';
import type { Service } from './service.js';

const program = () => process.env.SIDETABLE_TEST_MONGOD ?? '';

/** One `mongod` that demands a login. */
async function startMongodb() {
  const [port, folder] = [await freePort(), await workFolder('mongodb')];
  const address = `127.0.0.1:${port}`;
  const args = [
    '--bind_ip',
    '127.0.0.1',
    '--port',
    String(port),
    '--dbpath',
    folder.path,
    '--nounixsocket',
    '--auth',
  ];
  const clientOf = (login: string) =>
    new MongoClient(`mongodb://${login}${address}`, { serverSelectionTimeoutMS: 500 });
  const [anonymous, client] = [clientOf(''), new MongoClient(`mongodb://root:secret@${address}`)];
  let server: ReturnType<typeof daemon>;
  function start() {
    server = daemon(program(), [...args, '--wiredTigerCacheSizeGB', '0.25'], join(folder.path, 'log'));
    return server.ready(async () => {
      const probe = clientOf('');
      return probe
        .db()
        .command({ ping: 1 })
        .finally(() => probe.close());
    });
  }
  await start();
  await anonymous.db('admin').command({ createUser: 'root', pwd: 'secret', roles: ['root'] });
  await anonymous.close();
  return {
    port,
    address,
    database: client.db('shop'),
    options: (collection: string) =>
      `'connector' = 'mongodb', 'uri' = 'mongodb://root:secret@${address}', 'database' = 'shop', 'collection' = '${collection}'`,
    shutDown: () => server.stop('SIGTERM'),
    restart: start,
    async stop() {
      await client.close();
      await server.stop().then(folder.remove);
    },
  };
}

export const mongodb: Service<Awaited<ReturnType<typeof startMongodb>>> = {
  lacks: () => (existsSync(program()) ? undefined : 'MongoDB needs SIDETABLE_TEST_MONGOD'),
  start: startMongodb,
};
