import { LookupServiceService } from '../proto/generated/sidetable/v1/lookup.js';
import { Calls } from './calls.js';
import { RemoteTable } from './remote-table.js';
import { decodeTable } from './table-info.js';
import type { Client, ClientOptions, Table, TableOptions } from './types.js';

export { SidetableError, type Reason } from '../core/errors.js';
export type * from './types.js';

/** Connects on the first call. */
export function createClient(clientOptions: ClientOptions = {}): Client {
  const calls = new Calls(clientOptions);
  const { replicas } = calls;
  return {
    table: <R>(name: string, options: TableOptions = {}) =>
      new RemoteTable(calls, name, options) as Table<unknown> as Table<R>,
    async listTables(options) {
      const { tables } = await calls.withRetries(options, (limits) =>
        replicas.callAny(LookupServiceService.listTables, {}, limits),
      );
      return tables.map((table) => decodeTable(table).info);
    },
    close: () => replicas.close(),
  };
}
