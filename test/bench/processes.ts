import { readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { daemon, workFolder } from '../services/local.js';

const MICROS_PER_TICK = 10_000;

const familyOf = (pid: number): number[] => [
  pid,
  ...(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? []).flatMap((child) =>
    familyOf(Number(child)),
  ),
];

/** Of a process and all that it has started, from Linux's /proc. */
export function usageOf(pid: number) {
  const usage = { cpuMicros: 0, peakMegabytes: 0, megabytes: 0 };
  for (const each of familyOf(pid)) {
    const fields = readFileSync(`/proc/${each}/stat`, 'utf8').split(') ')[1].split(' ');
    const status = readFileSync(`/proc/${each}/status`, 'utf8');
    const megabytes = (name: string) =>
      Number(new RegExp(`${name}:\\s+(\\d+)`).exec(status)?.[1] ?? 0) / 1024;
    usage.cpuMicros += (Number(fields[11]) + Number(fields[12])) * MICROS_PER_TICK;
    usage.peakMegabytes += megabytes('VmHWM');
    usage.megabytes += megabytes('VmRSS');
  }
  return usage;
}

export type Running = ReturnType<typeof daemon> & { log(): string };

/** Runs a command on a script for as long as some work takes. */
export async function withScript<T>(
  script: string,
  command: (file: string) => string[],
  work: (running: Running) => Promise<T>,
) {
  const folder = await workFolder('bench');
  const [file, log] = [join(folder.path, 'job.sql'), join(folder.path, 'log')];
  await writeFile(file, script);
  const [program, ...args] = command(file);
  const running = daemon(program, args, log);
  try {
    return await work({ ...running, log: () => readFileSync(log, 'utf8') });
  } finally {
    await running.stop();
    await folder.remove();
  }
}

export function percentile(values: number[], fraction: number) {
  return values.toSorted((a, b) => a - b)[Math.floor(fraction * values.length)];
}
