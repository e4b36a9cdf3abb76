import { DEFAULT_SERVER, ReplicaSet } from '../client/replica-set.js';
import { CONNECTORS } from '../connectors/registry.js';
import { fingerprintOf } from '../core/catalog/dimensions.js';
import { UnsetVariable } from '../core/catalog/options.js';
import { loadScript, roleOf, type Script } from '../core/catalog/script.js';
import type { Table } from '../core/catalog/table.js';
import { SidetableError } from '../core/errors.js';
import { silentLog, type Log } from '../core/log.js';
import { START_RETRIES } from '../core/retry.js';
import { lookupsOf, type LookupStep } from '../ingest/plan/plan.js';
import { planScript } from '../ingest/plan/planner.js';
import { Job } from '../ingest/run/job.js';
import { Lookups } from '../ingest/run/lookups.js';
import { acceptScript } from './scripts.js';
import type { JobOptions, JobSummary } from './types.js';

/** Runs a script's queries until its sources end, or the signal aborts. */
export async function runJob(file: string, options: JobOptions = {}): Promise<JobSummary> {
  const {
    servers,
    log = silentLog,
    signal = new AbortController().signal,
    stdout = process.stdout,
    output = 'jsonl',
  } = options;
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
  const replicas = new ReplicaSet(servers ?? [own?.address ?? DEFAULT_SERVER]);
  const fingerprints = fingerprintsOf(script, own ? [] : steps, log);
  try {
    return await new Job(script, plan, {
      log,
      output: { stream: stdout, format: output },
      drain: signal,
      connect: (context) => new Lookups(replicas, fingerprints, context, own ? 1 : START_RETRIES),
    }).run();
  } finally {
    replicas.close();
    await own?.close();
  }
}

function fingerprintsOf(script: Script, steps: readonly LookupStep[], log: Log): Map<Table, string> {
  const fingerprints = new Map<Table, string>();
  for (const table of new Set(steps.map((step) => step.table))) {
    try {
      fingerprints.set(table, fingerprintOf(table, roleOf(script, table, 'dimension')));
    } catch (error) {
      if (!(error instanceof UnsetVariable)) throw error;
      log.warn(
        `table ${table.name}: cannot check that the server reads the same store, since ${error.message}`,
      );
    }
  }
  return fingerprints;
}
