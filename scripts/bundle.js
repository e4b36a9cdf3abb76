// Joins the compiled command into a few files. Node takes longer to find and link some hundred small modules than to run them.
// Whatever the source imports on demand stays in a file of its own, and packages stay outside.
import { rmSync } from 'node:fs';
import { build } from 'esbuild';

const outdir = 'dist/bin';

rmSync(outdir, { recursive: true, force: true });
await build({
  // The folder is flat, so that the supervisor finds the worker beside itself.
  entryPoints: { sidetable: 'dist/cli/main.js', worker: 'dist/ingest/processes/worker.js' },
  outdir,
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  packages: 'external',
  logLevel: 'warning',
});
