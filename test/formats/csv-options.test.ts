import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { csvLine } from '../../formats/csv/encoder.js';
import { maskEscapes, unmaskEscapes } from '../../formats/csv/escapes.js';
import { splitRow } from '../../formats/csv/split.js';
import { PLAIN_CSV } from '../../formats/csv/style.js';
import { runSql } from '../support/in-process.js';
import { holds } from '../support/properties.js';

const file = (name: string, columns: string, path: string, options: string) =>
  `CREATE TABLE ${name} (${columns}) WITH ('connector' = 'filesystem', 'path' = '${path}', ${options});`;

it.each([
  ["'csv.disable-quote-character' = 'true'", 'STRING', '"x",y', '"x"'],
  ["'csv.escape-character' = '\\'", 'STRING', 'x\\\\y,y', 'x\\y'],
  ["'csv.escape-character' = '\\'", 'STRING', '"a\\"b""\\n\\世",y', 'a"b"\n世'],
  [
    "'csv.escape-character' = '\\', 'csv.disable-quote-character' = 'true'",
    'STRING',
    'a\\,b\\\nc,y',
    'a,b\nc',
  ],
  ["'csv.array-element-delimiter' = '|'", 'ARRAY<STRING>', 'x|y;z,y', ['x', 'y;z']],
])('a CSV file is read with %s: %s %s', async (options, type, line, a) => {
  const { lines } = await runSql(`${file('i', `a ${type}, b STRING`, 'in.csv', options)} SELECT * FROM i`, {
    'in.csv': `${line}\n`,
  });
  expect(lines).toEqual([JSON.stringify({ a, b: 'y' })]);
});

it('an escape character works across the chunks of a file', async () => {
  const table = file('i', 'a STRING, b INT', 'in.csv', "'csv.escape-character' = '\\'");
  const { lines } = await runSql(`${table} SELECT CHAR_LENGTH(a) AS n FROM i`, {
    'in.csv': `x${'\\,'.repeat(600_000)},1\n`.repeat(2),
  });
  expect(lines).toEqual(['{"n":600001}', '{"n":600001}']);
});

it('a row that cannot be written without quotes is a bad record, and the others are written', async () => {
  const { path } = await runSql(
    `${file('i', 'a STRING', 'in.jsonl', "'format' = 'json'")} ${file('o', 'a STRING', 'out.csv', "'csv.disable-quote-character' = 'true'")}
     INSERT INTO o SELECT * FROM i`,
    { 'in.jsonl': '{"a":"x"}\n{"a":"x,y"}\n{"a":"\\"z"}' },
    { deadLetter: '/dev/null' },
  );
  expect(readFileSync(path('out.csv'), 'utf8')).toBe('a\nx\n"z\n');
});

it('what is written with an escape character is read back, with quotes or without', () =>
  holds(
    fc.property(
      fc.array(fc.string({ unit: fc.constantFrom(...'n0世 ,"\\\n\r\0') }), { minLength: 2 }),
      fc.constantFrom('"', ''),
      (fields, quote) => {
        const { masked } = maskEscapes(csvLine(fields, { ...PLAIN_CSV, quote, escape: '\\' }), '\\');
        expect(splitRow(masked, ',', quote).map(unmaskEscapes)).toEqual(fields);
      },
    ),
    3000,
  ));
