import { existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { openSink } from '../../conformance/open-sink.js';
import { folderWith } from '../../support/folder.js';
import { problemsOf, runSql, serveSql } from '../../support/in-process.js';
import { itUnless } from '../../support/skips.js';
import { until } from '../../support/wait.js';

const table = (name: string, path: string, more = '') =>
  `CREATE TABLE ${name} (id INT, n INT, PRIMARY KEY (id)) WITH ('connector' = 'filesystem', 'path' = '${path}'${more});`;
const copy = (to: string, query = 'SELECT * FROM i') =>
  `${table('i', 'in.csv')} ${table('o', to)} INSERT INTO o ${query}`;
const INPUT = { 'in.csv': 'id,n\n1,10\n2,20\n3,30\n' };

describe('a file sink', () => {
  it('gets the branches of a UNION ALL in the source’s order', async () => {
    const { path } = await runSql(
      copy('out.csv', 'SELECT * FROM i WHERE id = 2 UNION ALL SELECT * FROM i WHERE id <> 2'),
      INPUT,
    );
    expect(readFileSync(path('out.csv'), 'utf8')).toBe(INPUT['in.csv']);
  });

  it('appends under its own header, and under no other', async () => {
    const { path } = await runSql(copy('out.csv'), { ...INPUT, 'out.csv': 'ID,N\r\n' });
    expect(readFileSync(path('out.csv'), 'utf8')).toBe('ID,N\r\n1,10\n2,20\n3,30\n');
    await expect(runSql(copy('out.csv'), { ...INPUT, 'out.csv': 'n,id\n' })).rejects.toThrow(
      "out.csv:1: the header is not 'id,n'",
    );
  });

  itUnless(
    !existsSync('/dev/full') && 'it needs /dev/full',
    'waits while the disk is full, until its job is ended',
    async () => {
      const file = folderWith()('out.jsonl');
      symlinkSync('/dev/full', file);
      const { write, log, stop } = await openSink(table('o', file));
      const writing = expect(write('insert', ['1', '10'])).rejects.toThrow('the disk is full');
      await until('the sink to wait', () => log.warnings.length > 1, 30_000);
      expect(log.warnings[0]).toMatch(/out.jsonl: the disk is full; trying again$/);
      stop.abort();
      await writing;
    },
  );

  it('cannot be its job’s source', async () =>
    expect(await problemsOf(copy('in.csv'))).toEqual([
      expect.stringContaining('error: what is written to o is read again by i'),
    ]));
});

describe('a file dimension', () => {
  it('keeps its rows while the file is blank, but not once it has only a header', async () => {
    const { client, path } = await serveSql(table('d', 'in.csv'), INPUT);
    const d = client.table('d');
    expect(await d.get(1)).toHaveLength(1);
    writeFileSync(path('in.csv'), '');
    await expect(d.reload()).rejects.toThrow('has become blank');
    expect(await d.lookup([1])).toEqual([{ rows: [{ id: 1, n: 10 }], stale: true }]);
    writeFileSync(path('in.csv'), 'id,n\n');
    await d.reload();
    expect(await d.get(1)).toEqual([]);
  });
});

describe('an option that the others leave nothing to do', () => {
  const mysql = (options: string) =>
    `CREATE TABLE d (id INT) WITH (type = 'tidb', url = 'jdbc:mysql://127.0.0.1/x', tableName = 'd', ${options})`;
  it.each([
    [table('d', 'in.csv', ", cacheTTLMs = '5'"), 'cacheTTLMs has no effect: the table is fully cached'],
    [table('d', 'in.csv', ", 'json.fail-on-missing-field' = 'maybe'"), 'it belongs to another format'],
    [mysql("cache = 'ALL', cacheStaleMs = '5'"), 'cacheStaleMs has no effect: the cache is ALL'],
    [
      mysql("cache = 'None', cacheSize = '5'").replace('tidb', 'polardb'),
      'cacheSize has no effect: the cache is NONE',
    ],
  ])('is a warning: %s', async (script, warning) =>
    expect(await problemsOf(script)).toEqual([expect.stringContaining(warning)]),
  );
});
