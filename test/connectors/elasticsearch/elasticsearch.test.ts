import { readFileSync } from 'node:fs';
import { afterEach, describe, expect, it, onTestFinished } from 'vitest';
import { mappingsOf } from '../../../connectors/elasticsearch/mapping.js';
import { dimensionConformance } from '../../conformance/dimension-suite.js';
import {
  dimensionNetworkConformance,
  PATIENCE,
  relayedAt,
  sinkNetworkConformance,
  type Route,
} from '../../conformance/network-suite.js';
import { openSink } from '../../conformance/open-sink.js';
import { documentOf } from '../../conformance/samples.js';
import { keyedSinkConformance } from '../../conformance/sink-suite.js';
import type { Cell, StoreUnderTest } from '../../conformance/store.js';
import { certificates } from '../../services/certificates.js';
import { opensearch } from '../../services/opensearch.js';
import { works } from '../../services/service.js';
import { problemsOf, runSql, serveSql } from '../../support/in-process.js';
import { describeUnless } from '../../support/skips.js';
import { until } from '../../support/wait.js';
import { describeWith } from '../../support/with-services.js';
import { startWebServer } from '../http/web-server.js';

const MAPPED_AS = {
  BOOLEAN: 'boolean',
  TINYINT: 'byte',
  SMALLINT: 'short',
  INT: 'integer',
  BIGINT: 'long',
  FLOAT: 'float',
  DOUBLE: 'double',
  DECIMAL: 'double',
  DATE: 'date',
};

/** Other text is left to the cluster, which maps it as analysed text with a keyword twin. */
function mappingFor(type: string) {
  const kind = /^\w+/.exec(type)![0];
  if (type.includes('<')) return { type: 'object', enabled: false };
  if (kind in MAPPED_AS) return { type: MAPPED_AS[kind as keyof typeof MAPPED_AS] };
  return kind === 'STRING'
    ? { type: 'text', fields: { keyword: { type: 'keyword', ignore_above: 256 } } }
    : { type: 'keyword' };
}

