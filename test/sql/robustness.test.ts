import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { CONNECTORS } from '../../connectors/registry.js';
import { scriptFromText } from '../../core/catalog/script.js';
import { tokenize } from '../../core/sql/tokens.js';
import { planScript } from '../../ingest/plan/planner.js';
import { problemsOf } from '../support/in-process.js';
import { holds } from '../support/properties.js';

const SCRIPTS = ['flink', 'own'].flatMap((folder) =>
  readdirSync(join(import.meta.dirname, folder))
    .filter((file) => file.endsWith('.sql'))
    .map((file) =>
      tokenize(readFileSync(join(import.meta.dirname, folder, file), 'utf8')).map(({ image }) => image),
    ),
);
const TOKENS = [...new Set(SCRIPTS.flat())];

it('gives a mutated script a plan or positioned diagnostics, and never crashes', async () => {
  const replacement = fc.oneof(
    { weight: 9, arbitrary: fc.constantFrom(...TOKENS) },
    { weight: 1, arbitrary: fc.string({ unit: 'binary', maxLength: 2 }) },
  );
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.array(replacement, { maxLength: 2 }), fc.boolean(), fc.nat());
  const outcomes = new Set();
  await holds(
    fc.asyncProperty(
      fc.constantFrom(...SCRIPTS),
      fc.array(edit, { minLength: 1, maxLength: 4 }),
      async (original, edits) => {
        const tokens = [...original];
        // A word from the same script often still parses, and so reaches the planner.
        for (const [at, removed, added, swaps, from] of edits)
          tokens.splice(
            at % tokens.length,
            swaps ? 1 : removed,
            ...(swaps ? [original[from % original.length]] : added),
          );
        const text = tokens.join(' ');
        const script = scriptFromText(join(import.meta.dirname, 'own/mutated.sql'), text, CONNECTORS);
        await planScript(script, 'nothing');
        outcomes.add(script.diagnostics.all.some(({ severity }) => severity === 'error'));
        for (const { line, column } of script.diagnostics.all)
          expect(text.split(/\r\n?|\n/)[line - 1].length).toBeGreaterThanOrEqual(column - 1);
      },
    ),
    3000,
  );
  expect(outcomes.size).toBe(2);
});

describe('a script past a limit is refused', () => {
  const table = "CREATE TABLE t (a INT) WITH ('connector' = 'datagen');";
  const views = (body: (previous: string) => string, count: number) =>
    `CREATE VIEW v0 AS SELECT a FROM t; ${Array.from({ length: count }, (_, at) => `CREATE VIEW v${at + 1} AS ${body(`v${at}`)};`).join('')} SELECT a FROM v${count}`;

  it.each([
    ['brackets', `SELECT ${'('.repeat(100_000)}a FROM t`],
    ['NOTs', `SELECT ${'NOT '.repeat(100_000)}a FROM t`],
    ['signs', `SELECT ${'- '.repeat(100_000)}a FROM t`],
    ['subqueries', `${'SELECT a FROM ('.repeat(10_000)}`],
    ['types', `SELECT CAST(a AS ${'ARRAY<'.repeat(10_000)}INT) FROM t`],
    ['a chain of operators', `SELECT a${' + a'.repeat(50_000)} FROM t`],
    ['a chain of views', views((view) => `SELECT a FROM ${view}`, 2000)],
    ['views that double', views((view) => `SELECT a FROM ${view} UNION ALL SELECT a FROM ${view}`, 40)],
  ])('%s', async (_, query) => {
    expect(await problemsOf(table + query)).toContainEqual(expect.stringMatching(/error: .*limit/));
  });

  it('size', async () => {
    await expect(problemsOf(' '.repeat(5_000_000))).rejects.toThrow('larger than the limit');
  });
});

it('takes long lists and conditions, which are not deep', async () => {
  const values = Array.from({ length: 5000 }, (_, value) => value);
  const query = `SELECT a FROM t WHERE a IN (${values}) OR ${values.map((value) => `a = ${value}`).join(' OR ')}`;
  expect(await problemsOf(`CREATE TABLE t (a INT) WITH ('connector' = 'datagen'); ${query}`)).toEqual([]);
});
