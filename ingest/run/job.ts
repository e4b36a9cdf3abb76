import { setMaxListeners } from 'node:events';
import { openPrinter } from '../../connectors/console/printer.js';
import type { JobContext, Sink, Source } from '../../core/catalog/connector.js';
import { roleOf, type Script } from '../../core/catalog/script.js';
import type { Table } from '../../core/catalog/table.js';
import { ofTable } from '../../core/errors.js';
import { tableLog } from '../../core/log.js';
import { onAbort } from '../../core/signals.js';
import { lookupsOf, sinksOf, type Pipeline, type Plan, type SinkPlan } from '../plan/plan.js';
import { BadRecords } from './bad-records.js';
import type { Lookups } from './lookups.js';
import { runPipeline, type PipelineParts, type Progress } from './pipeline.js';

export type JobTotals = Progress & Pick<BadRecords, 'skipped' | 'nulled'>;

export interface JobSetup extends Omit<JobContext, 'signal' | 'jobName'> {
  /** Stops reading. What was read is still delivered and committed. */
  readonly drain: AbortSignal;
  connect(context: JobContext): Lookups;
}

async function naming<T>(table: Table | undefined, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw table ? ofTable(table.name, error) : error;
  }
}

/** Opens a plan's tables, runs its pipelines until they end or one fails, and closes everything. */
export class Job {
  private readonly ending = new AbortController();
  private readonly context: JobContext;
  private readonly sinks = new Map<SinkPlan, Sink>();
  private readonly sources = new Map<Pipeline, Source>();

  constructor(
    private readonly script: Script,
    private readonly plan: Plan,
    private readonly setup: JobSetup,
  ) {
    setMaxListeners(0, this.ending.signal);
    this.context = {
      jobName: script.jobName,
      log: setup.log,
      output: setup.output,
      signal: this.ending.signal,
    };
  }

  async run(): Promise<JobTotals> {
    const progress: Progress = { read: 0, written: 0 };
    const badRecords: BadRecords[] = [];
    const lookups = this.setup.connect(this.context);
    try {
      if (await this.open(lookups)) await this.pump(lookups, progress, badRecords);
    } finally {
      await this.close();
    }
    const total = (count: (each: BadRecords) => number): number =>
      badRecords.reduce((sum, each) => sum + count(each), 0);
    return { ...progress, skipped: total((each) => each.skipped), nulled: total((each) => each.nulled) };
  }

  /** Says whether it finished before being told to drain. */
  private async open(lookups: Lookups): Promise<boolean> {
    const { plan, setup } = this;
    const release = onAbort(setup.drain, () => this.ending.abort());
    try {
      // Sources first: under `latest`, what arrives while a large table loads must not be missed.
      await this.allOf(plan.map((pipeline) => this.openSource(pipeline)));
      await this.allOf(lookupsOf(plan).map((step) => lookups.prepare(step)));
      await this.allOf(sinksOf(plan).map((sink) => this.openSink(sink)));
    } catch (error) {
      if (!setup.drain.aborted) throw error;
    } finally {
      release();
    }
    return !setup.drain.aborted;
  }

  /** On a failure it stops the others, and waits for them, so that whatever they opened is closed. */
  private async allOf(tasks: readonly Promise<unknown>[]): Promise<void> {
    try {
      await Promise.all(tasks);
    } catch (error) {
      this.ending.abort();
      await Promise.allSettled(tasks);
      throw error;
    }
  }

  private contextOf(table: Table): JobContext {
    return { ...this.context, log: tableLog(this.context.log, table.name) };
  }

  private async openSource(pipeline: Pipeline): Promise<void> {
    const { table, fields, metadata } = pipeline.source;
    const keepsNothing = ({ table: sink }: SinkPlan): boolean =>
      sink === undefined || this.script.connectorOf(sink)?.sink?.isPreview === true;
    const context = {
      ...this.contextOf(table),
      fields: fields.map(({ field }) => field),
      metadata: metadata.map(({ key }) => key),
      isPreview: pipeline.branches.every(({ sink }) => keepsNothing(sink)),
    };
    this.sources.set(
      pipeline,
      await naming(table, () => roleOf(this.script, table, 'source').open(table, context)),
    );
  }

  private async openSink(sink: SinkPlan): Promise<void> {
    const { table, fields } = sink;
    const opening = (): Promise<Sink> =>
      table
        ? roleOf(this.script, table, 'sink').open(table, this.contextOf(table))
        : openPrinter(fields, this.context.output);
    this.sinks.set(sink, await naming(table, opening));
  }

  private async pump(lookups: Lookups, progress: Progress, allBadRecords: BadRecords[]): Promise<void> {
    const stop = new AbortController();
    const releases = [this.setup.drain, this.ending.signal].map((signal) =>
      onAbort(signal, () => stop.abort()),
    );
    const running = Array.from(this.sources, ([pipeline, source]) => {
      const { table } = pipeline.source;
      const tolerance = roleOf(this.script, table, 'source').tolerance?.(table) ?? 'stop';
      const badRecords = new BadRecords(pipeline.source, tolerance, this.contextOf(table).log);
      allBadRecords.push(badRecords);
      const write: PipelineParts['write'] = (sink, rows, lane) =>
        naming(sink.table, () => this.sinkOf(sink).write(rows, lane));
      return runPipeline(pipeline, { source, badRecords, lookups, progress, write }, stop.signal);
    });
    await this.allOf(running).finally(() => releases.forEach((release) => release()));
  }

  private sinkOf(plan: SinkPlan): Sink {
    const sink = this.sinks.get(plan);
    if (sink === undefined) throw new RangeError('the sink is not open');
    return sink;
  }

  private async close(): Promise<void> {
    const closing = [...this.sources.values(), ...this.sinks.values()].map((each) => each.close());
    await Promise.allSettled(closing);
    this.ending.abort();
  }
}
