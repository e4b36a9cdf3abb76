import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { until } from './wait.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

interface Launch {
  cwd?: string;
  env?: Record<string, string | undefined>;
  input?: string;
}

/** Starts a program, and kills it when the test ends. */
export function launch(command: string, args: string[], { cwd, env, input = '' }: Launch = {}) {
  // A shell gets a process group of its own, so that whatever it starts can be ended with it.
  const child = spawn(command, args, { cwd, env: { ...process.env, ...env }, detached: command === 'sh' });
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  child.stdin.on('error', () => undefined).end(input);
  const ended = once(child, 'close').then(([code]) => ({ code, ...output }));
  onTestFinished(async () => {
    if (command === 'sh' && child.exitCode === null) process.kill(-child.pid!, 'SIGKILL');
    child.kill('SIGKILL');
    await ended;
  });
  return {
    child,
    output,
    ended,
    stop(signal: NodeJS.Signals = 'SIGTERM') {
      child.kill(signal);
      return ended;
    },
    /** Does some work while the process is stopped, so that it sees nothing of it. */
    async whileFrozen(work: () => Promise<unknown>) {
      child.kill('SIGSTOP');
      await work().finally(() => child.kill('SIGCONT'));
    },
    /** Waits for a line of the log. */
    async logged(pattern: RegExp) {
      await until(`${pattern} in the log`, () => pattern.test(output.stderr) || child.exitCode !== null);
      const match = pattern.exec(output.stderr);
      if (match === null) throw new Error(`it ended without logging ${pattern}:\n${output.stderr}`);
      return match;
    },
  };
}

/** Starts the built command line. */
export function start(args: string[], options?: Launch) {
  return launch(process.execPath, [`${ROOT}dist/bin/sidetable.js`, ...args], options);
}

export function sidetable(args: string[], options?: Launch) {
  return start(args, options).ended;
}

export async function serve(files: string[], options?: Launch & { listen?: string }) {
  const server = start(['serve', ...files, '--listen', options?.listen ?? '127.0.0.1:0'], options);
  const [, address] = await server.logged(/listening on ([\d.:]+)/);
  return { ...server, address };
}
