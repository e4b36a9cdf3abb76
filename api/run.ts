import { CONNECTORS } from '../connectors/registry.js';
import { loadScript } from '../core/catalog/script.js';
import { SidetableError } from '../core/errors.js';
import { silentLog } from '../core/log.js';
import { onAbort } from '../core/signals.js';
import { lookupsOf } from '../ingest/plan/plan.js';
import { planScript } from '../ingest/plan/planner.js';
import { processesOf } from '../ingest/plan/sources.js';
import { sumOf } from '../ingest/run/totals.js';
import { acceptScript } from './scripts.js';
import { fingerprintsOf, PROGRESS_EVERY_MS, Share, type Orders } from './share.js';
import { Supervisor } from './supervisor.js';
import type { JobOptions, JobSummary } from './types.js';

/** Runs a script's queries until its sources end, or the signal aborts. */
export async function runJob(file: string, options: JobOptions = {}): Promise<JobSummary> {
  const { servers, log = silentLog, stdout = process.stdout, output = 'jsonl', onProgress } = options;
  const script = await loadScript(file, CONNECTORS);
  const plan = await planScript(script, servers ? 'streams' : 'everything');
  acceptScript(script, log);
  if (plan.length === 0)
    throw new SidetableError(
      'INVALID_SCRIPT',
      `${file} has no INSERT or SELECT to run; to serve its tables, use sidetable serve`,
    );

  const steps = lookupsOf(plan);
  const own =
    servers || steps.length === 0
      ? undefined
      : await (await import('./private-server.js')).startPrivateServer(script, steps, log);
  const orders: Orders = {
    share: 0,
    servers: own ? [own.address] : servers,
    isPrivate: own !== undefined,
    fingerprints: fingerprintsOf(script, own ? [] : steps, log),
    deadLetter: options.deadLetter,
    resetsPosition: options.resetOffsets ?? false,
  };
  const drain = new AbortController();
  const release = onAbort(options.signal, () => drain.abort());
  const supervisor = new Supervisor({ ...orders, file, text: script.diagnostics.source.text }, drain, log);
  const processes = Math.max(...plan.map((pipeline) => processesOf(script, pipeline)));
  let timer: NodeJS.Timeout | undefined;
  const first = new Share(script, plan, orders, {
    log,
    output: { stream: stdout, format: output },
    drain: drain.signal,
    // Only now, so that a mistake is reported once and offsets are reset once.
    onOpen() {
      supervisor.start(processes - 1);
      timer = setInterval(() => {
        const all = [first.progress(), ...supervisor.progress()];
        onProgress?.({ ...sumOf(all), lag: all.reduce((sum, { lag }) => sum + lag, 0) });
      }, PROGRESS_EVERY_MS);
    },
  });
  try {
    await first.run().catch((error: unknown) => supervisor.fail(error));
    await supervisor.ended();
    return sumOf([first.progress(), ...supervisor.progress()]);
  } finally {
    clearInterval(timer);
    release();
    await own?.close();
  }
}
