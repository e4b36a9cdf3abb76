import { describe, expect, it } from 'vitest';
import { checkScript } from '../../api/index.js';
import { StatementGrammar } from '../../core/sql/grammar/statements.js';
import { folderWith } from '../support/folder.js';

it("has a grammar that passes chevrotain's checks", () => {
  expect(() => new StatementGrammar(true)).not.toThrow();
});

describe('a diagnostic', () => {
  it.each([
    "'password' = 'hunter2', 'cache' = 'LUR'",
    "'pasword' = 'hunter2'",
    "password=hunter2 cache='LRU'",
    "'password' = 'it's hunter2'",
    "'password' = 'hunter2, 'cache' = 'LRU'",
    "'password' 'hunter2'",
    "'password' : 'hunter2'",
    '\'password\' = "hunter2" x',
    "'password' =\n 'hunter2' oops",
    "'password' = ‘hunter2’",
    "'url' = 'jdbc:oracle://h/db?user=u&password=hunter2'",
    "'url' = 'mysql://u:hunter2@h/db'",
    "'url' = 'u:hunter2@h:27017'",
    "'url' = 'hunter2@h:6379'",
    "'url' = 'https://h/rows?apiKey=hunter2'",
    '\'properties.sasl.jaas.config\' = \'Module required username="u" password="hunter2";\'',
  ])('hides the secret in %s', async (options) => {
    const file = folderWith({
      'job.sql': `CREATE TABLE d (id INT) WITH ('connector' = 'jdbc', ${options});`,
    })('job.sql');
    const { problems } = await checkScript(file);
    expect(problems.length).toBeGreaterThan(0);
    expect(JSON.stringify(problems)).not.toContain('hunter2');
  });

  it('points under wide characters and tabs', async () => {
    const file = folderWith({ 'job.sql': "\n\tSELECT '世界' FORM t" })('job.sql');
    const { problems } = await checkScript(file);
    expect(problems[0].text.split('\n')).toEqual([
      `${file}:2:19: error: expected ';', found 't'`,
      "  2 |   SELECT '世界' FORM t",
      '    |                      ^',
    ]);
  });
});
