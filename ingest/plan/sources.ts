import { availableParallelism } from 'node:os';
import type { SinkRole } from '../../core/catalog/connector.js';
import type { Script } from '../../core/catalog/script.js';
import { settings } from '../../core/catalog/settings.js';
import { ScriptMistake } from '../../core/sql/diagnostics.js';
import { lookupsOf, sinksOf, type Pipeline, type Plan, type SinkPlan } from './plan.js';

// What follows from a source together with the sinks that it feeds.

function sinkRole(script: Script, { table }: SinkPlan): SinkRole | undefined {
  return table && script.connectorOf(table)?.sink;
}

export function isChangelog(script: Script, { source: { table } }: Pipeline): boolean {
  return script.connectorOf(table)?.source?.isChangelog?.(table) ?? false;
}

export function takesWithdrawals(script: Script, sink: SinkPlan): boolean {
  return sink.table === undefined || (sinkRole(script, sink)?.takesWithdrawals?.(sink.table) ?? false);
}

/** No sink keeps what is read. */
export function isPreview(script: Script, pipeline: Pipeline): boolean {
  return sinksOf([pipeline]).every((sink) => !sink.table || sinkRole(script, sink)?.isPreview);
}

export function sinkIdentities(script: Script, plan: Plan): string[] {
  return sinksOf(plan).flatMap(
    (sink) => (sink.table && sinkRole(script, sink)?.identity?.(sink.table)) ?? [],
  );
}

function wantedProcesses(script: Script, { source: { table } }: Pipeline): number {
  const role = script.connectorOf(table)?.source;
  return role?.parallelism ? (role.parallelism(table) ?? script.settings.get(settings.parallelism)) : 1;
}

function needsOneProcess(script: Script, pipeline: Pipeline): boolean {
  const isExclusive = (sink: SinkPlan): boolean =>
    !sink.table || sinkRole(script, sink)?.isExclusive === true;
  return isPreview(script, pipeline) || sinksOf([pipeline]).some(isExclusive);
}

/** How many processes share the reading of a source. */
export function processesOf(script: Script, pipeline: Pipeline): number {
  if (needsOneProcess(script, pipeline)) return 1;
  return Math.min(wantedProcesses(script, pipeline), availableParallelism());
}

export function checkSources(script: Script, plan: Plan): void {
  const places = new Map<string, string>();
  for (const pipeline of plan) {
    try {
      checkPositions(script, pipeline, places);
      if (isChangelog(script, pipeline)) warnOfWithdrawals(script, pipeline);
      if (wantedProcesses(script, pipeline) > 1 && needsOneProcess(script, pipeline))
        script.diagnostics.warn(
          pipeline.source.table.span,
          'one process reads this table, whatever the parallelism, since its rows are printed or go to a file',
        );
    } catch (error) {
      // Validation has reported the option.
      if (!(error instanceof ScriptMistake)) throw error;
    }
  }
}

function checkPositions(script: Script, pipeline: Pipeline, owners: Map<string, string>): void {
  if (isPreview(script, pipeline)) return;
  const { table } = pipeline.source;
  for (const place of script.connectorOf(table)?.source?.positions?.(table, script.jobName) ?? []) {
    const owner = owners.get(place);
    if (owner !== undefined)
      script.diagnostics.error(
        table.span,
        `${owner} and ${table.name} both read ${place}, so each would get only some of the records; give one of them another group`,
      );
    owners.set(place, table.name);
  }
}

function warnOfWithdrawals(script: Script, pipeline: Pipeline): void {
  const { table } = pipeline.source;
  for (const dimension of new Set(lookupsOf([pipeline]).map((step) => step.table)))
    script.diagnostics.warn(
      table.span,
      `an update or delete from ${table.name} is joined to today's row of ${dimension.name}, so it may differ from the row that it withdraws, or be filtered out`,
    );
  for (const sink of sinksOf([pipeline]))
    if (sink.table && !takesWithdrawals(script, sink))
      script.diagnostics.warn(
        sink.table.span,
        `${sink.table.name} is never deleted from: it gets the inserts and new values from ${table.name}, and not its deletes`,
      );
}
