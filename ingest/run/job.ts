import { setMaxListeners } from 'node:events';
import { openPrinter } from '../../connectors/console/printer.js';
import type { JobContext, Sink, Source } from '../../core/catalog/connector.js';
import { roleOf, type Script } from '../../core/catalog/script.js';
import type { Table } from '../../core/catalog/table.js';
import { ofTable, SidetableError } from '../../core/errors.js';
import { tableLog } from '../../core/log.js';
import { onAbort } from '../../core/signals.js';
import { inSpan, SpanKind } from '../../core/telemetry/spans.js';
import { delayOfPipeline } from '../plan/event-time.js';
import { lookupsOf, sinksOf, type Pipeline, type Plan, type SinkPlan } from '../plan/plan.js';
import { isChangelog, isPreview, processesOf, sinkIdentities, takesWithdrawals } from '../plan/sources.js';
import { BadRecords } from './bad-records.js';
import { DeadLetters } from './dead-letters.js';
import { heldSource } from './held-source.js';
import type { Lookups } from './lookups.js';
import { runPipeline, type OpenSink } from './pipeline.js';
import { sumOf, type Totals } from './totals.js';

export interface JobSetup extends Omit<JobContext, 'signal' | 'jobName'> {
  /** Which of the job's processes this is. The first, 0, reads every source. */
  readonly share: number;
  readonly deadLetter: string | undefined;
  readonly resetsPosition: boolean;
  readonly skipsGaps: boolean;
  /** Stops reading. What was read is still delivered and committed. */
  readonly drain: AbortSignal;
  connect(context: JobContext, totals: Totals): Lookups;
  /** Called when everything is open, before the first record is read. */
  onOpen?(): void;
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
  readonly totals = sumOf([]);
  private readonly ending = new AbortController();
  private readonly context: JobContext;
  private readonly pipelines: Plan;
  private readonly sinks = new Map<SinkPlan, OpenSink>();
  private readonly sources = new Map<Pipeline, Source>();
  private deadLetters: DeadLetters | undefined;

  constructor(
    private readonly script: Script,
    private readonly plan: Plan,
    private readonly setup: JobSetup,
  ) {
    setMaxListeners(0, this.ending.signal);
    this.pipelines = plan.filter((pipeline) => processesOf(script, pipeline) > setup.share);
    this.context = {
      jobName: script.jobName,
      log: setup.log,
      output: setup.output,
      signal: this.ending.signal,
    };
  }

  lag(): number {
    return [...this.sources.values()].reduce((sum, source) => sum + (source.lag?.() ?? 0), 0);
  }

  async run(): Promise<void> {
    const lookups = this.setup.connect(this.context, this.totals);
    try {
      if (!(await this.open(lookups))) return;
      this.setup.onOpen?.();
      await this.pump(lookups);
    } finally {
      await this.close();
    }
  }

  /** Says whether it finished before being told to drain. */
  private async open(lookups: Lookups): Promise<boolean> {
    const { pipelines, setup } = this;
    const release = onAbort(setup.drain, () => this.ending.abort());
    try {
      // Sources first: under `latest`, what arrives while a large table loads must not be missed.
      await this.allOf(pipelines.map((pipeline) => this.openSource(pipeline)));
      await this.allOf(lookupsOf(pipelines).map((step) => lookups.prepare(step)));
      await this.allOf([...sinksOf(pipelines).map((sink) => this.openSink(sink)), this.openDeadLetters()]);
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
    const { script } = this;
    const { table, fields, metadata } = pipeline.source;
    const context = {
      ...this.contextOf(table),
      fields: fields.map(({ field }) => field),
      metadata: metadata.map(({ key }) => key),
      isPreview: isPreview(script, pipeline),
      sinks: sinkIdentities(script, this.plan),
      resetsPosition: this.setup.resetsPosition,
      skipsGaps: this.setup.skipsGaps,
    };
    const role = roleOf(script, table, 'source');
    const source = await naming(table, () => role.open(table, context));
    const delay = delayOfPipeline(pipeline);
    // A source that stores its position gives the held records again. Any other would lose them.
    const mustFinish = (): boolean => this.setup.drain.aborted && role.positions === undefined;
    const holding = delay && { plan: pipeline.source, delay, mustFinish, signal: this.ending.signal };
    this.sources.set(pipeline, holding ? heldSource(source, holding) : source);
  }

  private async openSink(plan: SinkPlan): Promise<void> {
    const { script } = this;
    const { table, fields } = plan;
    const hasKinds = this.plan.some((each) => isChangelog(script, each) && sinksOf([each]).includes(plan));
    const opening = (): Promise<Sink> =>
      table
        ? roleOf(script, table, 'sink').open(table, { ...this.contextOf(table), isChangelog: hasKinds })
        : openPrinter(fields, this.context.output, hasKinds);
    const sink = await naming(table, opening);
    const name = table?.name ?? 'stdout';
    const span = { kind: SpanKind.PRODUCER, attributes: { 'sidetable.table': name } };
    this.sinks.set(plan, {
      name,
      takesWithdrawals: takesWithdrawals(script, plan),
      skips: { left: (table && roleOf(script, table, 'sink').errorLimit?.(table)) ?? 0 },
      write: (rows, lane, kinds) =>
        inSpan(`send ${name}`, span, () => naming(table, () => sink.write(rows, lane, kinds))),
      close: () => sink.close(),
    });
  }

  private async openDeadLetters(): Promise<void> {
    const { deadLetter } = this.setup;
    if (deadLetter === undefined) return;
    try {
      this.deadLetters = await DeadLetters.open(deadLetter, this.script, this.plan, this.context);
    } catch (error) {
      if (!(error instanceof SidetableError)) throw error;
      throw new SidetableError(error.reason, `dead letters: ${error.message}`, { cause: error });
    }
  }

  private async pump(lookups: Lookups): Promise<void> {
    const { totals, deadLetters } = this;
    const stop = new AbortController();
    setMaxListeners(0, stop.signal);
    const releases = [this.setup.drain, this.ending.signal].map((signal) =>
      onAbort(signal, () => stop.abort()),
    );
    const running = Array.from(this.sources, ([pipeline, source]) => {
      const { table } = pipeline.source;
      const tolerance = roleOf(this.script, table, 'source').tolerance?.(table) ?? 'stop';
      const { log } = this.contextOf(table);
      const badRecords = new BadRecords(pipeline.source, { tolerance, deadLetters, totals, log });
      const sinks = pipeline.branches.flatMap(({ sink }) => this.sinks.get(sink) ?? []);
      return runPipeline(pipeline, { source, sinks, badRecords, lookups, totals }, stop.signal);
    });
    await this.allOf(running).finally(() => releases.forEach((release) => release()));
  }

  private async close(): Promise<void> {
    const open = [...this.sources.values(), ...this.sinks.values(), this.deadLetters];
    await Promise.allSettled(open.flatMap((each) => each?.close() ?? []));
    this.ending.abort();
  }
}
