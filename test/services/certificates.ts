import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { cached, exec } from './maven.js';

/** Paths of PEM files: an authority, what it signed for `localhost` and for a client, and an unrelated authority. */
export async function certificates() {
  const folder = await cached('certificates', 'authority, localhost, client, stranger', async (cwd) => {
    await writeFile(join(cwd, 'empty.cnf'), '');
    const make = (name: string, ...more: string[]) =>
      exec(
        'openssl',
        [
          ...['req', '-config', 'empty.cnf', '-x509', '-newkey', 'rsa:2048', '-nodes', '-days', '7300'],
          ...['-subj', `/CN=${name}`, '-keyout', `${name}.key`, '-out', `${name}.pem`, ...more],
        ],
        { cwd },
      );
    for (const name of ['authority', 'stranger'])
      await make(name, '-addext', 'basicConstraints=critical,CA:TRUE');
    for (const name of ['localhost', 'client'])
      await make(
        name,
        '-CA',
        'authority.pem',
        '-CAkey',
        'authority.key',
        '-addext',
        `subjectAltName=DNS:${name}`,
      );
  });
  const path = (name: string) => join(folder, name);
  return {
    authority: path('authority.pem'),
    stranger: path('stranger.pem'),
    server: { cert: path('localhost.pem'), key: path('localhost.key') },
    client: { cert: path('client.pem'), key: path('client.key') },
  };
}

export type Certificates = Awaited<ReturnType<typeof certificates>>;
