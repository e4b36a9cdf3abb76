import { expect, it, onTestFinished } from 'vitest';
import { openSink } from '../../conformance/open-sink.js';
import { certificates } from '../../services/certificates.js';
import { freePort } from '../../services/local.js';
import { redis, redisCli, startRedis, startRedisCluster } from '../../services/redis.js';
import { serveSql } from '../../support/in-process.js';
import { until } from '../../support/wait.js';
import { describeWith } from '../../support/with-services.js';

const IDS = Array.from({ length: 3000 }, (_, id) => id);
const rowsOf = (name: string) => IDS.map((id) => [String(id), `${name}${id}`]);
const answersOf = (name: string) => IDS.map((id) => [{ id, name: `${name}${id}` }]);

const declare = (options: string) =>
  `CREATE TABLE d (id INT, name STRING, PRIMARY KEY (id) NOT ENFORCED) WITH ('connector' = 'redis', 'table-name' = 't', ${options})`;
const served = async (options: string, cache = 'NONE') =>
  (await serveSql(declare(`${options}, 'cache' = '${cache}', 'maxRetryTimes' = '1'`))).client.table('d');
const failure = (reason: string, text: RegExp) => ({ reason, message: expect.stringMatching(text) });

async function during<Server extends { stop(): Promise<void> }>(starting: Promise<Server>) {
  const server = await starting;
  onTestFinished(() => server.stop());
  return server;
}

