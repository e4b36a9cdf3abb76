import { ROW_KIND } from '../../core/catalog/connector.js';
import type { StoredColumn, Table } from '../../core/catalog/table.js';
import { batchOf } from '../../core/data/batch-builder.js';
import { pick } from '../../core/data/batch.js';
import { bytesOf } from '../../core/data/bytes.js';
import { isSqlTimestamp, NANOS_PER_MILLI } from '../../core/data/calendar.js';
import { columnOf } from '../../core/data/cells.js';
import { CHAR } from '../../core/data/json/chars.js';
import { readItems, readJson, readMembers } from '../../core/data/json/read.js';
import { JsonScanner } from '../../core/data/json/scanner.js';
import { BIGINT, BYTES, isTimestamp, type Field } from '../../core/data/types.js';
import { asBigInt, type Value } from '../../core/data/value.js';
import { quote, ValueError } from '../../core/errors.js';
import type { Decoder } from '../format.js';
import { jsonDecoder } from '../json/decoder.js';
import { changesIn, debeziumChanges, requireRow, type Change } from './changes.js';
import type { EventField } from './metadata.js';
import { changelogOptions } from './options.js';

type Members = Partial<Record<string, Buffer>>;

/** Takes a record's envelope apart. The rows inside stay bytes, for the JSON decoder. */
type Unwrap = (record: Buffer, table: Table) => { event: Members; changes: Change<Buffer>[] };

const scanner = new JsonScanner();

function scanning<T>(json: Buffer, read: () => T): T {
  scanner.open(bytesOf(json), 0, json.length);
  const result = read();
  scanner.expectEnd();
  return result;
}

function nextValue(json: Buffer): Buffer {
  scanner.peek();
  const start = scanner.position;
  scanner.skipValue();
  return json.subarray(start, scanner.position);
}

/** Returns an object's members, except those that are null. */
function membersOf(json: Buffer): Members {
  const members = new Map<string, Buffer>();
  scanning(json, () => readMembers(scanner, (name) => members.set(name, nextValue(json))));
  return Object.fromEntries([...members].filter(([, value]) => value[0] !== CHAR.n));
}

function itemsOf(json: Buffer | undefined): Buffer[] {
  const items: Buffer[] = [];
  if (json) scanning(json, () => readItems(scanner, () => items.push(nextValue(json))));
  return items;
}

function textOf(json: Buffer | undefined): string {
  return json ? scanning(json, () => scanner.string()) : '';
}

const objectIn = (json: Buffer | undefined): Buffer | undefined =>
  json?.[0] === CHAR.openBrace ? json : undefined;

const row = (json: Buffer | undefined, name: string): Buffer => requireRow(objectIn(json), name);

export const unwrapDebezium: Unwrap = (record) => {
  const outer = membersOf(record);
  const event: Members =
    outer.op || !outer.payload ? outer : { ...membersOf(outer.payload), schema: outer.schema };
  return { event, changes: debeziumChanges(textOf(event.op), objectIn(event.before), objectIn(event.after)) };
};

/** Canal gives only the old values that changed. Where a member is repeated, the decoder keeps the last. */
function withOldValues(current: Buffer, changed: Buffer): Buffer {
  const inside = [current, changed].map((object) => object.toString('utf8', 1, object.length - 1));
  return Buffer.from(`{${inside.filter((members) => members.trim() !== '').join(',')}}`);
}

export const unwrapCanal: Unwrap = (record, table) => {
  const event = membersOf(record);
  return { event, changes: canalChanges(event, table) };
};

function canalChanges(
  { type, data, old, isDdl, database, table }: Members,
  { options }: Table,
): Change<Buffer>[] {
  const isLeftOut =
    options.get(changelogOptions.databases)?.test(textOf(database)) === false ||
    options.get(changelogOptions.tables)?.test(textOf(table)) === false;
  const kind = textOf(type);
  if (isLeftOut || isDdl?.toString() === 'true' || kind === 'CREATE') return [];
  if (!['INSERT', 'UPDATE', 'DELETE'].includes(kind))
    throw new ValueError(`"type" is ${quote(kind)}, not INSERT, UPDATE or DELETE`);
  const rows = (data ? itemsOf(data) : [undefined]).map((item) => row(item, 'data'));
  if (kind !== 'UPDATE')
    return rows.map((each) => [kind === 'INSERT' ? ROW_KIND.insert : ROW_KIND.delete, each]);
  const olds = itemsOf(old);
  return rows.flatMap((each, index): Change<Buffer>[] => [
    [ROW_KIND.updateBefore, withOldValues(each, row(olds.at(index), 'old'))],
    [ROW_KIND.updateAfter, each],
  ]);
}

function metadataIn(event: Members, { type, path: [outer, inner] }: EventField): Value {
  const owner = event[outer];
  const json = owner && inner !== undefined ? membersOf(owner)[inner] : owner;
  if (json === undefined) return null;
  if (!isTimestamp(type)) return scanning(json, () => readJson(scanner, type));
  const nanos = asBigInt(scanning(json, () => readJson(scanner, BIGINT))) * NANOS_PER_MILLI;
  if (isSqlTimestamp(nanos)) return nanos;
  throw new ValueError(`${json.toString()} milliseconds is outside the years 0000 to 9999`);
}

export function changelogDecoder(
  table: Table,
  wanted: readonly StoredColumn[],
  metadata: readonly (Field & EventField)[],
  unwrap: Unwrap,
): Decoder {
  const decodeRows = jsonDecoder(table, wanted);
  return (records) => {
    const events: Members[] = [];
    const {
      changes,
      origins: recordOfChange,
      undecodable,
    } = changesIn(records, (record, index) => {
      const unwrapped = unwrap(record, table);
      if (metadata.length > 0) events[index] = unwrapped.event;
      return unwrapped.changes;
    });
    const decoded = decodeRows(
      columnOf(
        BYTES,
        changes.map(([, object]) => object),
      ),
    );
    const origins = pick(recordOfChange, decoded.origins);
    const ofEvents = batchOf(metadata, [...origins], (record, at) =>
      metadataIn(events[record], metadata[at]),
    );
    return {
      rows: { length: origins.length, columns: [...decoded.rows.columns, ...ofEvents.columns] },
      origins,
      kinds: Uint8Array.from(decoded.origins, (change) => changes[change][0]),
      undecodable: [
        ...undecodable,
        ...decoded.undecodable.map(({ index, cause }) => ({ index: recordOfChange[index], cause })),
      ],
    };
  };
}
