import { readFileSync, writeFileSync } from 'node:fs';
import { Server, ServerCredentials, type handleUnaryCall } from '@grpc/grpc-js';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { freePort } from '../services/local.js';
import { mariadb } from '../services/mariadb.js';
import { otlpReceiver } from '../services/otlp.js';
import { ROOT, serve, sidetable, start } from '../support/cli.js';
import { folderWith } from '../support/folder.js';
import { until } from '../support/wait.js';
import { describeWith } from '../support/with-services.js';

const EXAMPLE = `${ROOT}examples/orders/job.sql`;
const textAt = async (url: string) => (await fetch(url)).text();

describe('telemetry', () => {
  it('goes as protobuf by default, by gRPC if asked, and nowhere when it is switched off', async () => {
    const receiver = await otlpReceiver();
    const env = { ...receiver.env, OTEL_EXPORTER_OTLP_PROTOCOL: undefined };
    await sidetable(['run', EXAMPLE], { env: { ...env, OTEL_SDK_DISABLED: 'true' } });
    await sidetable(['run', EXAMPLE], {
      env: { ...env, OTEL_METRICS_EXPORTER: 'none', OTEL_TRACES_SAMPLER: 'always_off' },
    });
    expect(receiver.requests).toEqual([]);
    await sidetable(['run', EXAMPLE], { env });
    expect(new Set(receiver.requests.map(({ path, type }) => `${path} ${type}`))).toEqual(
      new Set(['/v1/traces application/x-protobuf', '/v1/metrics application/x-protobuf']),
    );

    const collector = new Server();
    onTestFinished(() => collector.forceShutdown());
    let received = '';
    const take: handleUnaryCall<Buffer, Buffer> = ({ request }, respond) => {
      received += request.toString();
      respond(null, Buffer.alloc(0));
    };
    for (const service of ['trace.v1.TraceService', 'metrics.v1.MetricsService'])
      collector.register(
        `/opentelemetry.proto.collector.${service}/Export`,
        take,
        (bytes) => bytes,
        (bytes) => bytes,
        'unary',
      );
    const port = await new Promise((resolve) =>
      collector.bindAsync('127.0.0.1:0', ServerCredentials.createInsecure(), (_, bound) => resolve(bound)),
    );
    await sidetable(['run', EXAMPLE], {
      env: { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${port}`, OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' },
    });
    expect(received).toContain('process orders');
    expect(received).toContain('sidetable.job.rows.read');
  });

  it('costs a job only a warning when the collector is down', async () => {
    const env = {
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${await freePort()}`,
      OTEL_EXPORTER_OTLP_TIMEOUT: '500',
    };
    const { code, stderr } = await sidetable(['run', EXAMPLE], { env });
    expect([code, stderr]).toEqual([
      0,
      expect.stringMatching(/telemetry could not be sent: .*ECONNREFUSED[^]*done: read 5/),
    ]);
  });

  it('of a running job is on its own port, without its tables', async () => {
    const script = folderWith({
      'd.csv': 'id\n1\n',
      'counting.sql': `CREATE TABLE i (id INT) WITH ('connector' = 'datagen', 'rows-per-second' = '10');
        CREATE TABLE d (id INT) WITH ('connector' = 'filesystem', 'path' = 'd.csv');
        SELECT * FROM i LEFT JOIN d FOR SYSTEM_TIME AS OF PROCTIME() ON i.id = d.id`,
    })('counting.sql');
    const [, site] = await start(['run', script, '--http', '127.0.0.1:0']).logged(/(http:[^"]+)\/metrics/);
    await until('rows', async () =>
      /^sidetable_job_rows_written_total\{sidetable_job="counting"\} [1-9]/m.test(
        await textAt(`${site}/metrics`),
      ),
    );
    expect(await textAt(`${site}/metrics`)).toContain('sidetable_cache_rows{sidetable_table="d"} 1\n');
    expect([await textAt(`${site}/readyz`), (await fetch(`${site}/?table=d&key=1`)).status]).toEqual([
      'ready\n',
      404,
    ]);
  });
});

describeWith('telemetry with a real store', { mariadb }, (running) => {
  beforeAll(() =>
    running.mariadb.sql("CREATE TABLE d (id INT PRIMARY KEY, name TEXT); INSERT INTO d VALUES (1, 'one')"),
  );

  const filesFor = (options: string) => ({
    'i.csv': 'id\n1\n2\n',
    'job.sql': `CREATE TABLE i (id INT) WITH ('connector' = 'filesystem', 'path' = 'i.csv');
      CREATE TABLE d (id INT, name STRING, PRIMARY KEY (id)) WITH (${options}, cache = 'LRU');
      SELECT name FROM i JOIN d FOR SYSTEM_TIME AS OF PROCTIME() ON i.id = d.id`,
  });

  it('has one connected trace from ingest to the store, and metrics both sent and scraped', async () => {
    const receiver = await otlpReceiver();
    const script = folderWith(filesFor(running.mariadb.options('d')))('job.sql');
    const server = await serve([script, '--http', '127.0.0.1:0'], {
      env: { ...receiver.env, OTEL_SERVICE_NAME: 'server' },
    });
    await sidetable(['ingest', script, '--server', server.address], { env: receiver.env });
    await sidetable(['lookup', 'd', '1', '--server', server.address]);
    const [, site] = await server.logged(/(http:[^"]+)\//);
    const scraped = (await textAt(`${site}/metrics`)).split('\n');
    await server.stop();

    const spans = receiver.spans();
    const chain = [spans.find(({ name }) => name === 'lookup d')!];
    for (let parent; (parent = spans.find(({ spanId }) => spanId === chain[0].parentSpanId));)
      chain.unshift(parent);
    const call = 'sidetable.v1.LookupService/LookupColumns';
    expect(chain.map(({ service, name }) => `${service}: ${name}`)).toEqual([
      'sidetable: process i',
      `sidetable: ${call}`,
      `server: ${call}`,
      'server: lookup d',
    ]);
    expect(new Set(chain.map(({ traceId }) => traceId)).size).toBe(1);
    expect(spans.find(({ name }) => name === 'send stdout')?.parentSpanId).toBe(chain[0].spanId);

    expect(receiver.metricNames()).toEqual(
      expect.arrayContaining([
        'sidetable.job.rows.read',
        'sidetable.job.lag',
        'sidetable.cache.hits',
        'rpc.server.call.duration',
      ]),
    );
    expect(scraped).toEqual(
      expect.arrayContaining([
        'sidetable_cache_hits_total{sidetable_table="d"} 1',
        'sidetable_cache_misses_total{sidetable_table="d"} 2',
        'sidetable_store_up{sidetable_table="d"} 1',
        'sidetable_db_client_operation_duration_seconds_count{sidetable_table="d",db_system_name="mysql",db_operation_name="lookup"} 1',
      ]),
    );
  });

  it('has no password in it, and nor has any command or page; one from a file is read again on SIGHUP', async () => {
    const { password, url } = running.mariadb;
    const receiver = await otlpReceiver();
    const [wrong, token] = ['wr0ng-s3cret', 't0ken-s3cret'];
    const path = folderWith({
      ...filesFor(running.mariadb.options('d').replace(password, '${file:password}')),
      password: `${wrong}\n`,
      'more.sql': `
        CREATE TABLE inline (id INT, PRIMARY KEY (id)) WITH (${running.mariadb.options('d')}, pasword = '${password}');
        CREATE TABLE in_url (id INT, PRIMARY KEY (id)) WITH (type = 'mysql', url = '${url}?user=root&password=${wrong}&nonsense=1', tableName = 'd')`,
      'broken.sql': `CREATE TABLE t (id INT) WITH ('password' = '${password}' 'url' = 'x')`,
    });
    const env = { ...receiver.env, SIDETABLE_TOKEN: token };
    const server = await serve([path('job.sql'), path('more.sql'), '--http', '127.0.0.1:0'], { env });
    const asking = ['--server', server.address];
    const outputs = [];
    for (const args of [
      ['check', '--connect', '--explain', path('job.sql'), path('more.sql'), path('broken.sql')],
      ['run', path('job.sql')],
      ['ingest', path('job.sql'), ...asking],
      ['lookup', 'in_url', '1', ...asking],
      ['reload', 'd', ...asking],
      ['tables', ...asking],
    ])
      outputs.push(await sidetable(args, { env }));
    const [, site] = await server.logged(/(http:[^"]+)\//);
    for (const page of ['/?table=d&key=1', '/tables', '/metrics'])
      outputs.push(
        await (await fetch(site + page, { headers: { authorization: `Bearer ${token}` } })).text(),
      );

    writeFileSync(path('password'), readFileSync(path('password'), 'utf8').replace(wrong, password));
    server.child.kill('SIGHUP');
    await server.logged(/tokens again/);
    expect((await sidetable(['lookup', 'd', '1', ...asking], { env })).stdout).toContain('"one"');
    const everything = JSON.stringify([outputs, await server.stop(), receiver.requests]);
    expect(everything.match(/Access denied/g)!.length).toBeGreaterThan(6);
    expect(everything).toContain('STORE_REFUSED');
    for (const secret of [password, wrong, token]) expect(everything).not.toContain(secret);
  });
});