describeWith('Redis as it is deployed', { redis }, (running) => {
  it('writes and reads across a cluster, also while a slot moves, and takes a lost node for an outage', async () => {
    const { nodes } = await during(startRedisCluster());
    const options = `'redis-mode' = 'cluster', 'cluster-nodes' = '127.0.0.1:1,${nodes[0].address}'`;
    const sink = await openSink(declare(`${options}, 'ttl' = '500'`));
    expect(await sink.write('insert', ...rowsOf('a'))).toEqual([]);
    expect(await redisCli(nodes[0], 'HGET', 't_7', 'name')).toBe('a7');
    const [uncached, whole] = [await served(options), await served(options, 'ALL')];
    for (const table of [uncached, whole]) expect(await table.getMany(IDS)).toEqual(answersOf('a'));
    for (const cache of ['NONE', 'ALL'])
      await expect((await served(`'url' = '${nodes[0].address}'`, cache)).getMany(IDS)).rejects.toMatchObject(
        failure('STORE_REFUSED', /is a node of a cluster/),
      );

    const [from, to] = nodes;
    const [key] = await from.client.keys('*');
    const slot = await from.client.cluster('KEYSLOT', key);
    const [fromId, toId] = await Promise.all([from, to].map(({ client }) => client.cluster('MYID')));
    await to.client.call('CLUSTER', 'SETSLOT', slot, 'IMPORTING', fromId);
    await from.client.call('CLUSTER', 'SETSLOT', slot, 'MIGRATING', toId);
    const keys = await from.client.cluster('GETKEYSINSLOT', slot, 100);
    await from.client.call('MIGRATE', '127.0.0.1', to.port, '', 0, 5000, 'KEYS', ...keys);
    await sink.write('insert', ...rowsOf('b'));
    expect(await uncached.getMany(IDS)).toEqual(answersOf('b'));
    await expect(whole.reload()).rejects.toMatchObject(failure('STORE_UNAVAILABLE', /slots are moving/));
    for (const { client } of [to, from]) await client.call('CLUSTER', 'SETSLOT', slot, 'NODE', toId);
    await sink.write('insert', ...rowsOf('c'));
    await whole.reload();
    for (const table of [uncached, whole]) expect(await table.getMany(IDS)).toEqual(answersOf('c'));

    const setPassword = (password: string) =>
      Promise.all(nodes.map(({ client }) => client.config('SET', 'requirepass', password)));
    await setPassword('s3cret');
    expect(await (await served(`${options}, 'password' = 's3cret'`)).getMany(IDS)).toEqual(answersOf('c'));
    await expect((await served(`${options}, 'password' = 'other'`)).get(1)).rejects.toMatchObject(
      failure('STORE_REFUSED', /WRONGPASS/),
    );
    await setPassword('');

    await nodes[2].shutDown();
    await expect(uncached.getMany(IDS)).rejects.toMatchObject({ reason: 'STORE_UNAVAILABLE' });
    await expect(whole.reload()).rejects.toMatchObject({ reason: 'STORE_UNAVAILABLE' });
    const writing = sink.write('insert', ...rowsOf('d'));
    await nodes[2].restart();
    expect(await writing).toEqual([]);
    expect(await uncached.getMany(IDS)).toEqual(answersOf('d'));
  });

  it('follows the sentinels to a new master', async () => {
    const master = await during(startRedis({ settings: ['repl-diskless-sync-delay 0'] }));
    const replica = await during(startRedis({ settings: [`replicaof 127.0.0.1 ${master.port}`] }));
    await until('the replica', async () =>
      (await master.client.info('replication')).includes('state=online'),
    );
    const settings = [
      `sentinel monitor main 127.0.0.1 ${master.port} 1`,
      'sentinel down-after-milliseconds main 1000',
      'requirepass watch',
    ];
    const sentinel = await during(startRedis({ settings, isSentinel: true, login: { password: 'watch' } }));
    const options = `'redis-mode' = 'sentinel', 'sentinels.info' = '127.0.0.1:1,${sentinel.address}', 'master.name' = 'main', 'sentinels.password' = 'watch'`;
    const [sink, table] = [await openSink(declare(options)), await served(options)];
    await sink.write('insert', ...rowsOf('a'));
    expect(await table.getMany(IDS)).toEqual(answersOf('a'));
    await until('the sentinel to know the replica', async () =>
      String(await sentinel.client.call('SENTINEL', 'REPLICAS', 'main')).includes('master-link-status,ok'),
    );
    await master.kill();
    expect(await sink.write('insert', ...rowsOf('b'))).toEqual([]);
    expect(await redisCli(replica, 'HGET', 't_7', 'name')).toBe('b7');
    expect(await table.getMany(IDS)).toEqual(answersOf('b'));
  });

  it('logs in as an ACL user over TLS, and names what is refused without a secret', async () => {
    const [{ authority, stranger, server, client }, port] = [await certificates(), await freePort()];
    const settings = [
      ...[
        `tls-port ${port}`,
        `tls-cert-file ${server.cert}`,
        `tls-key-file ${server.key}`,
        `tls-ca-cert-file ${authority}`,
      ],
      'requirepass other',
      'user etl on >s3cret ~t_* +hset +hmget +hgetall +scan +select',
    ];
    await during(startRedis({ settings, login: { password: 'other' } }));
    const options = `'host' = 'localhost', 'port' = '${port}', 'username' = 'etl', 'password' = 's3cret',
      'sslCa' = '${authority}', 'sslCert' = '${client.cert}', 'sslKey' = '${client.key}'`;
    await (await openSink(declare(options))).write('insert', ...rowsOf('a'));
    for (const cache of ['NONE', 'ALL'])
      expect(await (await served(options, cache)).getMany(IDS)).toEqual(answersOf('a'));
    for (const [change, text] of [
      ["'password' = 's3cret!'", /WRONGPASS/],
      ["'table-name' = 'u'", /NOPERM/],
      ["'database' = '99'", /DB index is out of range/],
      [`'sslCa' = '${stranger}'`, /certificate/],
      ["'host' = '127.0.0.1'", /certificate/],
    ] as const) {
      const error = await (await served(`${options}, ${change}`)).get(1).catch((thrown) => thrown);
      expect(error, change).toMatchObject(failure('STORE_REFUSED', text));
      expect(error.message).not.toContain('s3cret');
    }
  });

  it('waits while the server is out of memory', async () => {
    const { client, address } = running.redis;
    const sink = await openSink(declare(`'url' = '${address}'`));
    await client.config('SET', 'maxmemory', '1');
    const writing = sink.write('insert', ...rowsOf('a'));
    await until('a warning', () => sink.log.warnings.some((text) => text.includes('OOM')));
    await client.config('SET', 'maxmemory', '0');
    expect(await writing).toEqual([]);
    expect(await client.dbsize()).toBe(IDS.length);
  });
});
