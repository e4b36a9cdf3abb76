import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { openSink } from '../../conformance/open-sink.js';
import { hbase, startHbase } from '../../services/hbase.js';
import { kdc } from '../../services/kdc.js';
import { serveSql } from '../../support/in-process.js';
import { describeWith } from '../../support/with-services.js';
import { range, startJoin } from './moving-regions.js';

const secured = {
  lacks: () => kdc.lacks() ?? hbase().lacks(),
  async start() {
    const realm = await kdc.start();
    const settings = { 'hbase.rpc.protection': 'authentication,integrity,privacy' };
    const cluster = await startHbase({ kdc: realm, regionServers: 2, settings });
    return { realm, cluster, stop: () => cluster.stop().then(realm.stop) };
  },
};

describeWith('HBase with Kerberos', { secured }, (running) => {
  const declare = (options: string) =>
    `CREATE TABLE d (id INT, f:name STRING, PRIMARY KEY (id) NOT ENFORCED) WITH (${options}, 'maxRetryTimes' = '0')`;
  const create = () => running.secured.cluster.createTable('INT', [['f', 'name', 'STRING']]);

  it.each(['authentication', 'integrity', 'privacy'])('writes and reads under %s', async (protection) => {
    const [table, user] = [await create(), await running.secured.realm.add(protection)];
    const declared = declare(
      `${table.options}, ${user.options}, 'properties.hbase.rpc.protection' = '${protection}'`,
    );
    // Both the request and the answer take many tokens.
    const rows = range(1000).map((id) => [String(id), `n${id}`.padEnd(500)]);
    expect(await (await openSink(declared)).write('insert', ...rows)).toEqual([]);
    expect(await table.rows()).toEqual(rows);
    const found = await (await serveSql(declared)).client.table('d').getMany(range(1001));
    expect(found).toEqual([...rows.map(([, name], id) => [{ id, name }]), []]);
  });

  it('takes FlinkStreamSQL’s options, and names what is wrong with a login', async () => {
    const { realm, cluster } = running.secured;
    const [table, user] = [
      await cluster.createTable('STRING', [['f', 'name', 'STRING']]),
      await realm.add('etl'),
    ];
    await table.put([['a', 'Ann']]);
    const ask = async (options: string) =>
      (
        await serveSql(`CREATE TABLE d (f:name varchar, PRIMARY KEY (rowkey), PERIOD FOR SYSTEM_TIME)
          WITH (type = 'hbase', zookeeperQuorum = '${cluster.quorum}', tableName = '${table.name}', maxRetryTimes = '0'${options})`)
      ).client
        .table('d')
        .get('a');
    const login = (service: string) =>
      `, hbase.security.auth.enable = 'true', hbase.principal = '${user.principal}', hbase.keytab = '${user.keytab}',
       java.security.krb5.conf = '${user.krb5conf}', hbase.kerberos.regionserver.principal = '${service}/_HOST@${realm.realm}'`;
    expect(await ask(login('hbase'))).toEqual([{ rowkey: 'a', name: 'Ann' }]);
    const refusal = (text: RegExp) => ({ reason: 'STORE_REFUSED', message: expect.stringMatching(text) });
    await expect(ask(login('other'))).rejects.toMatchObject(
      refusal(/other\/localhost.*does not know that service/),
    );
    await expect(ask('')).rejects.toMatchObject(refusal(/Authentication is required/));
  });

  it('outlives its ticket, on its connections and on new ones', async () => {
    const { realm, cluster } = running.secured;
    const lifeSeconds = 3;
    const job = await startJoin(cluster, `, ${(await realm.add('brief', { lifeSeconds })).options}`);
    await sleep(lifeSeconds * 1000 + 1000);
    await job.progress();
    // Finding a moved region takes a new connection, and so a new login.
    for (const port of await cluster.servers()) for (const table of job.tables) await table.move(port);
    await job.finish();
  });
});
