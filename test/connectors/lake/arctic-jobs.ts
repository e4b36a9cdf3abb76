import { spawn } from 'node:child_process';
import { readdir, rm } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { USERS, type LakePeer, type LakeTable } from '../../services/lake.js';
import { ROOT } from '../../support/cli.js';
import { folderWith } from '../../support/folder.js';
import { runSql, serveSql } from '../../support/in-process.js';
import { until } from '../../support/wait.js';
import { commit, inFolder, update } from './support.js';

/** Jobs in the SQL of Arctic's manual. They share the caller's JVM. */
export function arcticJobs(running: { arctic: LakePeer }) {
  const script = ({ name }: Pick<LakeTable, 'name'>, path: string, delay = '') => `
    CREATE CATALOG lake WITH ('type' = 'arctic', 'catalog-type' = 'hadoop', 'warehouse' = '${running.arctic.warehouse}');
    CREATE TABLE IF NOT EXISTS lake.default_db.${name} (id INT, name STRING, PRIMARY KEY (id) NOT ENFORCED);
    CREATE TABLE people (opt TIMESTAMP(3), WATERMARK FOR opt AS opt) LIKE lake.default_db.${name};
    CREATE TABLE sales (buyer INT, seen AS LOCALTIMESTAMP, WATERMARK FOR seen AS seen ${delay})
      WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = 'json');
    SELECT buyer, name FROM sales
    LEFT JOIN people /*+ OPTIONS('streaming' = 'true', 'dim-table.enable' = 'true', 'monitor-interval' = '50 ms') */
      FOR SYSTEM_TIME AS OF sales.seen ON buyer = id`;

  async function withAda() {
    const table = await running.arctic.create(USERS);
    await table.ask('base', {
      rows: [
        [1, 'Ada', 36],
        [2, 'Bo', 40],
      ],
    });
    return table;
  }

  /** A job that reads its standard input. */
  async function startJob(table: LakeTable, delay?: string) {
    const file = folderWith({ 'job.sql': script(table, '-', delay) })('job.sql');
    const child = spawn(process.execPath, [`${ROOT}dist/bin/sidetable.js`, 'run', file]);
    onTestFinished(() => void child.kill('SIGKILL'));
    const output = { stdout: '', stderr: '' };
    child.stdout.on('data', (text) => (output.stdout += text));
    child.stderr.on('data', (text) => (output.stderr += text));
    await until('the first load', () => output.stderr.includes('loaded 2 rows'));
    let asked = 0;
    return {
      output,
      async nameOf(buyer: number) {
        child.stdin.write(`{"buyer":${buyer}}\n`);
        const at = asked++;
        const line = await until('a row', () => output.stdout.split('\n').slice(0, -1)[at]);
        return JSON.parse(line).name;
      },
    };
  }

  describe('a job', () => {
    it('joins a table of a catalog, with no warning', async () => {
      const { lines, warnings } = await runSql(script(await withAda(), 'in.json'), {
        'in.json': '{"buyer":1}\n{"buyer":9}\n',
      });
      expect([lines, warnings]).toEqual([['{"buyer":1,"name":"Ada"}', '{"buyer":9,"name":null}'], []]);
    });

    it('joins in processing time on a column that is not the key, and follows changes to it', async () => {
      const table = await withAda();
      await commit(table, ['INSERT', [3, 'Cy', 36]]);
      const people = `CREATE TABLE people (id INT, name STRING, age INT, PRIMARY KEY (id) NOT ENFORCED)
        WITH (${inFolder('arctic', running.arctic)}, ${table.naming}, 'monitor-interval' = '20 ms');`;
      const { server, client } = await serveSql(people);
      const job = `${people}
        CREATE TABLE asked (years INT, seen AS PROCTIME()) WITH ('connector' = 'filesystem', 'path' = 'in.json');
        SELECT name FROM asked JOIN people FOR SYSTEM_TIME AS OF asked.seen ON age = years`;
      const names = async () =>
        (await runSql(job, { 'in.json': '{"years":36}' }, { servers: [server.address] })).lines
          .map((line) => JSON.parse(line).name)
          .sort();
      expect(await names()).toEqual(['Ada', 'Cy']);
      await commit(table, ...update([1, 'Ada', 36], [1, 'Ada', 37]), ...update([2, 'Bo', 40], [2, 'Bo', 36]));
      await until('the update', async () => (await client.table('people').get(1))[0].age === 37);
      expect(await names()).toEqual(['Bo', 'Cy']);
    });

    it('fails if the table is not in storage', async () => {
      const job = runSql(script({ name: 'absent' }, 'in.json'), { 'in.json': '{"buyer":1}\n' });
      await expect(job).rejects.toThrow(/no Arctic table default_db.absent/);
    });

    it('sees an update and a delete, with no reload', async () => {
      const table = await withAda();
      const job = await startJob(table);
      expect([await job.nameOf(1), await job.nameOf(2)]).toEqual(['Ada', 'Bo']);
      // A reload would now fail.
      const data = `${table.folder}/base/data`;
      for (const file of await readdir(data)) await rm(`${data}/${file}`);
      await commit(table, ...update([1, 'Ada', 36], [1, 'Adela', 36]), ['DELETE', [2, 'Bo', 40]]);
      await until('the update', async () => (await job.nameOf(1)) === 'Adela');
      expect(await job.nameOf(2)).toBeNull();
      expect(job.output.stderr).not.toMatch(/warn/i);
    });

    it('joins a record that comes 3 s before its row under a delay of 10 s, and pads it under none', async () => {
      const table = await withAda();
      const [patient, hasty] = await Promise.all([
        startJob(table, "- INTERVAL '10' SECOND"),
        startJob(table),
      ]);
      const held = patient.nameOf(3);
      const [padded] = await Promise.all([hasty.nameOf(3), sleep(3000)]);
      await commit(table, ['INSERT', [3, 'Cy', 20]]);
      expect([await held, padded]).toEqual(['Cy', null]);
    });
  });
}
