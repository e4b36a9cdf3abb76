import { createSign, generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { text } from 'node:stream/consumers';
import type { Certificates } from './certificates.js';
import { freePort } from './local.js';

export const CLIENT = { id: 'app', secret: 'cl1ent-s3cret' };

/** An OAuth server that knows one client, and signs tokens which a broker can check against `keySet`. */
export async function startTokenEndpoint({ server: files }: Certificates) {
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const state = { lifeSeconds: 3600, audience: 'kafka', failures: 0, requests: [] as string[] };
  const token = () => {
    const now = Math.floor(Date.now() / 1000);
    const claims = { sub: CLIENT.id, aud: state.audience, iat: now, exp: now + state.lifeSeconds };
    const signed = [{ alg: 'RS256', kid: 'k' }, claims]
      .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
      .join('.');
    return `${signed}.${createSign('sha256').update(signed).sign(privateKey, 'base64url')}`;
  };
  const server = createServer(
    { cert: readFileSync(files.cert), key: readFileSync(files.key) },
    async (request, response) => {
      state.requests.push(await text(request));
      const answer = (status: number, body: object) => response.writeHead(status).end(JSON.stringify(body));
      const given = atob(request.headers.authorization!.replace('Basic ', ''));
      if (state.failures-- > 0) answer(503, {});
      else if (given !== `${CLIENT.id}:${CLIENT.secret}`)
        answer(401, { error: 'invalid_client', error_description: given });
      else answer(200, { access_token: token(), token_type: 'Bearer', expires_in: state.lifeSeconds });
    },
  );
  const port = await freePort();
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return {
    url: `https://localhost:${port}/token`,
    keySet: JSON.stringify({
      keys: [{ ...publicKey.export({ format: 'jwk' }), kid: 'k', use: 'sig', alg: 'RS256' }],
    }),
    state,
    token,
    stop: () => new Promise((resolve) => server.close(resolve)),
  };
}