describeWith('OpenSearch', { opensearch }, (running) => {
  const ask: typeof running.opensearch.ask = (...call) => running.opensearch.ask(...call);
  let count = 0;
  /** Each index that is left would slow a restart. The network suite keeps one between its tests. */
  const made: string[] = [];
  afterEach(async () => {
    if (made.length > 0) await ask('DELETE', `/${made.splice(0).join()}`);
  });

  async function createIndex(
    documents: (string | object)[],
    definition: { settings?: object; mappings?: object } = {},
    ids?: string[],
  ) {
    const index = `i${count++}`;
    await ask('PUT', `/${index}`, {
      ...definition,
      settings: { number_of_replicas: 0, refresh_interval: '50ms', ...definition.settings },
    });
    made.push(index);
    const lines = documents.map(
      (each, at) =>
        `${JSON.stringify({ index: { _id: ids?.[at] } })}\n${typeof each === 'string' ? each : JSON.stringify(each)}\n`,
    );
    if (lines.length > 0) await ask('POST', `/${index}/_bulk?refresh=true`, lines.join(''));
    return { index, options: running.opensearch.options(index) };
  }

  const store: StoreUnderTest = {
    async create({ columns, key, rows }) {
      const idOf = (row: Cell[]) => key.map((name) => row[Object.keys(columns).indexOf(name)]).join('|');
      const properties = Object.fromEntries(
        Object.entries(columns).map(([name, type]) => [name, mappingFor(type)]),
      );
      const { index, options } = await createIndex(
        rows.map((row) => documentOf(columns, row)),
        { mappings: { properties } },
        rows.map(idOf),
      );
      return {
        options,
        put: (row) => ask('PUT', `/${index}/_doc/${idOf(row)}?refresh=true`, documentOf(columns, row)),
        remove: (row) => ask('DELETE', `/${index}/_doc/${idOf(row)}?refresh=true`),
      };
    },
    missingTable: () => running.opensearch.options('no_such_table'),
    async interrupt() {
      await running.opensearch.kill();
      return running.opensearch.restart;
    },
  };
  const route: Route = {
    async create(contents) {
      const { options } = await store.create(contents);
      made.pop();
      return options;
    },
    relayed: (options) => relayedAt(running.opensearch.port, `${options}, 'socket.timeout' = '${PATIENCE}'`),
  };
  const REFRESH = "'sink.refresh' = 'true'";

  dimensionConformance(store, { isSchemaless: true, mayHoldHugeKeys: true });
  dimensionNetworkConformance(route);
  // A sink's index is made by its first document.
  keyedSinkConformance(store, { hasNoTables: true }, REFRESH);
  sinkNetworkConformance(route, REFRESH);

  async function tableOf(options: string, column: string) {
    const { client } = await serveSql(
      `CREATE TABLE d (${column}, n INT, PRIMARY KEY (${column.split(' ')[0]})) WITH (${options}, 'maxRetryTimes' = '0')`,
    );
    return client.table('d');
  }
  const found = async (options: string, column: string, keys: string[]) =>
    (await (await tableOf(options, column)).getMany(keys)).map((rows) =>
      rows.map(({ n }) => Number(n)).sort((a, b) => a - b),
    );
  const numbered = (...keys: unknown[]) => keys.map((k, n) => ({ k, n }));
  const mapped = (k: object) => ({ mappings: { properties: { k } } });

  describe('as a dimension', () => {
    it.each([
      ['the cluster’s own mapping', {}],
      ['analysed text alone', mapped({ type: 'text' })],
      ['a keyword', mapped({ type: 'keyword' })],
    ])('finds exactly the text that it is asked for, under %s', async (_, definition) => {
      const keys = ['Harbour Books', 'harbour books', 'Harbour Books Ltd', '???', 'long '.repeat(100)];
      const { options } = await createIndex(numbered(...keys), definition);
      expect(await found(options, 'k STRING', [...keys, 'Harbour', '*'])).toEqual([
        [0],
        [1],
        [2],
        [3],
        [4],
        [],
        [],
      ]);
    });

    it('says that a field which is not indexed needs ALL', async () => {
      for (const definition of [
        mapped({ type: 'keyword', index: false }),
        { mappings: { dynamic: false } },
      ]) {
        const { options } = await createIndex(numbered('a'), definition);
        await expect(found(options, 'k STRING', ['a'])).rejects.toThrow(
          'the field k is not indexed; use cache ALL',
        );
        expect(await found(`${options}, 'cache' = 'ALL'`, 'k STRING', ['a'])).toEqual([[0]]);
      }
    });

    it('does not take a field inside a flat_object for one that no document has', async () => {
      const { options } = await createIndex([{ k: { id: 'a' }, n: 0 }], mapped({ type: 'flat_object' }));
      const { client } = await serveSql(
        `CREATE TABLE d (k.id VARCHAR AS id, n INT, PRIMARY KEY (id), PERIOD FOR SYSTEM_TIME) WITH (${options})`,
      );
      await expect((await client.table('d')).get('a')).rejects.toThrow('use cache ALL');
    });

    it('takes an id that no document can have for a miss', async () => {
      const { options } = await createIndex(numbered(1), {}, ['a']);
      expect(await found(options, '_id STRING', ['', 'a', 'x'.repeat(600)])).toEqual([[], [0], []]);
    });

    it('gives equal documents of two indexes both, however many keys are asked for', async () => {
      const twin = () => createIndex(numbered('k0'), mapped({ type: 'text' }), ['a']);
      const options = running.opensearch.options(`${(await twin()).index},${(await twin()).index}`);
      const keys = Array.from({ length: 1000 }, (_, at) => `k${at}`);
      expect((await found(options, 'k STRING', keys)).flat()).toEqual([0, 0]);
    });

    it('fails a key that is longer than what the index keeps', async () => {
      const { options } = await createIndex(
        numbered('abc', 'abcdef'),
        mapped({ type: 'keyword', ignore_above: 3 }),
      );
      expect(await (await tableOf(options, 'k STRING')).lookup(['abc', 'abcdef'])).toMatchObject([
        { rows: [{ n: 0 }] },
        { error: { message: expect.stringContaining('so long a key') } },
      ]);
    });

    it('gives every document of a key, beyond a page and beyond the index’s window', async () => {
      const { options } = await createIndex(numbered(...Array(2500).fill(7)), {
        settings: { max_result_window: 200, number_of_shards: 3 },
      });
      const table = await tableOf(options, 'k INT');
      expect(new Set((await until('smaller pages', () => table.get(7))).map(({ n }) => n)).size).toBe(2500);
    });

    it('finds a document by its id, and a date however it is spelled', async () => {
      const { options } = await createIndex(
        numbered('2024-02-29T10:00:00Z', 1709200800000, '2024-02-29T11:00:00+01:00'),
        mapped({ type: 'date' }),
        ['a', 'b', 'c'],
      );
      expect(await found(options, '_id STRING', ['b', 'z'])).toEqual([[1], []]);
      expect(await found(options, 'k TIMESTAMP_LTZ(3)', ['2024-02-29 10:00:00Z'])).toEqual([[0, 1, 2]]);
    });

    it.each(['NONE', 'ALL'])('takes a search that misses a shard for an outage, under %s', async (cache) => {
      const well = await createIndex(numbered(1));
      await ask('PUT', '/unplaced?wait_for_active_shards=0', {
        settings: { 'routing.allocation.require._name': 'nobody' },
        ...mapped({ type: 'long' }),
      });
      made.push('unplaced');
      const options = `${running.opensearch.options(`${well.index},unplaced`)}, 'cache' = '${cache}'`;
      await expect(found(options, 'k INT', ['2'])).rejects.toMatchObject({ reason: 'STORE_UNAVAILABLE' });
    });

    it('takes a pattern that matches no index for an error, and moves on from a dead node', async () => {
      await expect(found(running.opensearch.options('nothing-*'), 'k INT', ['1'])).rejects.toThrow(
        'no index matches nothing-*',
      );
      const { options } = await createIndex(numbered(1));
      expect(await found(options.replace("'http:", "'http://127.0.0.1:1;http:"), 'k INT', ['1'])).toEqual([
        [0],
      ]);
    });

    it('reads FlinkStreamSQL’s options', async () => {
      const { index } = await createIndex(numbered('Ann Lee'));
      const options = `type = 'elasticsearch6', address = '127.0.0.1:${running.opensearch.port}', esType = 'doc', index = '${index}'`;
      expect(await found(options, 'k STRING', ['Ann Lee'])).toEqual([[0]]);
    });
  });

  describe('as a sink', () => {
    async function documents(index: string) {
      const { hits } = JSON.parse(await ask('GET', `/${index}/_search?size=100`));
      return Object.fromEntries(
        hits.hits.map((hit: Record<string, string>) => [`${hit._index}/${hit._id}`, hit._source]),
      );
    }

    it('names indexes and ids as Flink does, and keeps a document’s other fields', async () => {
      made.push('log-*');
      await ask('PUT', '/log-eu-2024-02/_doc/1_2024-02-29T10:00', { other: 'kept' });
      const columns = 'id BIGINT, region STRING, ts TIMESTAMP(3)';
      await runSql(
        `CREATE TABLE t (${columns}, PRIMARY KEY (id, ts) NOT ENFORCED) WITH (${running.opensearch.options('log-{region}-{ts|yyyy-MM}')}, ${REFRESH});
         INSERT INTO t VALUES (1, 'eu', TIMESTAMP '2024-02-29 10:00:00')`,
      );
      expect(await documents('log-*')).toEqual({
        'log-eu-2024-02/1_2024-02-29T10:00': {
          other: 'kept',
          id: 1,
          region: 'eu',
          ts: '2024-02-29 10:00:00',
        },
      });
    });

    it('keeps every digit of a DECIMAL when it updates a document', async () => {
      const { options } = await createIndex([], mapped({ type: 'double' }));
      const sink = await openSink(
        `CREATE TABLE t (n INT, k DECIMAL(38, 18), PRIMARY KEY (n) NOT ENFORCED) WITH (${options}, ${REFRESH})`,
      );
      for (const value of ['1.5', '1234567890.123456789012345678']) await sink.write('insert', ['1', value]);
      expect(await found(options, 'k DECIMAL(38, 18)', ['1234567890.123456789012345678'])).toEqual([[1]]);
    });

    it('rejects only the documents that the cluster turns down', async () => {
      const { index, options } = await createIndex([], mapped({ type: 'integer' }));
      const sink = await openSink(
        `CREATE TABLE t (id STRING, k STRING, PRIMARY KEY (id) NOT ENFORCED) WITH (${options}, ${REFRESH})`,
      );
      const rejects = await sink.write(
        'insert',
        ['a', '1'],
        ['b', 'one'],
        ['x'.repeat(513), '2'],
        ['c', '3'.repeat(5e6)],
        ['d', '4'],
      );
      expect(rejects).toEqual([
        { index: 1, cause: expect.stringContaining('mapper_parsing_exception') },
        { index: 2, cause: expect.stringContaining('512 bytes') },
        { index: 3, cause: expect.stringContaining('larger than the cluster takes') },
      ]);
      expect(Object.keys(await documents(index)).sort()).toEqual([`${index}/a`, `${index}/d`]);
    });

    it('rejects only the row that gives its index no valid name', async () => {
      made.push('named');
      const sink = await openSink(`CREATE TABLE t (k STRING) WITH (${running.opensearch.options('{k}')})`);
      const rejects = await sink.write('insert', [''], ['named'], ['Upper'], ['<named{now/d}>'], ['<{>']);
      expect(rejects.map(({ index }) => index)).toEqual([0, 2, 3, 4]);
    });

    it('blames no row for an index that takes none', async () => {
      const aliased = [await createIndex([]), await createIndex([])].map(({ index }) => index);
      await ask('PUT', `/${aliased.join()}/_alias/both`);
      const routed = await createIndex([], { mappings: { _routing: { required: true } } });
      for (const [index, problem] of [
        ['Upper', 'must be lowercase'],
        ['both', 'no write index'],
        [routed.index, 'routing is required'],
      ]) {
        const sink = await openSink(
          `CREATE TABLE t (k STRING, PRIMARY KEY (k) NOT ENFORCED) WITH (${running.opensearch.options(index)})`,
        );
        await expect.soft(sink.write('insert', ['a'])).rejects.toThrow(problem);
      }
    });

    it('waits while the cluster has no room for a new index', async () => {
      await createIndex([]);
      const allow = (shards: number | null) =>
        ask('PUT', '/_cluster/settings', { transient: { 'cluster.max_shards_per_node': shards } });
      await allow(1);
      onTestFinished(async () => void (await allow(null)));
      made.push('late*');
      const sink = await openSink(`CREATE TABLE t (k STRING) WITH (${running.opensearch.options('late')})`);
      const writing = sink.write('insert', ['a']);
      await Promise.race([writing, until('a warning', () => sink.log.warnings.length > 0)]);
      await allow(null);
      expect(await writing).toEqual([]);
    });

    it('waits while an index takes no writes', async () => {
      const { index, options } = await createIndex([], { settings: { 'blocks.write': true } });
      const sink = await openSink(`CREATE TABLE t (k STRING) WITH (${options}, ${REFRESH})`);
      const writing = sink.write('insert', ['a'], ['a']);
      await until('a warning', () =>
        sink.log.warnings.some((text) => text.includes('cluster_block_exception')),
      );
      await ask('PUT', `/${index}/_settings`, { 'blocks.write': false });
      expect(await writing).toEqual([]);
      expect(Object.values(await documents(index))).toEqual([{ k: 'a' }, { k: 'a' }]);
    });
  });

  describeUnless(
    !works('openssl', 'version') && 'it needs openssl',
    'behind a proxy with TLS and a login',
    () => {
      const PASSWORD = 'pä:ss w0rd';

      async function guarded() {
        const files = await certificates();
        const [cert, key] = [files.server.cert, files.server.key].map((file) => readFileSync(file));
        const proxy = await startWebServer(
          async ({ method, url, headers, body }, response) => {
            const login = Buffer.from(
              headers.authorization?.replace(/^Basic /, '') ?? '',
              'base64',
            ).toString();
            if (login !== `ann:${PASSWORD}`) return response.writeHead(401).end('Unauthorized');
            response.end(await ask(method!, url!.replace(/^\/search/, ''), body || undefined));
          },
          { cert, key },
        );
        onTestFinished(proxy.stop);
        const { index } = await createIndex(numbered('a'));
        const options = (more: string, hosts = proxy.url, password = PASSWORD) =>
          `'connector' = 'opensearch', 'hosts' = '${hosts}', 'index' = '${index}', 'connection.path-prefix' = 'search',
         'username' = 'ann', 'password' = '${password}', ${more}`;
        return { ...files, proxy, options, trusting: `'sslCa' = '${files.authority}'` };
      }

      it('writes and reads', async () => {
        const { options, trusting, proxy } = await guarded();
        const sink = await openSink(
          `CREATE TABLE t (k STRING, n INT) WITH (${options(trusting)}, ${REFRESH})`,
        );
        expect(await sink.write('insert', ['b', '1'])).toEqual([]);
        expect(await found(options(trusting), 'k STRING', ['a', 'b', 'c'])).toEqual([[0], [1], []]);
        expect(proxy.requests.filter(({ url }) => !url!.startsWith('/search/'))).toEqual([]);
      });

      it('uses TLS once sslCa is given, however the node is spelled', async () => {
        const { options, trusting, proxy } = await guarded();
        for (const scheme of ['', 'http://'])
          expect(
            await found(options(trusting, `${scheme}localhost:${proxy.port}`), 'k STRING', ['a']),
          ).toEqual([[0]]);
      });

      it('reports a wrong password without printing it', async () => {
        const { options, trusting, proxy } = await guarded();
        await expect(found(options(trusting, proxy.url, 'wr0ng'), 'k STRING', ['a'])).rejects.toMatchObject({
          reason: 'STORE_REFUSED',
          message: expect.stringMatching(/^(?!.*wr0ng).*HTTP 401/s),
        });
      });

      it('sends no login to a server that it does not trust, unless it is told to', async () => {
        const { options, stranger, trusting, proxy } = await guarded();
        for (const each of [
          options(`'sslCa' = '${stranger}'`),
          options(trusting, `https://127.0.0.1:${proxy.port}`),
        ])
          await expect(found(each, 'k STRING', ['a'])).rejects.toThrow('cannot be reached over TLS');
        expect(proxy.requests).toEqual([]);
        expect(await found(options("'allow-insecure' = 'true'"), 'k STRING', ['a'])).toEqual([[0]]);
      });
    },
  );
});

