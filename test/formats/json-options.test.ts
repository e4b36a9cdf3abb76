import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { runSql } from '../support/in-process.js';

it('json.encode.ignore-null-fields leaves out a ROW’s NULLs at every depth, and keeps those of an ARRAY or MAP', async () => {
  const row = 'ROW<a INT, b STRING>';
  const table = (name: string, more = '') =>
    `CREATE TABLE ${name} (n INT, r ${row}, list ARRAY<${row}>, dict MAP<STRING, ${row}>)
     WITH ('connector' = 'filesystem', 'path' = '${name}.jsonl', 'format' = 'json'${more});`;
  const line =
    '{"r":{"b":"x"},"list":[{"a":1},null,{}],"dict":{"k":{"a":2,"b":"y"},"none":null,"z":{"a":3}}}\n';
  const { path } = await runSql(
    `${table('i')} ${table('o', ", 'json.encode.ignore-null-fields' = 'true'")} INSERT INTO o SELECT * FROM i`,
    { 'i.jsonl': line },
  );
  expect(readFileSync(path('o.jsonl'), 'utf8')).toBe(line);
});
