import { onTestFinished } from 'vitest';
import { checkScript, runJob, startServer, type JobOptions } from '../../api/index.js';
import { createClient } from '../../client/index.js';
import { folderWith } from './folder.js';

type Files = Record<string, string | Buffer>;

export function recordingLog() {
  const [infos, warnings]: string[][] = [[], []];
  return {
    infos,
    warnings,
    info: (text: string) => void infos.push(text),
    warn: (text: string) => void warnings.push(text),
  };
}

/** Runs a script, and gives the lines that it printed. */
export async function runFile(file: string, options: JobOptions = {}) {
  const log = recordingLog();
  let printed = '';
  const stdout = {
    write(data: Uint8Array | string, done: () => void) {
      printed += Buffer.from(data).toString();
      done();
    },
  };
  const summary = await runJob(file, { log, stdout, ...options });
  return { lines: printed.split('\n').slice(0, -1), summary, warnings: log.warnings };
}

export async function runSql(script: string | Buffer, files: Files = {}, options?: JobOptions) {
  const path = folderWith({ ...files, 'job.sql': script });
  return { path, ...(await runFile(path('job.sql'), options)) };
}

/** A script's problems, each as `line:column severity: message`. */
export async function problemsOf(script: string | Buffer, files: Files = {}) {
  const { problems } = await checkScript(folderWith({ ...files, 'job.sql': script })('job.sql'));
  return problems.map(({ line, column, severity, message }) => `${line}:${column} ${severity}: ${message}`);
}

/** A real server for a script's tables, and a client that does not retry. Both end with the test. */
export async function serveSql(script: string, files: Files = {}) {
  const path = folderWith({ ...files, 'tables.sql': script });
  const log = recordingLog();
  const server = await startServer([path('tables.sql')], { listen: '127.0.0.1:0', log });
  const client = createClient({ servers: server.address, retries: 0, timeoutMs: 120_000 });
  onTestFinished(async () => {
    client.close();
    await server.close();
  });
  return { server, client, path, log };
}
