import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { until } from '../support/wait.js';

/** Below the range that the system gives to outgoing connections, so that it stays free while its server restarts. */
export async function freePort(): Promise<number> {
  const port = randomInt(10_000, 32_000);
  const server = createServer().listen(port, '127.0.0.1');
  if (!(await once(server, 'listening').catch(() => false))) return freePort();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

export async function workFolder(name: string) {
  const path = await mkdtemp(join(tmpdir(), `sidetable-${name}-`));
  return { path, remove: () => rm(path, { recursive: true, force: true, maxRetries: 3 }) };
}

/** Starts a process that cannot outlive this one, and sends its output to a file. */
export function daemon(command: string, args: string[], logFile: string, env: Record<string, string> = {}) {
  const log = openSync(logFile, 'a');
  const child = spawn(command, args, { stdio: ['ignore', log, log], env: { ...process.env, ...env } });
  closeSync(log);
  // Its input ends when this process does, however that happens.
  const reaper = spawn('sh', ['-c', `read line; kill -9 ${child.pid}`], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  });
  const ended = once(child, 'exit').finally(() => reaper.kill('SIGKILL'));
  const hasEnded = () => child.exitCode !== null || child.signalCode !== null;
  const failure = () => new Error(`${command} has ended:\n${readFileSync(logFile, 'utf8').slice(-4000)}`);
  return {
    pid: child.pid!,
    hasEnded,
    failure,
    /** Fails at once, with the log, if the process ends first. */
    async ready(probe: () => unknown) {
      await until(`${command} to start`, async () => hasEnded() || (await probe()));
      if (hasEnded()) throw failure();
    },
    async stop(signal: NodeJS.Signals = 'SIGKILL') {
      child.kill(signal);
      await ended;
    },
  };
}

/** Options that make a short-lived JVM start sooner. */
export const QUICK_JVM = [
  '-XX:TieredStopAtLevel=1',
  '-XX:+UseSerialGC',
  '-Xshare:auto',
  '-Dfile.encoding=UTF-8',
];
