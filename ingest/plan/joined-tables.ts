import type { DimensionRole } from '../../core/catalog/connector.js';
import { fingerprintOf } from '../../core/catalog/dimensions.js';
import { UnsetVariable } from '../../core/catalog/options.js';
import { roleOf, type Script } from '../../core/catalog/script.js';
import type { Table } from '../../core/catalog/table.js';
import type { Log } from '../../core/runtime/log.js';
import type { LookupStep } from './plan.js';

/** The dimensions that some joins use, each with only the columns that they need of it. */
export function joinedTables(
  script: Script,
  steps: readonly LookupStep[],
): { table: Table; role: DimensionRole }[] {
  return Array.from(new Set(steps.map((step) => step.table)), (table) => {
    const role = roleOf(script, table, 'dimension');
    const joins = steps.filter((step) => step.table === table);
    // A file with no header is read by the positions of all its columns.
    return { role, table: role.isScanOnly || role.needsAllColumns ? table : withUsedColumns(table, joins) };
  });
}

function withUsedColumns(table: Table, steps: readonly LookupStep[]): Table {
  const key = table.primaryKey.map((index) => table.fields[index]);
  const used = new Set(
    [...key, ...steps.flatMap(({ keys, slots }) => [...keys.map(({ field }) => field), ...slots])].map(
      ({ name }) => name,
    ),
  );
  const fields = table.fields.filter(({ name }) => used.has(name));
  return { ...table, fields, primaryKey: key.map((field) => fields.indexOf(field)) };
}

/** The fingerprints that a server's tables must have, by table name. */
export function fingerprintsOf(script: Script, steps: readonly LookupStep[], log: Log): Map<string, string> {
  const fingerprints = new Map<string, string>();
  for (const table of new Set(steps.map((step) => step.table))) {
    try {
      fingerprints.set(table.name, fingerprintOf(table, roleOf(script, table, 'dimension')));
    } catch (error) {
      if (!(error instanceof UnsetVariable)) throw error;
      log.warn(
        `table ${table.name}: cannot check that the server reads the same store, since ${error.message}`,
      );
    }
  }
  return fingerprints;
}
