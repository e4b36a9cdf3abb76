import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { get } from 'node:https';
import { text } from 'node:stream/consumers';
import { Client, credentials } from '@grpc/grpc-js';

import { describe, expect, it, onTestFinished } from 'vitest';
import { createClient, type ClientOptions } from '../../client/index.js';
import { certificates } from '../services/certificates.js';
import { serve, sidetable } from '../support/cli.js';
import { folderWith } from '../support/folder.js';

const [READER, ADMIN] = ['reader-t0ken', 'admin-t0ken'];
const pem = await certificates();
const FILES = {
  'd.csv': 'id,name\n1,one\n',
  'i.csv': 'id\n1\n',
  'job.sql': `CREATE TABLE d (id INT, name STRING, PRIMARY KEY (id)) WITH ('connector' = 'filesystem', 'path' = 'd.csv');
    CREATE TABLE i (id INT) WITH ('connector' = 'filesystem', 'path' = 'i.csv');
    SELECT name FROM i JOIN d FOR SYSTEM_TIME AS OF PROCTIME() ON i.id = d.id`,
  token: `${READER}\n`,
};

const read = (path: string) => readFileSync(path, 'utf8');
const trusting = { ca: read(pem.authority) };
const withCertificate = { ...trusting, cert: read(pem.client.cert), key: read(pem.client.key) };

async function secureServer(flags: (path: (name: string) => string) => string[], env = {}) {
  const path = folderWith({ ...FILES, 'cert.pem': read(pem.server.cert), 'key.pem': read(pem.server.key) });
  const tls = ['--tls-cert', path('cert.pem'), '--tls-key', path('key.pem')];
  const server = await serve([path('job.sql'), '--http', '127.0.0.1:0', ...tls, ...flags(path)], { env });
  const address = server.address.replace('127.0.0.1', 'localhost');
  const [, port] = await server.logged(/https:\/\/[\d.]+:(\d+)/);
  return {
    ...server,
    path,
    address,
    /** The name that a lookup gives, or why it failed. */
    async ask(options: ClientOptions, call: 'get' | 'reload' = 'get') {
      const client = createClient({ servers: address, retries: 0, tls: trusting, ...options });
      onTestFinished(() => client.close());
      const table = client.table('d');
      const answer =
        call === 'get' ? table.get(1).then(([row]) => row.name) : table.reload().then(() => 'done');
      return answer.catch((error) => `${error.reason}: ${error.message}`);
    },
    fetch: (path: string, options: object = {}) =>
      new Promise<string>((resolve) =>
        get({ host: 'localhost', port, path, agent: false, ...trusting, ...options }, async (response) =>
          resolve(`${response.statusCode} ${await text(response)}`),
        ).on('error', (error) => resolve(error.message)),
      ),
  };
}

const withTokens = () =>
  secureServer((path) => ['--token-file', path('token')], { SIDETABLE_ADMIN_TOKEN: ADMIN });