it('refuses an Elasticsearch index that names no column, before anything runs', async () => {
  const script = `CREATE TABLE t (k INT) WITH ('connector' = 'opensearch', 'hosts' = 'http://localhost:9200', 'index' = 'a-{x}'); INSERT INTO t VALUES (1)`;
  expect(await problemsOf(script)).toEqual([
    expect.stringContaining('the index names x, which is not a column'),
  ]);
});

// OpenSearch has neither of these mappings.
it.each([
  ['a runtime field', { dynamic: 'runtime', runtime: { 'k.id': { type: 'keyword' } } }, 'unindexed'],
  ['a field with a dot in its name', { subobjects: false, properties: { 'k.id': { type: 'long' } } }, 'long'],
])('does not take %s of Elasticsearch for one that no document has', (_, mappings, type) => {
  expect(mappingsOf({ index: { mappings } }, 'k.id')).toMatchObject([{ type }]);
});

it('does not take the wait for a pooled connection for the limit of a whole request', async () => {
  const options = `'connector' = 'opensearch', 'hosts' = 'localhost', 'index' = 'a', 'connection.request-timeout' = '1s'`;
  expect(await problemsOf(`CREATE TABLE t (k INT) WITH (${options}); INSERT INTO t VALUES (1)`)).toEqual([
    expect.stringContaining('connection.request-timeout has no effect'),
  ]);
});
