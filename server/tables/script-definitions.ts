import { CONNECTORS } from '../../connectors/registry.js';
import { acceptScript } from '../../core/catalog/accept-script.js';
import { loadScript, roleOf } from '../../core/catalog/script.js';
import { validate } from '../../core/catalog/validate.js';
import { SidetableError } from '../../core/errors.js';
import type { Log } from '../../core/runtime/log.js';
import { sameName } from '../../core/text/names.js';
import type { TableDefinition } from './definition.js';

/** The dimensions that some scripts declare. It throws the scripts' errors, and logs their warnings. */
export async function loadDefinitions(files: readonly string[], log: Log): Promise<TableDefinition[]> {
  const definitions: TableDefinition[] = [];
  for (const file of files) {
    const script = await loadScript(file, CONNECTORS);
    const tables = script.dimensions;
    validate(
      script,
      tables.map((table) => ({ table, role: 'dimension', need: 'opened' })),
    );
    for (const table of tables) {
      if (definitions.some((other) => sameName(other.table.name, table.name)))
        script.diagnostics.error(table.span, `another script has a table ${table.name} too`);
    }
    acceptScript(script, log);
    definitions.push(...tables.map((table) => ({ table, role: roleOf(script, table, 'dimension') })));
  }
  if (definitions.length > 0) return definitions;
  throw new SidetableError(
    'INVALID_SCRIPT',
    `${files.join(', ')} declares no dimension: give a table a 'cache' option, or join it FOR SYSTEM_TIME AS OF`,
  );
}
