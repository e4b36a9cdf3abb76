import { describe, expect, it, onTestFinished } from 'vitest';
import { runJob } from '../../api/index.js';
import { CONNECTORS } from '../../connectors/registry.js';
import { ROW_KIND } from '../../core/catalog/connector.js';
import { loadScript, roleOf } from '../../core/catalog/script.js';
import { batchOf } from '../../core/data/batch-builder.js';
import { folderWith } from '../support/folder.js';
import { recordingLog, runSql, serveSql } from '../support/in-process.js';
import { until } from '../support/wait.js';
import { SAMPLES } from './samples.js';
import type { Contents, Exceptions, StoreUnderTest } from './store.js';

const range = (length: number) => Array.from({ length }, (_, index) => index);

const NAMES: Contents = { columns: { id: 'INT', name: 'STRING' }, key: ['id'], rows: [] };

const columnsOf = ({ columns }: Contents) => Object.entries(columns).map(([name, type]) => `${name} ${type}`);

const declare = (name: string, contents: Contents, options: string) =>
  `CREATE TABLE ${name} (${columnsOf(contents)}, PRIMARY KEY (${contents.key}) NOT ENFORCED) WITH (${options});`;

/** Defines a sink that upserts by key. It reads back through the store's dimension, which has its own suite. */
export function keyedSinkConformance(
  store: StoreUnderTest,
  exceptions: Exceptions = {},
  sinkOptions?: string,
) {
  const ofSink = (options: string) => (sinkOptions ? `${options}, ${sinkOptions}` : options);

  async function create(contents: Contents) {
    const { options } = await store.create(contents);
    const table = (await serveSql(declare('d', contents, options))).client.table('d');
    const names = async (ids: number[]) => (await table.getMany(ids)).map((rows) => rows.at(0)?.name);
    return { options, table, names };
  }

  const copy = (contents: Contents, options: string, lines: string[]) =>
    runSql(
      `CREATE TABLE s (${columnsOf(contents)}) WITH ('connector' = 'filesystem', 'path' = 's.jsonl');
       ${declare('t', contents, ofSink(options))} INSERT INTO t SELECT * FROM s`,
      { 's.jsonl': lines.join('\n') },
    );

  describe('conformance as a keyed sink', () => {
    it('stores every type exactly', async () => {
      const types = Object.keys(SAMPLES).filter((type) => !exceptions.lacksTypes?.includes(type));
      const cells = <T>(of: (type: string) => T) =>
        Object.fromEntries(types.map((type, at) => [`c${at}`, of(type)]));
      const contents = { columns: { id: 'INT', ...cells(String) }, key: ['id'], rows: [] };
      const { options, table } = await create(contents);
      const spelt = (type: string, id: number) => SAMPLES[type][id]?.[type.includes('<') ? 1 : 0] ?? null;
      await copy(
        contents,
        options,
        range(6).map((id) => JSON.stringify({ id, ...cells((type) => spelt(type, id)) })),
      );
      expect(await table.getMany(range(6))).toEqual(
        range(6).map((id) => [{ id, ...cells((type) => SAMPLES[type][id]?.[1] ?? null) }]),
      );
    });

    it('keeps the last of many writes to each key', async () => {
      const { options, names } = await create(NAMES);
      const lines = range(20_000).map((at) => JSON.stringify({ id: at % 50, name: `'; -- \\${at}` }));
      expect((await copy(NAMES, options, lines)).summary).toMatchObject({ written: 20_000 });
      expect(await names(range(50))).toEqual(range(50).map((id) => `'; -- \\${19_950 + id}`));
    });

    it('applies updates and deletes in order, also when writes overlap', async () => {
      const { options, names } = await create({ ...NAMES, rows: range(6).map((id) => [String(id), 'old']) });
      const script = await loadScript(
        folderWith({ 't.sql': declare('t', NAMES, ofSink(options)) })('t.sql'),
        CONNECTORS,
      );
      const [table] = script.tables;
      const role = roleOf(script, table, 'sink');
      expect(role.takesRetractions?.(table)).toBe(true);
      const output = { stream: process.stdout, format: 'jsonl' } as const;
      const { signal } = new AbortController();
      const sink = await role.open(table, {
        jobName: 'j',
        log: recordingLog(),
        output,
        signal,
        isChangelog: true,
      });
      onTestFinished(() => sink.close());
      const write = (...changes: [keyof typeof ROW_KIND, number | null, string | null][]) =>
        sink.write(
          batchOf(table.fields, changes, (change, at) => change[at + 1]),
          0,
          Uint8Array.from(changes, ([kind]) => ROW_KIND[kind]),
        );
      const rejects = await Promise.all([
        write(
          ['delete', 0, 'old'],
          ['updateBefore', 1, 'old'],
          ['updateAfter', 1, null],
          ['delete', 2, null],
        ),
        write(
          ['insert', 2, 'again'],
          ['updateBefore', 3, 'old'],
          ['updateAfter', 7, 'moved'],
          ['insert', null, 'x'],
        ),
        write(
          ['insert', 8, 'brief'],
          ['delete', 8, 'brief'],
          ['delete', 9, null],
          ['updateBefore', 4, 'old'],
        ),
      ]);
      expect(rejects).toEqual([[], [{ index: 3, cause: 'column id of the primary key is NULL' }], []]);
      expect(await names([0, 1, 2, 3, 4, 5, 7, 8])).toEqual([
        undefined,
        null,
        'again',
        undefined,
        undefined,
        'old',
        'moved',
        undefined,
      ]);
    });

    if (!exceptions.hasNoTables)
      it('ends the job at its start if the table or a column is missing', async () => {
        await expect(copy(NAMES, store.missingTable(), [])).rejects.toThrow(/^table t: .*no_such_table/);
        if (exceptions.isSchemaless) return;
        const wider = { ...NAMES, columns: { ...NAMES.columns, surname: 'STRING' } };
        await expect(copy(wider, (await create(NAMES)).options, [])).rejects.toThrow(/^table t: .*surname/);
      });

    it('loses and pads nothing when the store goes down in mid-job', async () => {
      const people = await create({ ...NAMES, rows: range(10).map((id) => [String(id), `n${id}`]) });
      const [joined, plain] = [await create(NAMES), await create(NAMES)];
      const counter = `(id INT, pt AS PROCTIME()) WITH ('connector' = 'datagen', 'rows-per-second' = '300',
        'fields.id.kind' = 'sequence', 'fields.id.start' = '0', 'fields.id.end' = '1000000');`;
      // The second query keeps a sink busy while the first waits for its dimension.
      const script = `CREATE TABLE a ${counter} CREATE TABLE b ${counter}
        ${declare('d', NAMES, people.options)} ${declare('joined', NAMES, ofSink(joined.options))} ${declare('plain', NAMES, ofSink(plain.options))}
        INSERT INTO joined SELECT a.id, d.name FROM a LEFT JOIN d FOR SYSTEM_TIME AS OF a.pt ON d.id = MOD(a.id, 10);
        INSERT INTO plain SELECT id, CONCAT('n', CAST(MOD(id, 10) AS STRING)) FROM b;`;
      const [log, stop] = [recordingLog(), new AbortController()];
      const job = runJob(folderWith({ 'job.sql': script })('job.sql'), { log, signal: stop.signal });
      onTestFinished(() => stop.abort());
      const bothHold = async (id: number) => (await joined.names([id]))[0] && (await plain.names([id]))[0];
      await until('the first rows', () => bothHold(100));
      const restore = await store.interrupt();
      await until('both to wait', () =>
        [/^table plain: .*trying again/, /^table (d|joined): /].every((pattern) =>
          log.warnings.some((text) => pattern.test(text)),
        ),
      ).finally(restore);
      await until('later rows', () => bothHold(1000));
      stop.abort();
      const { read, written } = await job;
      const stored = [];
      for (const { options } of [joined, plain]) {
        const all = (await serveSql(declare('d', NAMES, `${options}, 'cache' = 'ALL'`))).client.table('d');
        const rows = (await all.getMany(range(read))).flat();
        expect(rows).toEqual(range(rows.length).map((id) => ({ id, name: `n${id % 10}` })));
        stored.push(rows.length);
      }
      expect([written, stored[0] + stored[1]]).toEqual([read, read]);
    });
  });
}
