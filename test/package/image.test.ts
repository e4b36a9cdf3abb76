import { cpSync, existsSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT } from '../support/cli.js';
import { folderWith } from '../support/folder.js';
import { freshClone, succeed } from './fresh-clone.js';

// No engine is needed: each stage is a folder here, and the machine stands in for the base image and its packages.
it('the image’s steps build a program that runs the example', { timeout: 900_000 }, async () => {
  const context = await freshClone();
  for (const ignored of readFileSync(`${ROOT}docker/Dockerfile.dockerignore`, 'utf8').trim().split('\n'))
    rmSync(join(context, ignored), { recursive: true, force: true });
  const stages = folderWith();
  let [stage, folder, user, entry] = ['', '', 'root', ['']];
  for (const [, word, rest] of readFileSync(`${ROOT}docker/Dockerfile`, 'utf8').matchAll(
    /^([A-Z]+) (.*)$/gm,
  )) {
    const words = rest.split(' ');
    if (word === 'FROM') stage = stages(words[2] ?? 'image');
    else if (word === 'WORKDIR') mkdirSync((folder = join(stage, rest)), { recursive: true });
    else if (word === 'COPY') {
      const from = words.length === 3 ? stages(words[0].replace('--from=', '')) : context;
      cpSync(join(from, words.at(-2)!), join(folder, words.at(-1)!), {
        recursive: true,
        verbatimSymlinks: true,
      });
    } else if (word === 'RUN' && !rest.startsWith('apt-get')) await succeed(folder, 'sh', '-c', rest);
    else if (word === 'USER') user = rest;
    else if (word === 'ENTRYPOINT') entry = JSON.parse(rest);
  }
  const [command, main] = entry;
  expect(
    await succeed(folder, command, join(stage, main), 'run', `${ROOT}examples/orders/job.sql`),
  ).toContain('Harbour Books');
  expect([user, existsSync(join(folder, 'node_modules/typescript'))]).toEqual(['1000:1000', false]);
});