describe('a server with TLS and tokens', () => {
  it('answers over gRPC only those who have the right one', async () => {
    const { ask, address } = await withTokens();
    expect([
      await ask({ token: READER }),
      await ask({ token: ADMIN }),
      await ask({ token: ADMIN }, 'reload'),
    ]).toEqual(['one', 'one', 'done']);
    expect(await ask({})).toBe('UNAUTHENTICATED: the server needs a token');
    expect(await ask({ token: `${READER}x` })).toBe('UNAUTHENTICATED: the token is wrong');
    expect(await ask({}, 'reload')).toMatch(/^UNAUTHENTICATED/);
    expect(await ask({ token: READER }, 'reload')).toBe('PERMISSION_DENIED: this call needs the admin token');
    expect(await ask({ token: READER, tls: { ca: read(pem.stranger) } })).toMatch(
      /cannot reach.*certificate/,
    );
    expect(await ask({ token: READER, tls: { ...trusting, serverName: 'other' } })).toMatch(
      /cannot reach.*does not match/,
    );
    expect(await ask({ token: READER, tls: false })).toMatch(/^SERVER_UNAVAILABLE/);

    const bare = new Client(address, credentials.createSsl(Buffer.from(trusting.ca)));
    onTestFinished(() => bare.close());
    const same = (bytes: Buffer) => bytes;
    const codeOf = (path: string) =>
      new Promise((resolve) =>
        bare.makeUnaryRequest(path, same, same, Buffer.alloc(0), (error) => resolve(error?.code ?? 0)),
      );
    expect(await codeOf('/grpc.health.v1.Health/Check')).toBe(0);
    expect(await codeOf('/grpc.reflection.v1.ServerReflection/ServerReflectionInfo')).toBe(16);
  });

  it('shows its pages only to them too, and its probes to anyone', async () => {
    const { fetch } = await withTokens();
    for (const path of ['/?table=d&key=1', '/tables', '/metrics']) {
      expect(await fetch(path)).toBe('401 the server needs a token\n');
      expect(await fetch(path, { headers: { authorization: 'Bearer wrong' } })).toBe(
        '401 the token is wrong\n',
      );
      expect(await fetch(path, { headers: { authorization: `Bearer ${READER}` } })).toMatch(/^200 /);
      expect(await fetch(path, { auth: `anyone:${READER}` })).toMatch(/^200 /);
    }
    expect(await fetch('/', { method: 'POST', auth: `:${READER}` })).toMatch(/^405 /);
    expect([await fetch('/healthz'), await fetch('/readyz')]).toEqual(['200 ok\n', '200 ready\n']);
  });

  it('is reached by every command', async () => {
    const { address, path } = await withTokens();
    const flags = ['--server', address, '--tls-ca', pem.authority];
    const asReader = { env: { SIDETABLE_TOKEN: READER } };
    expect(
      await sidetable(['ingest', path('job.sql'), ...flags, '--token-file', path('token')]),
    ).toMatchObject({ code: 0, stdout: '{"name":"one"}\n' });
    expect(await sidetable(['ingest', path('job.sql'), ...flags])).toMatchObject({
      code: 1,
      stderr: 'error: the server needs a token\n',
    });
    expect((await sidetable(['lookup', 'd', '1', ...flags], asReader)).stdout).toContain('"one"');
    expect((await sidetable(['tables', ...flags], asReader)).stdout).toContain('READY');
    expect(await sidetable(['reload', 'd', ...flags], asReader)).toMatchObject({
      code: 1,
      stderr: 'error: this call needs the admin token\n',
    });
    expect(
      (await sidetable(['invalidate', 'd', '1', ...flags], { env: { SIDETABLE_ADMIN_TOKEN: ADMIN } })).code,
    ).toBe(0);
  });

  it('reads its certificate and tokens again on SIGHUP, and keeps them if the new ones are broken', async () => {
    const { ask, fetch, path, child, logged } = await withTokens();
    copyFileSync(pem.client.cert, path('cert.pem'));
    writeFileSync(path('token'), 'next\nanother\n');
    child.kill('SIGHUP');
    await logged(/cannot be used: .*key values mismatch/);
    expect(await ask({ token: READER })).toBe('one');

    copyFileSync(pem.client.key, path('key.pem'));
    child.kill('SIGHUP');
    await logged(/certificates and tokens again/);
    const tls = { ...trusting, serverName: 'client' };
    expect([await ask({ tls, token: 'another' }), await ask({ tls, token: READER })]).toEqual([
      'one',
      'UNAUTHENTICATED: the token is wrong',
    ]);
    expect(await ask({ token: 'next' })).toMatch(/does not match/);
    expect(await fetch('/tables', { servername: 'client', auth: ':next' })).toMatch(/^200 /);
  });
});

describe('a server that demands client certificates', () => {
  it('refuses a missing or foreign one, and has no admin without a token for that', async () => {
    const { ask, fetch } = await secureServer(() => ['--tls-client-ca', pem.authority]);
    const foreign = { ...trusting, cert: read(pem.stranger), key: read(pem.stranger.replace(/pem$/, 'key')) };
    expect(await ask({ tls: withCertificate })).toBe('one');
    expect(await fetch('/tables', withCertificate)).toMatch(/^200 /);
    for (const tls of [trusting, foreign]) {
      expect(await ask({ tls })).toMatch(/^SERVER_UNAVAILABLE/);
      expect(await fetch('/tables', tls)).toMatch(/^403 |socket hang up|ECONNRESET/);
    }
    expect(await fetch('/healthz')).toBe('200 ok\n');
    expect(await ask({ tls: withCertificate }, 'reload')).toMatch(
      /^PERMISSION_DENIED: the server has no admin token/,
    );
  });
});

describe('an unsafe set-up', () => {
  const tls = ['--tls-cert', pem.server.cert, '--tls-key', pem.server.key];
  it.each([
    [['serve', '--listen', '0.0.0.0:0', ...tls], {}, 'needs TLS with a token or client certificates'],
    [['serve', '--listen', '0.0.0.0:0'], { SIDETABLE_TOKEN: READER }, 'needs TLS with a token'],
    [['serve', '--http', '0.0.0.0:0'], {}, '0.0.0.0:0 is not a loopback address'],
    [['run', '--http', '0.0.0.0:0'], {}, 'so it needs --insecure'],
    [['serve'], { SIDETABLE_TOKEN: '' }, 'the token must be printable ASCII with no spaces, and not empty'],
    [['serve'], { SIDETABLE_TOKEN: READER, SIDETABLE_ADMIN_TOKEN: READER }, 'the admin token must differ'],
    [['serve', '--tls-client-ca', pem.authority], {}, 'both --tls-cert and --tls-key are needed'],
    [['serve', ...tls, '--tls-client-ca', pem.server.key], {}, 'holds no PEM certificate'],
  ])('is refused: %j %j', async (args, env, problem) => {
    const { code, stderr } = await sidetable([...args, folderWith(FILES)('job.sql')], { env });
    expect([code !== 0, stderr]).toEqual([true, expect.stringContaining(problem)]);
  });
});
