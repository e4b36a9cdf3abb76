import { renameSync, writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { runJob } from '../../../api/index.js';
import { folderWith } from '../../support/folder.js';
import { recordingLog, runSql } from '../../support/in-process.js';
import { until } from '../../support/wait.js';

const job = (options: string) =>
  `CREATE TABLE t (id INT) WITH ('connector' = 'filesystem', 'path' = 'in', 'format' = 'json', ${options}); SELECT id FROM t`;

it('reads only the files whose paths match source.path.regex-pattern', async () => {
  const files = { 'in/a.json': '{"id":1}', 'in/a.json.old': '{"id":2}' };
  expect((await runSql(job(`'source.path.regex-pattern' = '.*/in/\\w\\.json'`), files)).lines).toEqual([
    '{"id":1}',
  ]);
});

it('reads each new file once under source.monitor-interval', async () => {
  const path = folderWith({ 'in/a.json': '{"id":1}', 'job.sql': job(`'source.monitor-interval' = '10ms'`) });
  const stop = new AbortController();
  let printed = '';
  const write = (data: Uint8Array | string, done: () => void) => {
    printed += Buffer.from(data).toString();
    done();
  };
  const running = runJob(path('job.sql'), { log: recordingLog(), stdout: { write }, signal: stop.signal });
  for (const id of [2, 3]) {
    await until(`row ${id - 1}`, () => printed.includes(`${id - 1}}`));
    writeFileSync(path('in/.draft'), `{"id":${id}}`);
    renameSync(path('in/.draft'), path(`in/${id}.json`));
  }
  await until('row 3', () => printed.includes('3}'));
  stop.abort();
  await running;
  expect(printed).toBe('{"id":1}\n{"id":2}\n{"id":3}\n');
});
