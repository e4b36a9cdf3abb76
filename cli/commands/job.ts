import { runJob } from '../../api/run.js';
import type { OutputFormat } from '../../core/catalog/connector.js';
import { LiveLine, summaryOf } from '../job-progress.js';
import { openLog } from '../log.js';
import { shutdownSignal } from '../shutdown.js';

export interface JobFlags {
  readonly output: OutputFormat;
  /** Only `ingest` has it. */
  readonly server?: readonly string[];
  readonly deadLetter?: string;
  readonly resetOffsets?: boolean;
}

/** `run` and `ingest`. */
export async function job(
  file: string,
  { output, server, deadLetter, resetOffsets }: JobFlags,
): Promise<void> {
  const line = new LiveLine();
  const log = await openLog(() => line.erase());
  const summary = await runJob(file, {
    servers: server,
    output,
    deadLetter,
    resetOffsets,
    log,
    stdout: {
      write(data, done) {
        if (process.stdout.isTTY) line.erase();
        return process.stdout.write(data, done);
      },
    },
    signal: shutdownSignal(log),
    onProgress: (progress) => line.show(progress),
  }).finally(() => line.erase());
  log.info(summaryOf(summary));
}
