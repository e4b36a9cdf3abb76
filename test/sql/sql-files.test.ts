import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { checkScript } from '../../api/index.js';
import { FUNCTIONS } from '../../ingest/expressions/functions/index.js';
import { tokenize } from '../../core/sql/tokens.js';
import { runFile } from '../support/in-process.js';
import { answerText, columnsOf } from './answers.js';

function casesIn(folder: string) {
  const path = (file: string) => join(import.meta.dirname, folder, file);
  const names = readdirSync(path('.')).flatMap((file) => /^(.*)\.sql$/.exec(file)?.[1] ?? []);
  return names.map((name) => ({
    name,
    script: path(`${name}.sql`),
    expected: () => readFileSync(path(`${name}.expected`), 'utf8'),
  }));
}

describe("Flink's answers", () => {
  it.each(casesIn('flink'))('$name', async ({ script, expected }) => {
    const { lines } = await runFile(script);
    // What a sink writes is compared byte for byte.
    const isSink = readFileSync(script, 'utf8').includes('INSERT INTO');
    expect(isSink ? [...lines, ''].join('\n') : answerText(await columnsOf(script), lines)).toBe(expected());
  });

  it('cover every function', () => {
    const words = casesIn('flink').flatMap(({ script }) =>
      tokenize(readFileSync(script, 'utf8')).map(({ image }) => image.toUpperCase()),
    );
    const text = ` ${words.join(' ')} `;
    expect(
      [...FUNCTIONS.keys()].filter((name) => !text.includes(name === '[]' ? ' [ ' : ` ${name} `)),
    ).toEqual([]);
  });
});

// What Flink cannot judge: the other dialects, messages, and deliberate differences.
describe('own cases', () => {
  it.each(casesIn('own'))('$name', async ({ script, expected }) => {
    const { problems } = await checkScript(script);
    const said = problems.map(
      ({ line, column, severity, message }) =>
        `${line}:${column} ${severity}: ${message.replace(/use one of .*/, 'use one of …')}`,
    );
    const run = () =>
      runFile(script).then(
        ({ lines }) => lines,
        (error: Error) => [`failed: ${error.message.replace(/\S*test.sql./, '')}`],
      );
    const printed = problems.some(({ severity }) => severity === 'error') ? [] : await run();
    expect([...said, ...printed, ''].join('\n')).toBe(expected());
  });
});
