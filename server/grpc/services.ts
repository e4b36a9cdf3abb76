import { cellReader } from '../../core/data/cells.js';
import { toPlain, type PlainValue } from '../../core/data/plain.js';
import { bufferOf } from '../../core/data/value.js';
import { encodeColumn, encodeCounts } from '../../core/data/wire.js';
import type { Log } from '../../core/log.js';
import type { AdminServiceServer } from '../../proto/generated/sidetable/v1/admin.js';
import type { KeyResult, LookupServiceServer } from '../../proto/generated/sidetable/v1/lookup.js';
import type { Answer } from '../answer.js';
import type { TableSet } from '../table-set.js';
import { columnKeys, plainKeys } from './request-keys.js';
import { unary } from './unary.js';

export function lookupService(tables: TableSet, log: Log): LookupServiceServer {
  return {
    lookup: unary(log, async (request, signal) => {
      const options = { signal, bypassCachedMisses: request.bypassCachedMisses };
      const answer = await tables.get(request.table).lookup(plainKeys(request), request.columns, options);
      return { columns: answer.columns, results: resultsOf(answer), stale: answer.stale };
    }),
    lookupColumns: unary(log, async (request, signal) => {
      const options = { signal, bypassCachedMisses: request.bypassCachedMisses };
      const { columns, rows, counts, errors, stale } = await tables
        .get(request.table)
        .expect(request.expectedFingerprint)
        .lookup(columnKeys(request), request.columns, options);
      return {
        columns,
        data: rows.columns.map(encodeColumn),
        matchCounts: encodeCounts(counts),
        errors,
        stale,
      };
    }),
    listTables: unary(log, () => ({ tables: tables.all.map((table) => table.describe()) })),
    getTable: unary(log, (request) => ({ table: tables.get(request.table).describe() })),
  };
}

export function adminService(tables: TableSet, log: Log): AdminServiceServer {
  return {
    reloadTable: unary(log, async (request) => {
      await tables.get(request.table).refresh();
      return {};
    }),
    invalidateKeys: unary(log, async (request) => {
      await tables.get(request.table).refresh(plainKeys(request));
      return {};
    }),
  };
}

function resultsOf({ rows, counts, errors }: Answer): KeyResult[] {
  const readers = rows.columns.map((column) => {
    const read = cellReader(column);
    return (row: number): unknown => toProtobufValue(toPlain(column.type, read(row)));
  });
  const errorOf = new Map(errors.map((error) => [error.keyIndex, error]));
  let next = 0;
  return Array.from(counts, (count, key) => ({
    rows: Array.from({ length: count }, () => {
      const row = next++;
      return readers.map((read) => read(row));
    }),
    error: errorOf.get(key),
  }));
}

/** `google.protobuf.Value` has only finite doubles and text. */
function toProtobufValue(value: PlainValue): unknown {
  if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value)))
    return String(value);
  if (value === null || typeof value !== 'object') return value;
  if (value instanceof Uint8Array) return bufferOf(value).toString('base64');
  if (Array.isArray(value)) return value.map(toProtobufValue);
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, toProtobufValue(member)]));
}
