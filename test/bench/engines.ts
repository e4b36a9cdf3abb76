import { fileURLToPath } from 'node:url';
import { flinkArguments } from '../services/flink.js';

export const CLI = fileURLToPath(new URL('../../dist/bin/sidetable.js', import.meta.url));

export interface Engine {
  name: string;
  parallelism: number;
  /** Goes before the shared script. */
  preamble: string;
  sinkOptions: string;
  isTransactional?: boolean;
  command(script: string): string[];
}

const processes = (count: number) => `SET 'parallelism.default' = '${count}';\n`;

export const sidetable = (parallelism = 1): Engine => ({
  name: 'sidetable',
  parallelism,
  preamble: processes(parallelism),
  sinkOptions: '',
  command: (script) => [process.execPath, CLI, 'run', script],
});

export const exactlyOnce = (parallelism: number): Engine => ({
  ...sidetable(parallelism),
  sinkOptions: ", 'sink.delivery-guarantee' = 'exactly-once'",
  isTransactional: true,
});

/** Tuned as an operator would tune it for each aim. It takes no checkpoints, which favours it. */
export async function flink(
  parallelism: number,
  aim: 'throughput' | 'latency' = 'throughput',
): Promise<Engine> {
  const args = await flinkArguments();
  return {
    name: 'Flink',
    parallelism,
    preamble: `${processes(parallelism)}SET 'pipeline.object-reuse' = 'true';\n`,
    sinkOptions: `, 'properties.batch.size' = '262144', 'properties.linger.ms' = '${aim === 'latency' ? 0 : 20}'`,
    command: (script) => ['java', '-Xmx1g', ...args, script],
  };
}
