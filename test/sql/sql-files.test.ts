import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { checkScript } from '../../api/index.js';
import { FUNCTIONS } from '../../ingest/expressions/functions/index.js';
import { tokenize } from '../../core/sql/tokens.js';
import { runFile } from '../support/in-process.js';
import { answerText, casesIn, columnsOf } from './answers.js';
import { KNOWN_DIFFERENCES } from './generated/known-differences.js';

const read = (file: string) => readFileSync(file, 'utf8');

const failureText = (error: Error) => `failed: ${error.message.replace(/\S*test.sql./, '')}`;

/** What a sink writes is compared byte for byte. */
async function answerHere(script: string) {
  const { lines } = await runFile(script);
  return read(script).includes("'path' = '-'")
    ? [...lines, ''].join('\n')
    : answerText(await columnsOf(script), lines);
}

describe("Flink's answers", () => {
  it.each(casesIn('flink'))('$name', async ({ script, fileWith }) => {
    expect(await answerHere(script)).toBe(read(fileWith('expected')));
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

describe('deliberate differences from Flink', () => {
  it.each(casesIn('differing'))('$name', async ({ script, fileWith }) => {
    const answer = await answerHere(script).catch((error) => `${failureText(error)}\n`);
    expect(answer).toBe(read(fileWith('expected')));
    const theirs = read(fileWith('flink')).trimEnd().split('\n');
    expect(answer.split('\n').filter((line) => theirs.includes(line))).toEqual([]);
  });

  it('that the generator excuses are all in the manual', () => {
    const manual = read(join(import.meta.dirname, '../../docs/compatibility.md'));
    expect(Object.keys(KNOWN_DIFFERENCES).filter((name) => !manual.includes(`\n| ${name} `))).toEqual([]);
  });
});

// What Flink cannot judge: the other dialects, messages, and what it fails on.
describe('own cases', () => {
  it.each(casesIn('own'))('$name', async ({ script, fileWith }) => {
    const { problems } = await checkScript(script);
    const said = problems.map(
      ({ line, column, severity, message }) =>
        `${line}:${column} ${severity}: ${message.replace(/use one of .*/, 'use one of …')}`,
    );
    const run = () =>
      runFile(script).then(
        ({ lines }) => lines,
        (error: Error) => [failureText(error)],
      );
    const printed = problems.some(({ severity }) => severity === 'error') ? [] : await run();
    expect([...said, ...printed, ''].join('\n')).toBe(read(fileWith('expected')));
  });
});
