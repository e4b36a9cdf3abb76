import { readdirSync, readFileSync } from 'node:fs';
import { get as getPlain } from 'node:http';
import { get as getSecure } from 'node:https';
import ts from 'typescript';
import { beforeAll, describe, expect, it } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { certificates } from '../services/certificates.js';
import { kafka } from '../services/kafka.js';
import { freePort } from '../services/local.js';
import { mariadb } from '../services/mariadb.js';
import { programs } from '../services/service.js';
import { launch, ROOT, sidetable, start } from '../support/cli.js';
import { folderWith } from '../support/folder.js';
import { until } from '../support/wait.js';
import { describeWith } from '../support/with-services.js';

const read = (path: string) => readFileSync(path, 'utf8');
const DEMO = `${ROOT}docker/demo/`;
const manifests = readdirSync(`${ROOT}docker/kubernetes`).flatMap((name) =>
  parseAllDocuments(read(`${ROOT}docker/kubernetes/${name}`)).map((each) => each.toJS()),
);

describe('the Kubernetes manifests', () => {
  /** The compiler's complaints about some manifests, against the types of Kubernetes' API. */
  function mistakesIn(objects: { apiVersion: string; kind: string }[]) {
    const lines = objects.map((object) => {
      const group = object.apiVersion.includes('/') ? object.apiVersion : `core/${object.apiVersion}`;
      return `(${JSON.stringify(object)}) satisfies import('${ROOT}node_modules/kubernetes-types/${group}').${object.kind};`;
    });
    const file = folderWith({ 'manifests.ts': lines.join('\n') })('manifests.ts');
    const program = ts.createProgram([file], {
      strict: true,
      skipLibCheck: true,
      types: [],
      lib: ['lib.es5.d.ts'],
    });
    return ts
      .getPreEmitDiagnostics(program)
      .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, ' '));
  }

  it('fit the API’s types, which would catch a misspelt field', () => {
    const misspelt = JSON.parse(JSON.stringify(manifests).replace('livenessProbe', 'livenesProbe'));
    expect([mistakesIn(manifests), mistakesIn(misspelt)]).toEqual([
      [],
      [expect.stringContaining('livenesProbe')],
    ]);
  });
});

