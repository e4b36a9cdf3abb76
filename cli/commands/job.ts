import { runJob } from '../../api/run.js';
import type { OutputFormat } from '../../core/catalog/connector.js';
import { openLog } from '../log.js';
import { shutdownSignal } from '../shutdown.js';

export interface JobFlags {
  readonly output: OutputFormat;
  /** Only `ingest` has it. */
  readonly server?: readonly string[];
}

/** `run` and `ingest`. */
export async function job(file: string, { output, server }: JobFlags): Promise<void> {
  const log = await openLog();
  const { read, written, skipped, nulled } = await runJob(file, {
    servers: server,
    output,
    log,
    signal: shutdownSignal(log),
  });
  const extras = [skipped > 0 && `, skipped ${skipped}`, nulled > 0 && `, bad values read as NULL ${nulled}`];
  log.info(`done: read ${read}, wrote ${written}${extras.filter(Boolean).join('')}`);
}
