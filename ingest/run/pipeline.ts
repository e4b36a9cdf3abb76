import type { Reject, Sink, Source, SourceBatch } from '../../core/catalog/connector.js';
import { awaitedLater, onAbort } from '../../core/signals.js';
import type { Pipeline, SinkPlan } from '../plan/plan.js';
import type { BadRecords } from './bad-records.js';
import { Frame } from './frame.js';
import type { Lookups } from './lookups.js';
import { runBranch, type Output } from './steps.js';

export interface Progress {
  read: number;
  written: number;
}

export interface PipelineParts {
  readonly source: Source;
  readonly badRecords: BadRecords;
  readonly lookups: Lookups;
  readonly progress: Progress;
  write(sink: SinkPlan, ...args: Parameters<Sink['write']>): Promise<readonly Reject[]>;
}

// Enough to keep the source, the server and the sinks busy at once. It is also what bounds memory.
const BATCHES_IN_FLIGHT = 4;

/**
 * Moves one source's batches to their sinks. Batches are processed side by side, but they reach the sinks,
 * and are acknowledged, in the order in which they were read. After one fails, no later one is written.
 */
export async function runPipeline(
  pipeline: Pipeline,
  parts: PipelineParts,
  stop: AbortSignal,
): Promise<void> {
  const reading = new AbortController();
  const release = onAbort(stop, () => reading.abort());
  const inFlight: Promise<void>[] = [];
  let handedOver: Promise<unknown> = Promise.resolve();
  let acknowledged: Promise<void> = Promise.resolve();
  try {
    for await (const batch of parts.source.read(reading.signal)) {
      const outputs = awaitedLater(process(batch, pipeline, parts));
      const writing = awaitedLater(
        handedOver.then(async () => handOver(batch, await outputs, pipeline, parts)),
      );
      handedOver = writing;
      acknowledged = acknowledged.then(async () => {
        parts.badRecords.stop(batch, await (await writing).rejects);
        batch.acknowledge();
      });
      acknowledged.catch(() => reading.abort());
      if (inFlight.push(acknowledged) >= BATCHES_IN_FLIGHT) await inFlight.shift();
    }
  } finally {
    release();
    // Also when the source has failed: what it read before is still delivered.
    await acknowledged;
  }
}

async function process(
  batch: SourceBatch,
  { source, branches }: Pipeline,
  { badRecords, lookups, progress }: PipelineParts,
): Promise<Output[]> {
  const { rows, origins } = badRecords.screen(batch);
  progress.read += rows.length;
  if (rows.length === 0) return [];
  const rejects: Reject[] = [];
  const slots = [...source.fields, ...source.metadata].map(({ slot }) => slot);
  const frame = new Frame(new Map(), origins, rejects).with(slots, rows.columns);
  const outputs = await Promise.all(branches.map((branch) => runBranch(frame, branch, lookups)));
  badRecords.stop(batch, rejects);
  return outputs;
}

/** Starts the writes. The promise of their end is wrapped, so that awaiting the start does not await that too. */
function handOver(
  { lane }: SourceBatch,
  outputs: readonly Output[],
  { branches }: Pipeline,
  parts: PipelineParts,
): { rejects: Promise<Reject[]> } {
  const writes = outputs.map(async ({ rows, origins }, index) => {
    if (rows.length === 0) return [];
    const refused = await parts.write(branches[index].sink, rows, lane);
    parts.progress.written += rows.length - refused.length;
    return refused.map((reject) => ({ ...reject, index: origins[reject.index] }));
  });
  return { rejects: awaitedLater(Promise.all(writes).then((lists) => lists.flat())) };
}
