// Brings a clone up to date: installs the dependencies if the lock file has changed, then compiles and bundles.
// It is plain JavaScript with no imports from packages, because it runs before any are installed.
import { spawnSync } from 'node:child_process';
import { chmodSync, statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const compiler = 'node_modules/typescript/bin/tsc';
const modifiedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function run(command, args, options) {
  // Progress goes to stderr: stdout belongs to the example's rows and to `npm pack --json`.
  const { status } = spawnSync(command, args, { stdio: ['ignore', 2, 2], ...options });
  if (status !== 0) process.exit(status ?? 1);
}

const npmHasJustInstalled = process.env.npm_lifecycle_event === 'prepare';
const lockIsNewer = modifiedAt('package-lock.json') > modifiedAt('node_modules/.package-lock.json');
if (modifiedAt(compiler) === 0 || (lockIsNewer && !npmHasJustInstalled)) {
  // `npm install --global <git URL>` prepares the clone without its dev dependencies and passes its flags down.
  const flags = ['--include=dev', '--ignore-scripts', '--global=false', '--no-audit', '--no-fund'];
  run('npm', ['ci', ...flags], { shell: process.platform === 'win32' });
}
run(process.execPath, [compiler]);
await import('./bundle.js');
for (const command of ['dist/bin/sidetable.js', 'dist/cli/main.js']) chmodSync(command, 0o755);
