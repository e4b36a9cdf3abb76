import { existsSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { kdc } from '../../services/kdc.js';
import { startMariadb } from '../../services/mariadb.js';
import { works } from '../../services/service.js';
import { launch, ROOT, sidetable } from '../../support/cli.js';
import { folderWith } from '../../support/folder.js';
import { serveSql } from '../../support/in-process.js';
import { describeWith } from '../../support/with-services.js';

const kerberised = {
  lacks: () =>
    kdc.lacks() ??
    (existsSync('/usr/lib/mysql/plugin/auth_gssapi.so') && works('faketime', 'now', 'true')
      ? undefined
      : 'it needs the packages mariadb-plugin-gssapi-server and faketime'),
  async start() {
    const realm = await kdc.start();
    const service = await realm.add('mariadb/localhost');
    const database = await startMariadb(
      [
        '--plugin-load-add=auth_gssapi',
        `--gssapi-keytab-path=${service.keytab}`,
        `--gssapi-principal-name=${service.principal}`,
      ],
      realm.env,
    );
    await database.sql('CREATE TABLE seen (k INT, who TEXT); CREATE VIEW me AS SELECT 1 AS k, USER() AS who');
    return { realm, database, stop: () => database.stop().then(realm.stop) };
  },
};

describeWith('MariaDB with Kerberos', { kerberised }, (running) => {
  async function account(name: string, lifeSeconds?: number) {
    const { realm, database } = running.kerberised;
    await database.sql(`CREATE USER ${name} IDENTIFIED VIA gssapi; GRANT ALL ON shop.* TO ${name}`);
    return realm.add(name, { lifeSeconds });
  }
  const declare = (name: string, stored: string, options: string) =>
    `CREATE TABLE ${name} (k INT, who STRING, PRIMARY KEY (k))
     WITH ('connector' = 'jdbc', 'url' = '${running.kerberised.database.url}', 'table-name' = '${stored}', ${options});`;
  const me = async (options: string) => (await serveSql(declare('d', 'me', options))).client.table('d');
  const job = (reader: string, writer: string) =>
    folderWith({
      's.jsonl': '{"k":1}',
      'job.sql': `CREATE TABLE s (k INT) WITH ('connector' = 'filesystem', 'path' = 's.jsonl');
        ${declare('d', 'me', reader)} ${declare('t', 'seen', writer)}
        INSERT INTO t SELECT d.* FROM s JOIN d FOR SYSTEM_TIME AS OF PROCTIME() ON d.k = s.k`,
    })('job.sql');

  it('does a job as two principals', async () => {
    const [alice, bob] = [await account('alice'), await account('bob')];
    const pinned = `${bob.options}, 'servicePrincipal' = 'mariadb/localhost'`;
    expect(await sidetable(['run', job(alice.options, pinned)])).toMatchObject({ code: 0 });
    expect(await running.kerberised.database.sql('SELECT * FROM seen')).toEqual([
      { k: 1, who: 'alice@127.0.0.1' },
    ]);
  });

  it('opens a new connection after the ticket has expired', async () => {
    const table = await me((await account('brief', 3)).options);
    expect(await table.get(1)).toHaveLength(1);
    await sleep(4000);
    await running.kerberised.database.sql('KILL USER brief');
    expect(await table.get(1)).toEqual([{ k: 1, who: 'brief@127.0.0.1' }]);
  });

  it('refuses a wrong keytab, account or server, and a login that skips Kerberos', async () => {
    const { realm, database } = running.kerberised;
    const [carol, stale] = [await account('carol'), await account('stale')];
    await realm.rekey('stale');
    const cases = [
      [stale.options, `the key in ${stale.keytab} is wrong`],
      [
        `${carol.options}, 'username' = 'stale'`,
        `Kerberos login of ${carol.principal}: GSSAPI name mismatch`,
      ],
      [
        `${carol.options}, 'servicePrincipal' = 'mariadb/elsewhere'`,
        'the server calls itself mariadb/localhost@',
      ],
      [`${carol.options}, 'username' = 'root', 'password' = '${database.password}'`, 'in without Kerberos'],
      [`'username' = 'carol'`, 'needs principal, keytab and krb5conf'],
    ];
    for (const [options, cause] of cases)
      await expect((await me(options)).get(1)).rejects.toMatchObject({
        reason: 'STORE_REFUSED',
        message: expect.stringContaining(cause),
      });
  });

  it('names clock skew', async () => {
    const dave = await account('dave');
    // By default the library adopts the KDC's clock.
    const strict = readFileSync(dave.krb5conf, 'utf8').replace('[realms]', 'kdc_timesync = 0\n[realms]');
    const options = `${dave.options}, 'krb5conf' = '${folderWith({ 'krb5.conf': strict })('krb5.conf')}'`;
    const command = [process.execPath, `${ROOT}dist/bin/sidetable.js`, 'run', job(options, options)];
    const { ended } = launch('faketime', ['-m', '--exclude-monotonic', '-f', '+1h', ...command]);
    expect(await ended).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/login of dave@.*clock is too far/),
    });
  });
});
