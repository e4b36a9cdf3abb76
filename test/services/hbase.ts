import { existsSync, readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { until } from '../support/wait.js';
import type { KdcServer } from './kdc.js';
import { startLinePeer } from './line-peer.js';
import { daemon, freePort, QUICK_JVM, workFolder } from './local.js';
import { compiled, jars } from './maven.js';
import { lacksJava, type Service } from './service.js';

export const HBASE_2 = 'org.apache.hbase:hbase-server:2.6.4-hadoop3';

const LIBRARIES = {
  '2.6': () => jars('hbase-2', [HBASE_2]),
  // Left to themselves, the annotations ask for a jar that only Java 8 has.
  '1.4': () =>
    jars(
      'hbase-1',
      ['org.apache.hbase:hbase-server:1.4.14'],
      ['org.apache.hbase:hbase-annotations:1.4.14', 'org.apache.hadoop:hadoop-annotations:2.7.7'],
    ),
};

export const HBASE_JAVA_17 = [
  '-Djava.net.preferIPv4Stack=true',
  ...['java.nio', 'sun.nio.ch', 'java.lang', 'java.lang.reflect', 'java.util', 'java.util.concurrent']
    .concat('jdk.internal.misc', 'jdk.internal.ref')
    .map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`),
  '--add-exports=java.security.jgss/sun.security.krb5=ALL-UNNAMED',
];

const LOG_SETTINGS = `log4j.rootLogger=INFO,out
log4j.appender.out=org.apache.log4j.ConsoleAppender
log4j.appender.out.layout=org.apache.log4j.SimpleLayout`;

const xmlOf = (settings: Record<string, unknown>) =>
  `<configuration>${Object.entries(settings)
    .map(([name, value]) => `<property><name>${name}</name><value>${value}</value></property>`)
    .join('\n')}</configuration>`;

interface Setup {
  version?: keyof typeof LIBRARIES;
  regionServers?: number;
  /** The servers then demand Kerberos. */
  kdc?: KdcServer;
  settings?: Record<string, unknown>;
  jvm?: string[];
}

/** A family, a qualifier and a SQL type. */
export type HbaseColumn = [family: string, qualifier: string, type: string];

export async function startHbase({ version = '2.6', regionServers = 1, kdc, ...setup }: Setup = {}) {
  const libraries = await LIBRARIES[version]();
  const [folder, zookeeperPort] = [await workFolder('hbase'), await freePort()];
  const inFolder = (name: string) => join(folder.path, name);
  const isOld = version === '1.4';
  // A principal names its host.
  const host = kdc ? 'localhost' : '127.0.0.1';
  const service = await kdc?.add('hbase/localhost');
  const roles = ['master', 'regionserver'];
  const forRoles = (name: string, value: unknown) =>
    Object.fromEntries(roles.map((role) => [`hbase.${role}.${name}`, value]));
  const security = service && {
    'hbase.security.authentication': 'kerberos',
    'hadoop.security.authentication': 'kerberos',
    ...forRoles('kerberos.principal', service.principal),
    ...forRoles('keytab.file', service.keytab),
  };
  await writeFile(inFolder('log4j.properties'), LOG_SETTINGS);
  await writeFile(inFolder('core-site.xml'), xmlOf({ 'hadoop.tmp.dir': inFolder('tmp'), ...security }));
  await writeFile(
    inFolder('hbase-site.xml'),
    xmlOf({
      'hbase.rootdir': `file://${inFolder('root')}`,
      'hbase.tmp.dir': inFolder('tmp'),
      'hbase.cluster.distributed': isOld,
      'hbase.zookeeper.quorum': '127.0.0.1',
      'hbase.zookeeper.property.clientPort': zookeeperPort,
      'hbase.zookeeper.property.tickTime': 6000,
      'zookeeper.session.timeout.localHBaseCluster': 120_000,
      'hbase.master.hostname': host,
      [isOld ? 'hbase.regionserver.hostname' : 'hbase.unsafe.regionserver.hostname']: host,
      ...forRoles('ipc.address', '127.0.0.1'),
      ...forRoles('port', 0),
      ...forRoles('info.port', -1),
      'hbase.regionservers': regionServers,
      'hbase.master.wait.on.regionservers.mintostart': regionServers,
      'hbase.master.wait.on.regionservers.maxtostart': regionServers,
      'hbase.master.wait.on.regionservers.interval': 100,
      'hbase.unsafe.stream.capability.enforce': false,
      'hbase.wal.provider': 'filesystem',
      'hbase.balancer.period': 3_600_000,
      'hbase.procedure.remote.dispatcher.delay.msec': 10,
      'hbase.regionserver.msginterval': 500,
      'hbase.client.pause': 20,
      'hbase.client.retries.number': 30,
      ...security,
      ...setup.settings,
    }),
  );
  await writeFile(
    inFolder('zoo.cfg'),
    `clientPort=${zookeeperPort}\nclientPortAddress=127.0.0.1\ndataDir=${inFolder('zookeeper')}\ntickTime=6000`,
  );

  const flags = [
    ...QUICK_JVM,
    '-Dzookeeper.sasl.client=false',
    ...(kdc ? [`-Djava.security.krb5.conf=${kdc.krb5conf}`] : []),
  ];
  const run = (log: string, ...args: string[]) =>
    daemon(
      isOld ? process.env.SIDETABLE_TEST_JAVA8! : 'java',
      [
        ...flags,
        ...(isOld ? HBASE_JAVA_17.slice(0, 1) : HBASE_JAVA_17),
        '-Xmx1g',
        ...(setup.jvm ?? []),
        ...['-cp', folder.path + delimiter + join(libraries, '*'), ...args],
      ],
      inFolder(log),
    );
  // 2.6 runs everything in the master's process. The ZooKeeper inside 1.4 would listen on every interface.
  const others = isOld
    ? [
        run('zookeeper.log', 'org.apache.zookeeper.server.ZooKeeperServerMain', inFolder('zoo.cfg')),
        ...Array.from({ length: regionServers }, (_, at) =>
          run(`server${at}.log`, 'org.apache.hadoop.hbase.regionserver.HRegionServer', 'start'),
        ),
      ]
    : [];
  const master = run('master.log', 'org.apache.hadoop.hbase.master.HMaster', 'start');
  const classPath = folder.path + delimiter + (await compiled('HbasePeer.java', libraries));
  await master.ready(() =>
    readFileSync(inFolder('master.log'), 'utf8').includes('Master has completed initialization'),
  );
  const peer = startLinePeer('java', [
    ...[...flags, ...HBASE_JAVA_17, '-cp', classPath, 'HbasePeer'],
    ...(service ? [service.principal, service.keytab] : []),
  ]);
  const ask = (action: string, table: string, rest: object = {}) => peer.ask({ action, table, ...rest });
  /** The port of each region's server, in the order of their keys. */
  const portsOf = (table: string): Promise<number[]> => ask('regions', table);
  const quorum = `127.0.0.1:${zookeeperPort}`;
  let tables = 0;

  return {
    quorum,
    zookeeperPort,
    ask,
    portsOf,
    servers: (): Promise<number[]> => ask('servers', 'any'),
    /** Makes a table with HBase's own client. A row is its key and then its columns, as text. */
    async createTable(
      keyType: string,
      columns: HbaseColumn[],
      { splits = [] as string[], prefix = '' } = {},
    ) {
      const name = `${prefix}t${tables++}`;
      const families = [...new Set(columns.map(([family]) => family))];
      await ask('create', name, { families, keyType, splits });
      const move = async (port: number) => {
        await ask('move', name, { port });
        await until('the regions to move', async () => (await portsOf(name)).every((each) => each === port));
      };
      return {
        name,
        options: `'connector' = 'hbase-2.2', 'zookeeper.quorum' = '${quorum}', 'table-name' = '${name}'`,
        put: (rows: (string | null)[][]) => ask('put', name, { keyType, columns, rows }),
        remove: (key: string) => ask('delete', name, { keyType, rows: [[key]] }),
        rows: (): Promise<(string | null)[][]> => ask('scan', name, { keyType, columns }),
        move,
        async split(at: string) {
          const { length } = await portsOf(name);
          await ask('split', name, { keyType, at });
          await until('the region to split', async () => (await portsOf(name)).length > length);
        },
      };
    },
    async stop() {
      await peer.stop();
      await Promise.all([master, ...others].map((each) => each.stop()));
      await folder.remove();
    },
  };
}

export type HbaseServer = Awaited<ReturnType<typeof startHbase>>;

export function hbase(setup: Setup = {}): Service<HbaseServer> {
  const lacksJava8 = setup.version === '1.4' && !existsSync(process.env.SIDETABLE_TEST_JAVA8 ?? '');
  return {
    lacks: () => lacksJava('HBase') ?? (lacksJava8 ? 'HBase 1.4 needs SIDETABLE_TEST_JAVA8' : undefined),
    start: () => startHbase(setup),
  };
}