describeWith(
  'deployments, as local processes',
  { kafka, mariadb, tools: programs('docker-compose version') },
  (running) => {
    beforeAll(async () => {
      await running.mariadb.sql(`${read(`${DEMO}customers.mysql`)}
      CREATE USER demo@'127.0.0.1' IDENTIFIED BY 'demo'; GRANT SELECT ON shop.* TO demo@'127.0.0.1'`);
      await running.kafka.createTopic(1, {}, 'orders');
    });

    /** Moves a container's addresses to free loopback ports, and its volumes to a folder. */
    async function localiser(secrets = {}) {
      const ports = { 50051: await freePort(), 9464: await freePort() };
      const withStores = (text: string) =>
        text
          .replace(/(kafka|localhost):9092/g, running.kafka.address)
          .replace(/(mysql|localhost):3306/g, `127.0.0.1:${running.mariadb.port}`);
      const scripts = ['job.sql', 'make-orders.sql'].map((name) => [
        `sql/${name}`,
        withStores(read(DEMO + name)),
      ]);
      const path = folderWith({ ...Object.fromEntries(scripts), ...secrets });
      const local = (word: string) =>
        word
          .replace(/\/(sql|secrets)\//, (volume) => `${path()}${volume}`)
          .replace(/0\.0\.0\.0:(50051|9464)/, (_, port: '50051') => `127.0.0.1:${ports[port]}`)
          .replace(/(server|sidetable):50051/, `localhost:${ports[50051]}`);
      return { ports, local, withStores };
    }

    it('the Compose file is valid, and its commands enrich orders', async () => {
      expect(
        await launch('docker-compose', ['-f', `${DEMO}compose.yaml`, 'config', '--quiet']).ended,
      ).toMatchObject({ code: 0 });
      const { services } = parse(read(`${DEMO}compose.yaml`), { merge: true });
      const { local } = await localiser();
      const up = (name: string) =>
        start(services[name].command.split(' ').map(local), { env: services[name].environment });
      await up('server').logged(/listening on/);
      const [orders, ingest] = [up('orders'), up('ingest')];
      await until('a hit and a miss', () =>
        ['"name":"Nordlys Kaffe"', '"name":null'].every((text) => ingest.output.stdout.includes(text)),
      );
      expect([(await orders.stop()).code, (await ingest.stop()).code]).toEqual([0, 0]);
    });

    it('each Kubernetes container starts with its arguments, passes its probes, and drains', async () => {
      const pem = await certificates();
      const { local, ports } = await localiser({
        'secrets/tls.crt': read(pem.server.cert),
        'secrets/tls.key': read(pem.server.key),
        'secrets/ca.crt': read(pem.authority),
        'secrets/token': 'reader',
        'secrets/admin-token': 'admin',
      });
      const containers = manifests
        .flatMap(({ spec }) => [
          ...(spec.template?.spec.initContainers ?? []),
          ...(spec.template?.spec.containers ?? []),
        ])
        .filter(({ image }) => image === 'sidetable');
      expect(containers.map(({ name }) => name)).toEqual(['server', 'ingest', 'sidetable']);
      const started = [];
      for (const { name, args, livenessProbe, readinessProbe, startupProbe } of containers) {
        // In a cluster each has its own network.
        ports[9464] = await freePort();
        const apart = name === 'sidetable' ? ['--listen=127.0.0.1:0'] : [];
        started.unshift(start([...args.map(local), ...apart], { env: { DB_PASSWORD: 'demo' } }));
        for (const { httpGet } of [livenessProbe, readinessProbe ?? startupProbe]) {
          const request = {
            host: '127.0.0.1',
            port: ports[httpGet.port as 9464],
            path: httpGet.path,
            rejectUnauthorized: false,
            agent: false,
          };
          const get = httpGet.scheme === 'HTTPS' ? getSecure : getPlain;
          await until(
            `${name}’s ${httpGet.path}`,
            () =>
              new Promise((resolve, reject) =>
                get(request, ({ statusCode }) => resolve(statusCode === 200)).on('error', reject),
              ),
          );
        }
      }
      for (const each of started) expect((await each.stop()).code).toBe(0);
    });

    it('the README’s job runs with each of its commands', async () => {
      const readme = read(`${ROOT}README.md`);
      const { withStores, ports } = await localiser();
      const [input, output] = [await running.kafka.createTopic(), await running.kafka.createTopic()];
      const script = withStores(/```sql\n([^]*?)```/.exec(readme)![1])
        .replace("'app'", "'demo'")
        .replace("'orders'", `'${input}'`)
        .replace("'enriched'", `'${output}'`);
      const address = `127.0.0.1:${ports[50051]}`;
      const options = {
        cwd: folderWith({ 'job.sql': script })(),
        env: { DB_PASSWORD: 'demo', SIDETABLE_SERVER: address },
      };
      const [check, run, serve, ingest, lookup, ...others] = Array.from(
        readme.matchAll(/^npx sidetable ([^#]*?) *#/gm),
        ([, line]) => line.split(' '),
      );
      expect(others).toEqual([]);
      expect(await sidetable(check, options)).toMatchObject({
        code: 0,
        stdout: expect.stringContaining('customers'),
      });
      await start([...serve, '--listen', address, '--http', '127.0.0.1:0'], options).logged(/listening on/);
      for (const [count, args] of [run, ingest].entries()) {
        const job = start(args, options);
        await job.logged(/has the partitions/);
        await running.kafka.produce(input, ['{"id":1,"customer_id":2,"amount":9.99}']);
        await until('its record', async () => (await running.kafka.size(output)) > count);
        await job.stop();
      }
      expect(await running.kafka.readWithJava(output)).toEqual(
        Array(2).fill('{"id":1,"amount":9.99,"name":"Nordlys Kaffe"}'),
      );
      expect((await sidetable(lookup, options)).stdout).toBe('{"id":2,"name":"Nordlys Kaffe"}\n');
    });
  },
);
