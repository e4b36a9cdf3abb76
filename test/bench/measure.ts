import { readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { KafkaServer } from '../services/kafka.js';
import { daemon, workFolder } from '../services/local.js';
import type { MariadbServer } from '../services/mariadb.js';
import { digestOf } from './digest.js';
import type { Engine } from './engines.js';
import { jobScript, PARTITIONS } from './workload.js';

export interface Run {
  engine: Engine;
  input: string;
  records: number;
  cache: Record<string, string>;
}

export interface Result {
  recordsPerSecond: number;
  cpuMicrosPerRecord: number;
  peakMegabytes: number;
  firstOutputSeconds: number;
  digest: string;
}

const SAMPLE_EVERY_MS = 100;
const LONGEST_RUN_MS = 600_000;
const MICROS_PER_TICK = 10_000;

/** From Linux's /proc. Both engines are one process. */
function usageOf(pid: number) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  const peakKilobytes = /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1];
  return {
    cpuMicros: (Number(fields[11]) + Number(fields[12])) * MICROS_PER_TICK,
    peakMegabytes: Number(peakKilobytes) / 1024,
  };
}

/** Rate and CPU are taken over the second half of the records, which leaves out the warm-up of caches and compilers. */
export async function measure(
  broker: KafkaServer,
  database: MariadbServer,
  { engine, input, records, cache }: Run,
): Promise<Result> {
  const output = await broker.createTopic(PARTITIONS);
  const folder = await workFolder('bench');
  const script = join(folder.path, 'job.sql');
  await writeFile(
    script,
    engine.preamble + jobScript(broker, database, { input, output, cache }, engine.sinkOptions),
  );
  const [command, ...args] = await engine.command(script);
  const startedAt = performance.now();
  const job = daemon(command, args, join(folder.path, 'log'));
  const samples = [];
  try {
    for (let written = 0; written < records; await sleep(SAMPLE_EVERY_MS)) {
      if (job.hasEnded()) throw job.failure();
      if (performance.now() - startedAt > LONGEST_RUN_MS)
        throw new Error(`${engine.name} wrote only ${written} records`);
      written = await broker.size(output);
      samples.push({ written, ms: performance.now() - startedAt, ...usageOf(job.pid) });
    }
  } finally {
    await job.stop('SIGTERM');
    await folder.remove();
  }
  const half = samples.findLast(({ written }) => written <= records / 2)!;
  const last = samples.at(-1)!;
  const digest = await digestOf(broker, output);
  await broker.admin.deleteTopics({ topics: [output] });
  return {
    recordsPerSecond: ((last.written - half.written) / (last.ms - half.ms)) * 1000,
    cpuMicrosPerRecord: (last.cpuMicros - half.cpuMicros) / (last.written - half.written),
    peakMegabytes: last.peakMegabytes,
    firstOutputSeconds: samples.find(({ written }) => written > 0)!.ms / 1000,
    digest,
  };
}
