import { once } from 'node:events';
import { startServer } from '../../api/serve.js';
import type { ServerOptions } from '../../api/types.js';
import { messageOf } from '../../core/errors.js';
import { openLog } from '../log.js';
import { shutdownSignal } from '../shutdown.js';

export async function serve(files: readonly string[], flags: ServerOptions): Promise<void> {
  const log = await openLog();
  const stopped = once(shutdownSignal(log), 'abort');
  const server = await startServer(files, { ...flags, log });
  const reread = async (): Promise<void> => {
    await server.reloadScripts();
    log.info('read the scripts again');
  };
  process.on(
    'SIGHUP',
    () =>
      void reread().catch((error: unknown) => log.warn(`the tables stay as they were: ${messageOf(error)}`)),
  );
  log.info(`listening on ${server.address}`);
  try {
    await Promise.race([stopped, server.ready().then(() => stopped)]);
  } finally {
    await server.close();
  }
}
