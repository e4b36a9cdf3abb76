import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { createServer as createSecureServer, type ServerOptions } from 'node:https';
import { text } from 'node:stream/consumers';
import { freePort } from '../../services/local.js';

export type Handler = (request: IncomingMessage & { body: string }, response: ServerResponse) => unknown;

/** Stands for a team's own web service. */
export async function startWebServer(handle: Handler, tls?: ServerOptions) {
  const port = await freePort();
  const requests: Parameters<Handler>[0][] = [];
  async function listener(incoming: IncomingMessage, response: ServerResponse) {
    const request = Object.assign(incoming, { body: await text(incoming).catch(() => '') });
    if (requests.length < 1000) requests.push(request);
    await handle(request, response);
  }
  const server = tls ? createSecureServer(tls, listener) : createServer(listener);
  const start = () => once(server.listen(port, '127.0.0.1'), 'listening');
  await start();
  return {
    port,
    url: tls ? `https://localhost:${port}` : `http://127.0.0.1:${port}`,
    requests,
    start,
    async stop() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
