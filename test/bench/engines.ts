import { fileURLToPath } from 'node:url';
import { flinkArguments } from '../services/flink.js';

export interface Engine {
  name: string;
  /** Goes before the shared script. */
  preamble: string;
  sinkOptions: string;
  command(script: string): Promise<[string, ...string[]]>;
}

export const sidetable: Engine = {
  name: 'sidetable',
  preamble: '',
  sinkOptions: '',
  command: async (script) => [
    process.execPath,
    fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url)),
    'run',
    script,
  ],
};

/** Tuned as an operator would tune it for throughput. It takes no checkpoints, which favours it. */
export function flink(parallelism: number): Engine {
  return {
    name: `Flink, parallelism ${parallelism}`,
    preamble: `SET 'parallelism.default' = '${parallelism}';\nSET 'pipeline.object-reuse' = 'true';\n`,
    sinkOptions: ", 'properties.batch.size' = '262144', 'properties.linger.ms' = '20'",
    command: async (script) => ['java', '-Xmx1g', ...(await flinkArguments()), script],
  };
}
