import { DEFAULT_SERVER } from '../client/replica-set.js';
import { CONNECTORS } from '../connectors/registry.js';
import { loadScript, roleOf } from '../core/catalog/script.js';
import { validate } from '../core/catalog/validate.js';
import { ofTable, SidetableError } from '../core/errors.js';
import { silentLog, type Log } from '../core/log.js';
import { sameName } from '../core/names.js';
import type { TableDefinition } from '../server/served-table.js';
import { DimensionServer } from '../server/server.js';
import { acceptScript } from './scripts.js';
import type { Server, ServerOptions } from './types.js';

const LOOPBACK = /^(?:127(?:\.\d+){3}|localhost|\[::1\]):\d+$|^unix:/;

/** Serves the dimensions of some scripts. It resolves once it listens; tables load in the background. */
export async function startServer(files: readonly string[], options: ServerOptions = {}): Promise<Server> {
  const { listen = DEFAULT_SERVER, insecure = false, log = silentLog } = options;
  if (!/^unix:|.:\d+$/.test(listen))
    throw new SidetableError(
      'INVALID_REQUEST',
      `the address to listen on must be host:port, not '${listen}'`,
    );
  if (!insecure && !LOOPBACK.test(listen)) {
    throw new SidetableError(
      'INVALID_REQUEST',
      `anyone who can reach ${listen} could read the tables; pass --insecure to allow that`,
    );
  }
  const server = await DimensionServer.start(await definitionsOf(files, log), {
    listen,
    isPublic: true,
    log,
  });
  return {
    address: server.address,
    ready: () => awaitTables(server, log),
    reloadScripts: async () => server.tables.replace(await definitionsOf(files, log)),
    close: () => server.close(),
  };
}

async function definitionsOf(files: readonly string[], log: Log): Promise<TableDefinition[]> {
  const definitions: TableDefinition[] = [];
  for (const file of files) {
    const script = await loadScript(file, CONNECTORS);
    const tables = [...script.dimensions.values()];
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

async function awaitTables({ tables: { all } }: DimensionServer, log: Log): Promise<void> {
  await Promise.all(all.map((table) => table.health.settled));
  if (all.every((table) => table.health.lastError?.reason === 'STORE_REFUSED'))
    throw ofTable(all[0].name, all[0].health.lastError);
  for (const { name, health } of all)
    if (health.lastError) log.warn(`table ${name}: ${health.lastError.message}; trying again`);
}
