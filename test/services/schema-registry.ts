import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { Certificates } from './certificates.js';
import { daemon, freePort, QUICK_JVM, workFolder } from './local.js';
import { cached, exec } from './maven.js';
import { lacksJava, type Service } from './service.js';

const VERSION = '2.5.11.Final';

/** Apicurio Registry, in memory, through its Confluent-compatible API. Confluent's own is not on Maven Central. */
async function startSchemaRegistry() {
  const program = await cached('apicurio', VERSION, async (cwd) => {
    const artifact = `-Dartifact=io.apicurio:apicurio-registry-app:${VERSION}:tar.gz:all`;
    await exec('mvn', ['-q', '-B', 'dependency:copy', artifact, '-DoutputDirectory=.'], { cwd });
    await exec('tar', ['xzf', `apicurio-registry-app-${VERSION}-all.tar.gz`], { cwd });
  });
  const [port, folder] = [await freePort(), await workFolder('registry')];
  const jar = join(program, `apicurio-registry-app-${VERSION}-runner.jar`);
  const flags = [
    '-Dquarkus.http.host=127.0.0.1',
    `-Dquarkus.http.port=${port}`,
    '-Dquarkus.oidc.tenant-enabled=false',
  ];
  const server = daemon('java', [...QUICK_JVM, '-Xmx512m', ...flags, '-jar', jar], join(folder.path, 'log'));
  const url = `http://127.0.0.1:${port}/apis/ccompat/v7`;
  await server.ready(async () => (await fetch(`${url}/subjects`)).ok);
  return { url, stop: () => server.stop().then(folder.remove) };
}

export const schemaRegistry: Service<Awaited<ReturnType<typeof startSchemaRegistry>>> = {
  lacks: () => lacksJava('The schema registry'),
  start: startSchemaRegistry,
};

/** Puts HTTPS in front of a registry until the test ends, and demands a client certificate and a login. Gives its URL. */
export async function guarded(
  url: string,
  { authority, server: files }: Certificates,
  authorization: string,
) {
  const [ca, cert, key] = [authority, files.cert, files.key].map((path) => readFileSync(path));
  const server = createServer({ ca, cert, key, requestCert: true }, (asked, answer) => {
    const { method, headers } = asked;
    if (headers.authorization !== authorization) return void answer.writeHead(401).end();
    asked.pipe(
      request(url + asked.url, { method, headers }, (inner) =>
        inner.pipe(answer.writeHead(inner.statusCode!)),
      ),
    );
  });
  const port = await freePort();
  await once(server.listen(port, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `https://localhost:${port}`;
}
