import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { join } from 'node:path';
import { daemon, freePort, workFolder } from './local.js';
import { exec } from './maven.js';
import type { Service } from './service.js';

const program = (name: string) => join('/usr/sbin', name);

/** MIT's KDC. Each has a realm of its own, so that one process can use several. */
export async function startKdc() {
  const port = await freePort();
  const folder = await workFolder('kdc');
  const inFolder = (name: string) => join(folder.path, name);
  const realm = `R${port}.TEST`;
  const address = `127.0.0.1:${port}`;
  const krb5conf = inFolder('krb5.conf');
  const noDns = ['dns_lookup_kdc', 'dns_lookup_realm', 'dns_uri_lookup', 'rdns', 'dns_canonicalize_hostname'];
  await writeFile(
    krb5conf,
    `[libdefaults]
      default_realm = ${realm}
      ${noDns.map((setting) => `${setting} = false`).join('\n')}
      qualify_shortname = ""
      udp_preference_limit = 1
      ignore_acceptor_hostname = true
    [realms]
      ${realm} = {
        kdc = ${address}
      }\n`.replace(/^ +/gm, ''),
  );
  await writeFile(
    inFolder('kdc.conf'),
    `[realms]
      ${realm} = {
        database_name = ${inFolder('database')}
        key_stash_file = ${inFolder('stash')}
        kdc_listen = ${address}
        kdc_tcp_listen = ${address}
      }\n`,
  );
  /** For any process that uses the realm. Without it, the system's krb5.conf may send it to an outside one. */
  const env = { KRB5_CONFIG: krb5conf, KRB5RCACHEDIR: folder.path };
  const ownEnv = { ...env, KRB5_KDC_PROFILE: inFolder('kdc.conf') };
  const run = (name: string, ...args: string[]) =>
    exec(program(name), ['-r', realm, ...args], { env: { ...process.env, ...ownEnv } });
  /** Runs a command of kadmin. */
  const admin = (...words: string[]) => run('kadmin.local', ...words);
  await run('kdb5_util', 'create', '-s', '-P', 'master-key');

  async function listens() {
    const socket = connect(port, '127.0.0.1');
    return once(socket, 'connect').finally(() => socket.destroy());
  }
  let running: ReturnType<typeof daemon>;
  const restart = () =>
    (running = daemon(program('krb5kdc'), ['-n', '-r', realm], inFolder('log'), ownEnv)).ready(listens);
  await restart();

  let keytabs = 0;
  /** Gives principals new keys, all in one new keytab. Their older keytabs stop working. */
  async function rekey(...names: string[]) {
    const keytab = inFolder(`${keytabs++}.keytab`);
    await admin('ktadd', '-k', keytab, ...names);
    return keytab;
  }
  return {
    realm,
    krb5conf,
    env,
    admin,
    rekey,
    /** Makes a user, or a service such as `kafka/localhost`. `aliases` are further principals in its keytab. */
    async add(name: string, { lifeSeconds = 36_000, aliases = [] as string[] } = {}) {
      for (const each of [name, ...aliases]) {
        const flags = each.includes('/') ? [] : ['+requires_preauth'];
        await admin('addprinc', '-randkey', '-maxlife', `${lifeSeconds}sec`, ...flags, each);
      }
      const login = { principal: `${name}@${realm}`, keytab: await rekey(name, ...aliases), krb5conf };
      /** For a WITH clause. */
      const options = `'principal' = '${login.principal}', 'keytab' = '${login.keytab}', 'krb5conf' = '${krb5conf}'`;
      return { ...login, options };
    },
    kill: () => running.stop(),
    restart,
    stop: () => running.stop().then(folder.remove),
  };
}

export type KdcServer = Awaited<ReturnType<typeof startKdc>>;

export const kdc: Service<KdcServer> = {
  lacks: () =>
    ['krb5kdc', 'kadmin.local'].map(program).every(existsSync)
      ? undefined
      : 'Kerberos needs the packages krb5-kdc and krb5-admin-server',
  start: startKdc,
};

/** Options for a JVM that accepts logins to the principals of a keytab. */
export async function acceptorFlags({ keytab, krb5conf }: { keytab: string; krb5conf: string }) {
  await writeFile(
    `${keytab}.jaas`,
    `com.sun.security.jgss.accept { com.sun.security.auth.module.Krb5LoginModule required
      isInitiator=false useKeyTab=true storeKey=true principal="*" keyTab="${keytab}"; };`,
  );
  return [
    `-Djava.security.auth.login.config=${keytab}.jaas`,
    `-Djava.security.krb5.conf=${krb5conf}`,
    '-Djavax.security.auth.useSubjectCredsOnly=false',
  ];
}
