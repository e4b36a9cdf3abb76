import { expect, onTestFinished } from 'vitest';
import { runJob } from '../../../api/index.js';
import type { HbaseServer } from '../../services/hbase.js';
import { folderWith } from '../../support/folder.js';
import { recordingLog } from '../../support/in-process.js';
import { until } from '../../support/wait.js';

export const range = (length: number) => Array.from({ length }, (_, index) => index);

const PEOPLE = 1000;

/** Starts a job that joins a counter to one table, by gets and by scans, and writes each result to another. */
export async function startJoin(cluster: HbaseServer, options = '') {
  const people = await cluster.createTable('INT', [['f', 'name', 'STRING']]);
  const joined = await cluster.createTable('INT', [['f', 'name', 'STRING']]);
  await people.put(range(PEOPLE).map((id) => [String(id), `n${id}`]));
  const script = `
    CREATE TABLE s (id INT, pt AS PROCTIME()) WITH ('connector' = 'datagen', 'rows-per-second' = '1000',
      'fields.id.kind' = 'sequence', 'fields.id.start' = '0', 'fields.id.end' = '10000000');
    CREATE TABLE gets (id INT, f ROW<name STRING>) WITH (${people.options}${options}, 'minKeysForScan' = '0');
    CREATE TABLE scans (id INT, f ROW<name STRING>) WITH (${people.options}${options}, 'minKeysForScan' = '1');
    CREATE TABLE o (id INT, f ROW<name STRING>) WITH (${joined.options}${options});
    INSERT INTO o SELECT s.id, ROW(gets.f.name || scans.f.name) FROM s
    LEFT JOIN gets FOR SYSTEM_TIME AS OF s.pt ON gets.id = MOD(s.id * 7, ${PEOPLE})
    LEFT JOIN scans FOR SYSTEM_TIME AS OF s.pt ON scans.id = MOD(s.id * 7, ${PEOPLE})`;
  const stop = new AbortController();
  const job = runJob(folderWith({ 'job.sql': script })('job.sql'), {
    log: recordingLog(),
    signal: stop.signal,
  });
  onTestFinished(() => stop.abort());
  /** Waits until the job has written rows that it had not read before. */
  async function progress() {
    const { length } = await joined.rows();
    await Promise.race([job, until('more rows', async () => (await joined.rows()).length > length + 500)]);
  }
  await progress();
  return {
    tables: [people, joined],
    progress,
    /** A false miss would show as the text `null`, and a lost row as a gap. */
    async finish() {
      await progress();
      stop.abort();
      const { read } = await job;
      expect(await joined.rows()).toEqual(
        range(read).map((id) => [String(id), `n${(id * 7) % PEOPLE}`.repeat(2)]),
      );
    },
  };
}

export async function joinWhileRegionsMoveAndSplit(cluster: HbaseServer) {
  const job = await startJoin(cluster);
  for (const port of await cluster.servers()) {
    for (const table of job.tables) await table.move(port);
    await job.progress();
  }
  for (const table of job.tables) await table.split('400');
  await job.finish();
}
