/** How the engine that a table was written for behaves, wherever the engines differ. No other file asks which engine it is. */
export interface Dialect {
  /** A DECIMAL with no size is DECIMAL(38, 18), and not DECIMAL(10, 0). */
  readonly bareDecimalKeepsFraction: boolean;
  /** A side table's primary key may name a column that it does not declare, which is then a STRING. */
  readonly addsUndeclaredKeyColumns: boolean;
  /** An INSERT fills a sink's columns by name if it can, and not by position. */
  readonly insertsByName: boolean;
  /** The cache of a dimension that names none. */
  readonly defaultCache: 'NONE' | 'LRU' | 'ALL';
  /** A bare number in `lookup.cache.ttl` is seconds, and not milliseconds. */
  readonly countsCacheTtlInSeconds: boolean;
  /** A Kudu table must be named by an option, since the declared name does not stand in for it. */
  readonly needsKuduTableName: boolean;
  /** An HBase row key is text, and so is each cell that a sink writes. A NULL is no cell, and no text stands for it. */
  readonly writesTextToHbase: boolean;

  /** A record with no value for a NOT NULL column is a bad record, whether or not a query reads the column. */
  readonly enforcesNotNull: boolean;
  /** A record that cannot be decoded is skipped, and does not stop the job. */
  readonly skipsUndecodableRecords: boolean;
  /** Empty text in a record is NULL in any column but a STRING. */
  readonly readsEmptyTextAsNull: boolean;
  /** A whole number in a record's DATE or timestamp is milliseconds since 1970. */
  readonly readsEpochMillis: boolean;
  /** What separates the fields of a CSV message that is read. */
  readonly csvDelimiter: string;

  readonly csvMessageEndsWithLineBreak: boolean;
  /** A TIMESTAMP in a CSV message always shows a fraction, as `java.sql.Timestamp` does. */
  readonly csvTimestampShowsFraction: boolean;
  /** Every time in JSON ends with a Z, whatever its zone, and a timestamp has a T and at least three digits of a second. */
  readonly jsonTimeEndsWithZ: boolean;
  /** A keyed sink deletes a row that is retracted, and a console sink shows each row's kind. */
  readonly appliesRetractions: boolean;
  /** Whether a NULL in an upsert overwrites the stored value, unless `allReplace` says. */
  readonly nullOverwritesInSql: boolean;
  readonly nullOverwritesInCassandra: 'always' | 'in a changelog' | 'never';
}

/** For a table that is declared with `'connector' =`. */
const FLINK: Dialect = {
  bareDecimalKeepsFraction: false,
  addsUndeclaredKeyColumns: false,
  insertsByName: false,
  defaultCache: 'NONE',
  countsCacheTtlInSeconds: false,
  needsKuduTableName: false,
  writesTextToHbase: false,
  enforcesNotNull: false,
  skipsUndecodableRecords: false,
  readsEmptyTextAsNull: false,
  readsEpochMillis: false,
  csvDelimiter: ',',
  csvMessageEndsWithLineBreak: false,
  csvTimestampShowsFraction: false,
  jsonTimeEndsWithZ: false,
  appliesRetractions: true,
  nullOverwritesInSql: true,
  nullOverwritesInCassandra: 'in a changelog',
};

/** For a table that is declared with `type =`, and for a view that an INSERT fills. */
export const FLINK_STREAM_SQL: Dialect = {
  bareDecimalKeepsFraction: true,
  addsUndeclaredKeyColumns: true,
  insertsByName: true,
  defaultCache: 'NONE',
  countsCacheTtlInSeconds: false,
  needsKuduTableName: true,
  writesTextToHbase: true,
  enforcesNotNull: true,
  skipsUndecodableRecords: true,
  readsEmptyTextAsNull: true,
  readsEpochMillis: true,
  csvDelimiter: '|',
  csvMessageEndsWithLineBreak: true,
  csvTimestampShowsFraction: true,
  jsonTimeEndsWithZ: true,
  appliesRetractions: false,
  nullOverwritesInSql: false,
  nullOverwritesInCassandra: 'never',
};

/** What ChunJun's connectors, whose names end with `-x`, do differently. */
const CHUNJUN: Partial<Dialect> = {
  defaultCache: 'LRU',
  nullOverwritesInSql: false,
  nullOverwritesInCassandra: 'always',
};

/** The dialect follows from the option that names a table's connector. Both arguments are in lower case. */
export function dialectOf(optionName: string | undefined, connectorName: string): Dialect {
  const base = optionName === 'type' ? FLINK_STREAM_SQL : FLINK;
  if (['cloudhbase', 'starrocks'].includes(connectorName) && base === FLINK)
    return { ...base, defaultCache: 'ALL' };
  if (connectorName === 'redis' && base === FLINK) return { ...base, countsCacheTtlInSeconds: true };
  return connectorName.endsWith('-x') ? { ...base, ...CHUNJUN } : base;
}

/** Whether a table with this `connector` has an option `type` of its own, which therefore names no connector. */
export function hasOwnTypeOption(connectorName: string | undefined): boolean {
  return connectorName?.toLowerCase() === 'redis-x';
}
