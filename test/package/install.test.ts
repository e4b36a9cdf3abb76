import { cpSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { ROOT } from '../support/cli.js';
import { folderWith } from '../support/folder.js';
import { freshClone, succeed } from './fresh-clone.js';

const PROGRAM = `
import { startServer } from 'sidetable';
import { createClient, SidetableError } from 'sidetable/client';

const server = await startServer(['job.sql'], { listen: '127.0.0.1:0' });
const client = createClient({ servers: server.address });
const [row] = await client.table<{ name: string }>('customers').get(101);
const name: string = row.name;
// @ts-expect-error The row's type is the one that was asked for.
row.nmae;
const failure = await client.table('nothing').get(1).catch((error: unknown) => error instanceof SidetableError && error.reason);
console.log(name, failure);
client.close();
await server.close();
`;

async function useAsDependency(specifier: string) {
  const project = folderWith({ 'package.json': '{ "type": "module" }', 'program.ts': PROGRAM })();
  cpSync(`${ROOT}examples/orders`, project, { recursive: true });
  await succeed(project, 'npm', 'install', specifier);
  expect(await succeed(project, 'npx', 'sidetable', 'run', 'job.sql')).toContain(
    '"customer":"Harbour Books"',
  );
  await succeed(
    project,
    process.execPath,
    `${ROOT}node_modules/typescript/bin/tsc`,
    '--strict',
    '--module',
    'nodenext',
    '--target',
    'es2022',
    'program.ts',
  );
  expect(await succeed(project, process.execPath, 'program.js')).toBe('Harbour Books TABLE_NOT_FOUND\n');
}

describe('the package', { timeout: 900_000 }, () => {
  it('runs the example with `npm start` in a fresh clone, and installs from its tarball', async () => {
    const clone = await freshClone();
    expect(
      (await succeed(clone, 'npm', 'start', '--silent'))
        .trimEnd()
        .split('\n')
        .map((line) => JSON.parse(line).city),
    ).toEqual(['Lisbon', '杭州', 'Tromsø', null, 'Leeds']);
    await succeed(clone, 'npm', 'pack');
    await useAsDependency(
      join(
        clone,
        readdirSync(clone).find((name) => name.endsWith('.tgz'))!,
      ),
    );
  });

  it('installs from a git URL', async () => {
    await useAsDependency(`git+file://${await freshClone()}`);
  });
});
