import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { roleOf, type Script } from '../core/catalog/script.js';
import type { Table } from '../core/catalog/table.js';
import type { Log } from '../core/log.js';
import type { LookupStep } from '../ingest/plan/plan.js';
import { DimensionServer } from '../server/server.js';

// A Unix socket's path is limited to about a hundred bytes.
const LONGEST_FOLDER = 80;

/** Serves one job's dimensions, on a socket in a folder that only this user can enter. */
export async function startPrivateServer(
  script: Script,
  steps: readonly LookupStep[],
  log: Log,
): Promise<{ address: string; close(): Promise<void> }> {
  const definitions = Array.from(new Set(steps.map((step) => step.table)), (table) => {
    const role = roleOf(script, table, 'dimension');
    // A file with no header is read by the positions of all its columns.
    return {
      role,
      table: role.isScanOnly
        ? table
        : withUsedColumns(
            table,
            steps.filter((step) => step.table === table),
          ),
    };
  });
  const folder = await mkdtemp(
    join(Buffer.byteLength(tmpdir()) < LONGEST_FOLDER - 20 ? tmpdir() : '/tmp', 'sidetable-'),
  );
  const removeFolder = (): Promise<void> => rm(folder, { recursive: true, force: true });
  try {
    const listen = process.platform === 'win32' ? '127.0.0.1:0' : `unix:${join(folder, 'socket')}`;
    const server = await DimensionServer.start(definitions, { listen, isPublic: false, log });
    return { address: server.address, close: () => server.close().finally(removeFolder) };
  } catch (error) {
    await removeFolder();
    throw error;
  }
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
