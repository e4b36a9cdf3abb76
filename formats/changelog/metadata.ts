import { INT, STRING, type DataType } from '../../core/data/types.js';

/** Where a METADATA column finds its value in an event. An instant is in milliseconds there. */
export interface EventField {
  readonly type: DataType;
  readonly path: readonly [string] | readonly [string, string];
}

export type EventFields = Readonly<Record<string, EventField>>;

const INSTANT: DataType = { kind: 'TIMESTAMP_LTZ', precision: 3 };

export const DEBEZIUM_METADATA: EventFields = {
  schema: { type: STRING, path: ['schema'] },
  'ingestion-timestamp': { type: INSTANT, path: ['ts_ms'] },
  'source.timestamp': { type: INSTANT, path: ['source', 'ts_ms'] },
  'source.database': { type: STRING, path: ['source', 'db'] },
  'source.schema': { type: STRING, path: ['source', 'schema'] },
  'source.table': { type: STRING, path: ['source', 'table'] },
  'source.properties': { type: { kind: 'MAP', key: STRING, value: STRING }, path: ['source'] },
};

export const CANAL_METADATA: EventFields = {
  database: { type: STRING, path: ['database'] },
  table: { type: STRING, path: ['table'] },
  'sql-type': { type: { kind: 'MAP', key: STRING, value: INT }, path: ['sqlType'] },
  'pk-names': { type: { kind: 'ARRAY', element: STRING }, path: ['pkNames'] },
  'ingestion-timestamp': { type: INSTANT, path: ['ts'] },
  'event-timestamp': { type: INSTANT, path: ['es'] },
};
