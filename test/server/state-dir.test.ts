import { chmodSync, cpSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { silentLog } from '../../core/runtime/log.js';
import { StateFolder } from '../../server/state/state-folder.js';
import { launch, ROOT, sidetable, start } from '../support/cli.js';
import { folderWith } from '../support/folder.js';
import { clientFor, MemoryStore, range, serveStore } from '../support/memory-store.js';
import { until } from '../support/wait.js';

const ALL = "'cache' = 'ALL', 'cacheTTLMs' = '1 h'";

async function serveFrom(folder: string, store: MemoryStore, options = ALL) {
  const stateFolder = await StateFolder.open(folder, silentLog);
  let closing: Promise<void> | undefined;
  const stop = () => (closing ??= served.server.close().then(stateFolder.close));
  onTestFinished(stop);
  const served = await serveStore(store, options, { stateFolder, readyWhen: 'loaded' });
  await served.server.tables.get('d').health.settled;
  return { ...served, stop };
}

async function folderWithCopy() {
  const path = folderWith();
  await (await serveFrom(path('state'), new MemoryStore(range(3000).map((id) => [id, `v${id}`])))).stop();
  return { folder: path('state'), file: path('state/d.table') };
}

function storeThatIsDown() {
  const store = new MemoryStore([[1, 'new']]);
  store.isDown = true;
  return store;
}

describe('a stored copy', () => {
  it('answers, marked stale, until the store does, also under other cache settings', async () => {
    const { folder, file } = await folderWithCopy();
    expect([statSync(folder).mode & 0o777, statSync(file).mode & 0o777]).toEqual([0o700, 0o600]);
    const store = storeThatIsDown();
    const { table, client, server } = await serveFrom(folder, store, "'cache' = 'ALL', 'cacheTTLMs' = '2 h'");
    expect(await table.lookup([2999, 3000])).toEqual([
      { rows: [{ id: 2999, v: 'v2999' }], stale: true },
      { rows: [], stale: true },
    ]);
    expect([await client.table('d', { keyColumns: ['v'] }).get('v7'), server.phase]).toEqual([
      [{ id: 7, v: 'v7' }],
      'serving',
    ]);
    store.isDown = false;
    await until('the new load', async () => !(await table.lookup([1]))[0].stale, 20_000);
    expect(await table.getMany([1, 2])).toEqual([[{ id: 1, v: 'new' }], []]);
  });

  it('has the changes that the table has followed', async () => {
    const [folder, store] = [
      folderWith()('state'),
      new MemoryStore([
        [1, 'a'],
        [2, 'b'],
      ]),
    ];
    const change = store.withChanges();
    const first = await serveFrom(folder, store);
    await change([[1, '']], true);
    await change([[3, 'c']]);
    await first.stop();
    const { table } = await serveFrom(folder, storeThatIsDown());
    expect(await table.getMany([1, 2, 3])).toEqual([[], [{ id: 2, v: 'b' }], [{ id: 3, v: 'c' }]]);
  });

  it('of format version 1 opens', async () => {
    const folder = folderWith()();
    cpSync(`${ROOT}test/server/version-1.table`, `${folder}/d.table`);
    chmodSync(`${folder}/d.table`, 0o600);
    const { table } = await serveFrom(folder, storeThatIsDown());
    expect((await table.getMany(range(20))).flat()).toEqual(range(20).map((id) => ({ id, v: `é${id}` })));
  });

  const rewrite = (change: (bytes: Buffer) => Buffer) => (file: string) =>
    writeFileSync(file, change(readFileSync(file)));
  const flip = (at: number) =>
    rewrite((bytes) =>
      Buffer.from(
        bytes.map((byte, index) => (index === (at + bytes.length) % bytes.length ? byte ^ 2 : byte)),
      ),
    );

  it.each<[string, (file: string) => void, string, string?]>([
    ['empty', rewrite(() => Buffer.alloc(0)), 'it is damaged'],
    ['cut short', rewrite((bytes) => bytes.subarray(0, -1)), 'it is damaged'],
    ['too long', rewrite((bytes) => Buffer.concat([bytes, Buffer.of(0)])), 'it is damaged'],
    ['changed in a row', flip(5000), 'it is damaged'],
    ['changed in its index', flip(-20), 'it is damaged'],
    ['changed in its header', flip(28), 'it is damaged'],
    ['another file', flip(0), 'it is not a stored table'],
    ['of a later release', flip(16), 'it has the format version 3, and this release reads 1'],
    ['open to other users', (file) => chmodSync(file, 0o666), 'it is not private to this user'],
    [
      'of other rows',
      () => undefined,
      'it is of another definition of the table',
      ", 'lowerBoundPrimaryKey' = '5'",
    ],
    [
      'matched in another way',
      () => undefined,
      'it is of another definition of the table',
      ", 'keyMatch' = 'ignore-case'",
    ],
  ])('is ignored with a warning when it is %s', async (_, harm, problem, more = '') => {
    const { folder, file } = await folderWithCopy();
    harm(file);
    const { table, log } = await serveFrom(folder, storeThatIsDown(), ALL + more);
    expect(log.warnings).toEqual([`table d: ignoring the stored copy ${file}: ${problem}`]);
    await expect(table.get(1)).rejects.toMatchObject({ reason: 'STORE_UNAVAILABLE' });
  });
});

describe('serve --state-dir', () => {
  const rows = (count: number, value: string) =>
    range(count)
      .map((id) => `${id},${value}\n`)
      .join('');

  function prepare(csv: string) {
    const path = folderWith({
      'd.csv': csv,
      't.sql':
        "CREATE TABLE d (id INT, v STRING, PRIMARY KEY (id)) WITH ('connector' = 'filesystem', 'path' = 'd.csv')",
    });
    const args = [
      'serve',
      path('t.sql'),
      '--listen',
      '127.0.0.1:0',
      '--state-dir',
      path('state'),
      '--ready-when',
      'loaded',
    ];
    const tableOf = async (server: ReturnType<typeof start>) =>
      clientFor((await server.logged(/listening on ([\d.:]+)/))[1]).table<{ v: string }>('d');
    return {
      ...{ path, args, tableOf },
      async storeOnce() {
        const server = start(args);
        await server.logged(/loaded \d+ rows/);
        expect((await server.stop()).code).toBe(0);
      },
      /** What a server answers whose file cannot be read. */
      async storedValue() {
        writeFileSync(path('d.csv'), 'none,x\n');
        return (await (await tableOf(start(args))).get(0))[0].v;
      },
    };
  }

  it('is refused while another server has the folder', async () => {
    const { args, tableOf } = prepare('0,a\n');
    await tableOf(start(args));
    expect(await sidetable(args)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('another server is using the state folder'),
    });
  });

  it('keeps the old copy when it is killed while it writes a new one', async () => {
    const job = prepare('0,old\n');
    await job.storeOnce();
    writeFileSync(job.path('d.csv'), rows(1000, 'new'));
    // The process dies at the last moment of the write: the draft is complete, and has not replaced the file.
    const hook =
      "import fs from 'node:fs'; import m from 'node:module'; fs.promises.rename = () => process.kill(process.pid, 'SIGKILL'); m.syncBuiltinESMExports();";
    await launch(process.execPath, [
      '--import',
      `data:text/javascript,${hook}`,
      `${ROOT}dist/bin/sidetable.js`,
      ...job.args,
    ]).ended;
    expect(readdirSync(job.path('state')).sort()).toEqual(['d.table', 'd.table.draft', 'lock']);
    expect(await job.storedValue()).toBe('old');
    expect(readdirSync(job.path('state')).sort()).toEqual(['d.table', 'lock']);
  });

  it('goes on serving, and keeps the old copy, when there is no room for a new one', async () => {
    const job = prepare('0,old\n');
    await job.storeOnce();
    writeFileSync(job.path('d.csv'), rows(10_000, 'new'));
    // A limit on the size of files makes a write fail half-way, as a full disk does, and needs no root.
    const server = launch('bash', [
      '-c',
      'trap "" XFSZ; ulimit -f 16; exec "$@"',
      '-',
      process.execPath,
      `${ROOT}dist/bin/sidetable.js`,
      ...job.args,
    ]);
    await server.logged(/cannot store a copy in \S+, so any older one stays/);
    expect(await (await job.tableOf(server)).lookup([9999])).toMatchObject([
      { rows: [{ v: 'new' }], stale: false },
    ]);
    await server.stop();
    expect([readdirSync(job.path('state')), await job.storedValue()]).toEqual([['d.table'], 'old']);
  });
});
