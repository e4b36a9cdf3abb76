import { cacheSettings } from '../../core/catalog/cache-options.js';
import { roleOf, type Script } from '../../core/catalog/script.js';
import type { Table } from '../../core/catalog/table.js';
import { SidetableError } from '../../core/errors.js';
import type { Log } from '../../core/runtime/log.js';
import { unlessAborted } from '../../core/runtime/signals.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import { lookupsOf, sinksOf, type Plan } from '../plan/plan.js';

const CONNECT_TIMEOUT_MS = 20_000;

/** For `check --connect`: tries each of a script's stores once, and adds what it finds to the script's diagnostics. */
export async function tryStores(script: Script, plan: Plan): Promise<void> {
  const signal = AbortSignal.timeout(CONNECT_TIMEOUT_MS);
  const attempt = async (table: Table, work: () => Promise<void> | undefined): Promise<void> => {
    try {
      await unlessAborted(work() ?? Promise.resolve(), signal);
    } catch (error) {
      if (error instanceof ScriptProblem) script.diagnostics.error(error.span, error.message);
      else if (error instanceof SidetableError) script.diagnostics.error(table.span, error.message);
      else if (signal.aborted)
        script.diagnostics.error(table.span, `the store did not answer within ${CONNECT_TIMEOUT_MS} ms`);
      else throw error;
    }
  };
  const logOf = (table: Table): Log => ({
    info: () => undefined,
    warn: (message) => script.diagnostics.warn(table.span, message),
  });
  const verify = async (table: Table): Promise<void> => {
    const role = roleOf(script, table, 'dimension');
    const { mode, keyMatch } = cacheSettings(table, role);
    const dimension = await role.open(table, logOf(table));
    try {
      await dimension.verify(signal);
      if (mode === 'ALL') return;
      for (const keyColumns of keySetsOf(table, plan))
        await dimension.prepareLookup?.(keyColumns, keyMatch, signal).catch((error: unknown) => {
          // Without a join, it is not known whether anyone will ask by the primary key.
          if (script.queries.length > 0 || !(error instanceof SidetableError) || error.retryable) throw error;
          logOf(table).warn(error.message);
        });
    } finally {
      await dimension.close();
    }
  };
  const dimensions =
    script.queries.length > 0 ? new Set(lookupsOf(plan).map((step) => step.table)) : script.dimensions;
  const sinks = sinksOf(plan).flatMap(({ table }) => table ?? []);
  await Promise.all([
    ...Array.from(dimensions, (table) => attempt(table, () => verify(table))),
    ...plan.map(({ source: { table } }) =>
      attempt(table, () => roleOf(script, table, 'source').probe?.(table, signal, logOf(table))),
    ),
    ...sinks.map((table) =>
      attempt(table, () => roleOf(script, table, 'sink').probe?.(table, signal, logOf(table))),
    ),
  ]);
}

/** The sets of columns that the joins look a table up by or, if none does, its primary key. */
function keySetsOf(table: Table, plan: Plan): (readonly number[])[] {
  const joins = lookupsOf(plan).filter((step) => step.table === table);
  if (joins.length === 0) return table.primaryKey.length > 0 ? [table.primaryKey] : [];
  const sets = joins.map(({ keys }) =>
    keys.map(({ field }) => table.fields.indexOf(field)).sort((a, b) => a - b),
  );
  return [...new Map(sets.map((set) => [set.join(), set])).values()];
}
