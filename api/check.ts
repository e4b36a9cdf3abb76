import { CONNECTORS } from '../connectors/registry.js';
import { loadScript, roleOf, type Script } from '../core/catalog/script.js';
import type { Table } from '../core/catalog/table.js';
import { SidetableError } from '../core/errors.js';
import { silentLog } from '../core/log.js';
import { unlessAborted } from '../core/signals.js';
import { renderDiagnostic, ScriptMistake } from '../core/sql/diagnostics.js';
import { explain } from '../ingest/plan/explain.js';
import { lookupsOf, sinksOf, type Plan } from '../ingest/plan/plan.js';
import { planScript } from '../ingest/plan/planner.js';
import type { CheckOptions, CheckResult } from './types.js';

const CONNECT_TIMEOUT_MS = 20_000;

/** Finds a script's errors and warnings. Unless told to connect, it touches no network and no data file. */
export async function checkScript(
  file: string,
  { connect = false }: CheckOptions = {},
): Promise<CheckResult> {
  const script = await loadScript(file, CONNECTORS);
  const plan = await planScript(script, connect ? 'everything' : 'nothing');
  const isSound = (): boolean => script.diagnostics.all.every(({ severity }) => severity !== 'error');
  if (connect && isSound()) await tryStores(script, plan);
  return {
    problems: script.diagnostics.all.map((found) => {
      const { severity, message, line, column } = found;
      return { severity, message, file, line, column, text: renderDiagnostic(found) };
    }),
    plan: isSound() ? explain(plan, script) : [],
  };
}

async function tryStores(script: Script, plan: Plan): Promise<void> {
  const signal = AbortSignal.timeout(CONNECT_TIMEOUT_MS);
  const attempt = async (table: Table, work: () => Promise<void> | undefined): Promise<void> => {
    try {
      await unlessAborted(work() ?? Promise.resolve(), signal);
    } catch (error) {
      if (error instanceof ScriptMistake) script.diagnostics.error(error.span, error.message);
      else if (error instanceof SidetableError) script.diagnostics.error(table.span, error.message);
      else if (signal.aborted)
        script.diagnostics.error(table.span, `the store did not answer within ${CONNECT_TIMEOUT_MS} ms`);
      else throw error;
    }
  };
  const verify = async (table: Table): Promise<void> => {
    const dimension = await roleOf(script, table, 'dimension').open(table, silentLog);
    await dimension.verify(signal).finally(() => dimension.close());
  };
  const dimensions =
    script.queries.length > 0
      ? new Set(lookupsOf(plan).map((step) => step.table))
      : script.dimensions.values();
  const sinks = sinksOf(plan).flatMap(({ table }) => table ?? []);
  await Promise.all([
    ...Array.from(dimensions, (table) => attempt(table, () => verify(table))),
    ...plan.map(({ source: { table } }) =>
      attempt(table, () => roleOf(script, table, 'source').probe?.(table, signal)),
    ),
    ...sinks.map((table) => attempt(table, () => roleOf(script, table, 'sink').probe?.(table, signal))),
  ]);
}
