import { readFileSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { certificates } from '../../services/certificates.js';
import { daemon, freePort } from '../../services/local.js';
import { works } from '../../services/service.js';
import { folderWith } from '../../support/folder.js';
import { problemsOf, runSql, serveSql } from '../../support/in-process.js';
import { describeUnless } from '../../support/skips.js';
import { until } from '../../support/wait.js';
import { startWebServer, type Handler } from './web-server.js';

const LOOKUP = 'http.source.lookup';

const declare = (options: Record<string, string>) =>
  `CREATE TABLE d (k STRING, n BIGINT, PRIMARY KEY (k) NOT ENFORCED) WITH (${Object.entries({ connector: 'http', maxRetryTimes: '0', ...options }).map(([name, value]) => `'${name}' = '${value}'`)});`;

const tableOf = async (options: Record<string, string>) =>
  (await serveSql(declare(options))).client.table('d');

async function webServer(...settings: Parameters<typeof startWebServer>) {
  const web = await startWebServer(...settings);
  onTestFinished(web.stop);
  return web;
}

async function open(handle: Handler, path: string, options: Record<string, string> = {}) {
  const web = await webServer(handle);
  return { ...web, table: await tableOf({ url: web.url + path, ...options }) };
}

const ONE = '{"n":1}';
const withOne: Handler = (_, response) => response.end(ONE);
/** Answers `/404` with that status. */
const withStatus: Handler = ({ url }, response) => response.writeHead(Number(url!.slice(1))).end();

describe('an HTTP answer', () => {
  it('is a miss if it is an empty success, or has a status that the script names', async () => {
    const { table } = await open(withStatus, '/{{k}}', { [`${LOOKUP}.ignored-response-codes`]: '404' });
    expect(await table.getMany(['200', '204', '404'])).toEqual([[], [], []]);
  });

  it('is never a miss with any other status', async () => {
    const { table } = await open(withStatus, '/{{k}}', { [`${LOOKUP}.continue-on-error`]: 'true' });
    expect(await table.lookup(['404', '200'])).toMatchObject([
      { error: { message: expect.stringMatching(/HTTP 404.*ignored-response-codes/) } },
      { rows: [] },
    ]);
    for (const status of ['401', '403', '304'])
      await expect(table.get(status)).rejects.toMatchObject({ reason: 'STORE_REFUSED' });
    for (const status of ['429', '500', '503'])
      await expect(table.get(status)).rejects.toMatchObject({ reason: 'STORE_UNAVAILABLE' });
  });

  it('keeps every digit, and fails only its own key if it is too large or is not JSON', async () => {
    const bodies: Record<string, string> = {
      '/big': `{"x":"${'x'.repeat(2000)}"}`,
      '/page': '<html>',
      '/exact': '{"n":9007199254740993}',
    };
    const { table } = await open(({ url }, response) => response.end(bodies[url!]), '/{k}', {
      maxAnswerBytes: '1 kb',
    });
    expect(await table.lookup(['big', 'page', 'exact'])).toMatchObject([
      { error: { message: expect.stringContaining('maxAnswerBytes') } },
      { error: { message: expect.stringContaining('cannot be read') } },
      { rows: [{ k: 'exact', n: 9007199254740993n }] },
    ]);
  });

  it.each([
    ['json', '\n', '\n{"n":123}'],
    ['csv', 'a,12', 'a,123'],
  ])(
    'in %s that does not give its length is not believed when it is cut short',
    async (format, cut, whole) => {
      const bodies = [cut];
      const { table } = await open(
        ({ socket }) => socket.end(`HTTP/1.0 200 OK\r\n\r\n${bodies.shift() ?? whole}`),
        '/',
        { format },
      );
      expect(await table.get('a')).toEqual([{ k: 'a', n: 123n }]);
    },
  );

  it('with Retry-After holds back every request', async () => {
    const { table, requests } = await open(
      (_, response) => response.writeHead(429, { 'retry-after': '600' }).end(),
      '/',
    );
    await expect(table.get('a')).rejects.toThrow('HTTP 429');
    await expect(table.get('b')).rejects.toThrow(/asks for no requests in the next \d+ s/);
    expect(requests).toHaveLength(1);
  });

  it('may redirect within its server, but not to another', async () => {
    const other = await webServer(withOne);
    const moves: Record<string, string> = { '/near': '/row', '/far': `${other.url}/row`, '/loop': '/loop' };
    const { table } = await open(
      ({ url }, response) =>
        url === '/row' ? response.end(ONE) : response.writeHead(302, { location: moves[url!] }).end(),
      '/{{k}}',
    );
    expect(await table.get('near')).toEqual([{ k: 'near', n: 1n }]);
    await expect(table.get('far')).rejects.toThrow(`redirects to ${other.url}`);
    await expect(table.get('loop')).rejects.toThrow('redirects more than 5 times');
    expect(other.requests).toEqual([]);
  });
});

describe('an HTTP request', () => {
  const AWKWARD = 'a//..b?c=d&e#f @g+%"\\世';

  it('keeps a key as text in its path, its query and its body', async () => {
    const { table, requests } = await open(withOne, '/p/{{id}}/q', {
      'lookup-method': 'POST',
      'http.request.url-map': 'k:id',
      'http.request.query-param-fields': 'k',
      'http.request.body-template': '{"where":{"is":{{k}}}}',
    });
    await table.get(AWKWARD);
    const { pathname, searchParams } = new URL(requests[0].url!, 'http://localhost');
    expect(pathname.split('/').map(decodeURIComponent)).toEqual(['', 'p', AWKWARD, 'q']);
    expect([...searchParams]).toEqual([['k', AWKWARD]]);
    expect(JSON.parse(requests[0].body)).toEqual({ where: { is: AWKWARD } });
  });

  it('is not sent for a key that would change its path or its headers', async () => {
    const { table, requests } = await open(withOne, '/p/{{k}}', { [`${LOOKUP}.header.X-Key`]: 'is {{k}}' });
    const found = await table.lookup(['..', '.', '', 'a\r\nX-Admin: 1', 'fine']);
    expect(found.map(({ error }) => error !== undefined)).toEqual([true, true, true, true, false]);
    expect(new Set(requests.map(({ url, headers }) => `${url} ${headers['x-key']}`))).toEqual(
      new Set(['/p/fine is fine']),
    );
  });

  it('is not sent for a key that climbs out of its path once the server has decoded it', async () => {
    const { table, requests } = await open(withOne, '/p/{{k}}.json');
    const found = await table.lookup(['../admin', 'a/../../admin', '..\\admin', './a', 'a/b']);
    expect(found.map(({ error }) => error !== undefined)).toEqual([true, true, true, true, false]);
    expect(new Set(requests.map(({ url }) => url))).toEqual(new Set(['/p/a%2Fb.json']));
  });

  it.each(['编号', 'customer id', '@id'])(
    'fills a placeholder for the column %s, with spaces around it',
    async (name) => {
      const { url, requests } = await webServer(withOne);
      const options = {
        url: `${url}/{{${name}}}/{{ ${name} }}`,
        [`${LOOKUP}.header.X-Key`]: `{{ ${name} }}`,
      };
      const { client } = await serveSql(declare(options).replaceAll('(k', `(\`${name}\``));
      await (await client.table('d')).get('a');
      expect(requests.map(({ url, headers }) => [url, headers['x-key']])).toEqual([['/a/a', 'a']]);
    },
  );

  it('asks for a token with the login in the token’s URL', async () => {
    const login = await webServer((_, response) => response.end('{"access_token":"t"}'));
    const { table } = await open(withOne, '/', {
      'http.security.oidc.token.endpoint.url': login.url.replace('//', '//app:p%40ss@'),
      'http.security.oidc.token.request': 'grant_type=client_credentials',
    });
    await table.get('a');
    expect(login.requests[0].headers.authorization).toBe(`Basic ${btoa('app:p@ss')}`);
  });

  it('follows GetInData’s options in a job', async () => {
    const { url, requests } = await webServer(withOne);
    const options = {
      connector: 'rest-lookup',
      url,
      'lookup-method': 'POST',
      asyncPolling: 'true',
      'gid.connector.http.source.lookup.header.Authorization': 'ann:s3cret',
    };
    const { lines } = await runSql(
      `${declare(options)} CREATE TABLE s (k STRING, pt AS PROCTIME()) WITH ('connector' = 'filesystem', 'path' = 's.jsonl');
       SELECT d.n FROM s JOIN d FOR SYSTEM_TIME AS OF s.pt ON d.k = s.k`,
      { 's.jsonl': '{"k":"a"}' },
    );
    expect(lines).toEqual([ONE]);
    expect(requests.map(({ body, headers }) => [body, headers.authorization])).toEqual([
      ['{"k":"a"}', `Basic ${btoa('ann:s3cret')}`],
    ]);
  });

  it('waits for one of a bounded number of connections, which are kept alive', async () => {
    const held: ServerResponse[] = [];
    const { table, requests } = await open((_, response) => held.push(response), '/', {
      [`${LOOKUP}.request.thread-pool.size`]: '3',
    });
    const asked = table.getMany(Array.from({ length: 30 }, (_, key) => String(key)));
    for (let round = 0; round < 10; round++) {
      await until('three requests', () => held.length >= 3);
      for (const response of held.splice(0)) response.end(ONE);
    }
    expect((await asked).flat()).toHaveLength(30);
    expect(new Set(requests.map(({ socket }) => socket)).size).toBe(3);
  });

  it('carries a token, which is replaced when the server turns it down', async () => {
    let issued = 0;
    const login = await webServer(({ body }, response) =>
      body === 'client_secret=right'
        ? response.end(`{"access_token":"t${++issued}"}`)
        : response.writeHead(401).end(JSON.stringify({ error: 'invalid_client', error_description: body })),
    );
    const { url } = await webServer(({ headers }, response) =>
      response.writeHead(headers.authorization === 'Bearer t2' ? 200 : 401).end(ONE),
    );
    const withSecret = (secret: string) =>
      tableOf({
        url,
        'http.security.oidc.token.endpoint.url': login.url,
        'http.security.oidc.token.request': `client_secret=${secret}`,
      });
    expect((await (await withSecret('right')).getMany(['a', 'b', 'c'])).flat()).toHaveLength(3);
    expect(issued).toBe(2);
    await expect((await withSecret('wr0ng')).get('a')).rejects.toThrow(
      /^(?!.*wr0ng).*HTTP 401, .invalid_client/,
    );
  });
});

describeUnless(!works('openssl', 'version') && 'it needs openssl', 'HTTPS', () => {
  it('trusts only the authority that is named, and shows the client’s certificate', async () => {
    const { authority, stranger, server, client } = await certificates();
    const [cert, key, ca] = [server.cert, server.key, authority].map((file) => readFileSync(file));
    const { url } = await webServer(withOne, { cert, key, ca, requestCert: true });
    const trusting = (file: string) =>
      tableOf({
        url,
        'http.security.cert.server': file,
        'http.security.cert.client': client.cert,
        'http.security.key.client': client.key,
      });
    expect(await (await trusting(authority)).get('a')).toHaveLength(1);
    await expect((await trusting(stranger)).get('a')).rejects.toMatchObject({ reason: 'STORE_REFUSED' });
  });
});

describeUnless(!works('python3', '--version') && 'it needs Python', 'Python’s web server', () => {
  it('serves files as rows, over HTTP/1.0', async () => {
    const [path, port] = [folderWith({ 'a b+世.json': ONE }), await freePort()];
    const python = daemon(
      'python3',
      ['-m', 'http.server', '-b', '127.0.0.1', '-d', path('.'), String(port)],
      join(path('.'), 'log'),
    );
    onTestFinished(() => python.stop());
    await python.ready(() => fetch(`http://127.0.0.1:${port}`));
    const table = await tableOf({
      url: `http://127.0.0.1:${port}/{{k}}.json`,
      [`${LOOKUP}.ignored-response-codes`]: '404',
    });
    expect(await table.getMany(['a b+世', 'a'])).toEqual([[{ k: 'a b+世', n: 1n }], []]);
  });
});

it.each([
  [{ url: 'http://{{k}}.example/' }, 'whose host has no placeholder'],
  [{ url: 'http://localhost/{{key}}' }, 'names key, which is not a column'],
  [{ 'field.n.path': '$.a.n' }, 'declare the column with its path'],
  [{ cache: 'ALL' }, 'one key at a time'],
  [{ 'lookup-method': 'POST', 'http.request.body-template': '{"a":"{{k}}"}' }, 'outside any quotes'],
  [{ [`${LOOKUP}.header.Host`]: '{{k}}' }, 'a key cannot choose the host'],
  [{ [`${LOOKUP}.proxy.host`]: 'localhost' }, 'a proxy is not supported'],
])('check refuses an HTTP table with %o', async (options, message) => {
  expect((await problemsOf(declare({ url: 'http://localhost/', ...options }))).join()).toContain(message);
});

it('check warns of a certificate that a plain URL leaves unused', async () => {
  const script = declare({ url: 'http://localhost/', 'http.security.cert.server': 'ca.pem' });
  expect((await problemsOf(script)).join()).toMatch(/warning: .*needs an https:/);
});
