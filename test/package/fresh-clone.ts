import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { launch, ROOT } from '../support/cli.js';
import { folderWith } from '../support/folder.js';

// Without what `npm test` set for this checkout.
const env = {
  ...Object.fromEntries(
    Object.keys(process.env)
      .filter((name) => /^npm_(package|lifecycle|config_(local_)?prefix)/i.test(name))
      .map((name) => [name, undefined]),
  ),
  npm_config_prefer_offline: 'true',
};

export async function succeed(cwd: string, command: string, ...args: string[]) {
  const { code, stdout, stderr } = await launch(command, args, { cwd, env }).ended;
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

/** A git repository with the checkout's present files, and nothing installed or built. */
export async function freshClone() {
  const clone = folderWith()();
  const files = (
    await succeed(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard')
  ).split('\0');
  for (const file of files)
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(clone, file));
  await succeed(clone, 'git', 'init', '--quiet');
  await succeed(clone, 'git', 'add', '.');
  await succeed(
    clone,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.invalid',
    'commit',
    '--quiet',
    '--no-gpg-sign',
    '-m',
    'test',
  );
  return clone;
}
