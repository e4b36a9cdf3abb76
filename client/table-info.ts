import { typeName, type Field } from '../core/data/types.js';
import { decodeField } from '../core/data/wire.js';
import { SidetableError } from '../core/errors.js';
import * as proto from '../proto/generated/sidetable/v1/lookup.js';
import type { TableInfo } from './types.js';

/** A table as a server describes it, with its columns' types in usable form. */
export interface TableDescription {
  readonly info: TableInfo;
  readonly fields: readonly Field[];
}

export function decodeTable(table: proto.Table | undefined): TableDescription {
  if (table === undefined) throw new SidetableError('INTERNAL', 'the server described no table');
  const fields = table.columns.map(decodeField);
  return {
    fields,
    info: {
      name: table.name,
      columns: fields.map(({ name, type }) => ({ name, type: typeName(type) })),
      primaryKey: table.primaryKey,
      connector: table.connector,
      cache: (['LRU', 'ALL'] as const).find((mode) => proto.CacheMode[mode] === table.cacheMode) ?? 'NONE',
      state:
        (['READY', 'DEGRADED', 'FAILED'] as const).find((state) => proto.TableState[state] === table.state) ??
        'LOADING',
      rowCount: Number(table.rowCount),
      cacheBytes: Number(table.cacheBytes),
      ageSeconds: table.ageSeconds,
      lastError: table.lastError || undefined,
      fingerprint: table.fingerprint,
      partitioned: table.partitioned,
    },
  };
}
