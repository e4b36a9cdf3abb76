import { namedMode } from '../../core/catalog/cache-options.js';
import * as type from '../../core/catalog/option-types.js';
import { optional, required, withDefault } from '../../core/catalog/options.js';
import type { Table } from '../../core/catalog/table.js';

/** Unlike `listOf`, it lets a value hold a semicolon, and leaves none out. */
const keyValues: type.OptionType<string[]> = {
  expected: 'values, separated by commas',
  parse(text) {
    const values = text.split(/[,，]/).map((value) => value.trim());
    return values.includes('') ? undefined : values;
  },
};

export const kuduOptions = {
  masters: required({
    names: ['kuduMasters'],
    type: type.listOf(type.address(7051)),
    description: 'All the masters. The port is 7051 unless given.',
  }),
  table: required({
    names: ['tableName'],
    type: type.name,
    description: 'The table as Kudu names it, such as `impala::default.customers`. Case matters.',
  }),
  workers: withDefault('8', {
    names: ['workerCount'],
    type: type.integer(1, 1000),
    description: 'How many tablets one query or load reads at once.',
  }),
  // Both are below the default of asyncTimeout, so that a failure is reported with its cause.
  operationTimeout: withDefault('8s', {
    names: ['defaultOperationTimeoutMs'],
    type: type.duration(1),
    description:
      'How long to try for one batch of rows, or for the table’s layout. `asyncTimeout` applies too.',
  }),
  readTimeout: withDefault('4s', {
    names: ['defaultSocketReadTimeoutMs'],
    type: type.duration(1),
    description: 'How long a server that owes an answer may be silent before another is tried.',
  }),
  batchSize: withDefault('1 MB', {
    names: ['batchSizeBytes'],
    type: type.size,
    description: 'About how much a tablet server sends at a time. By default Kudu allows up to 8 MB.',
  }),
  limit: optional({
    names: ['limitNum'],
    type: type.integer(-1),
    description:
      'The most rows that ALL loads, or that a key has under LRU and NONE. Cutting rows off logs a warning. 0 and -1 are no limit.',
  }),
  isFaultTolerant: withDefault('false', {
    names: ['isFaultTolerant'],
    type: type.flag,
    description:
      'A scan that breaks off goes on from its last row, on any replica. Kudu must then sort the rows.',
  }),
  boundColumns: optional({
    names: ['primaryKey'],
    type: type.listOf(type.name),
    description:
      'ALL: the columns that the bounds give values for: the first of the Kudu table’s primary key.',
  }),
  lowerBound: optional({
    names: ['lowerBoundPrimaryKey'],
    type: keyValues,
    description: 'ALL: the first key to load.',
  }),
  upperBound: optional({
    names: ['upperBoundPrimaryKey'],
    type: keyValues,
    description: 'ALL: the key to stop before.',
  }),
  service: withDefault('kudu', {
    names: ['saslProtocolName'],
    type: type.name,
    description: 'Kerberos: the first part of the servers’ principals.',
  }),
};

/** Bounds apply only then. */
export function isHeldWhole(table: Table): boolean {
  return namedMode(table) === 'ALL';
}
