import * as type from './option-types.js';
import { hasName, noEffect, optional, withDefault, type Option } from './options.js';

/** What a script can SET. */
export const settings = {
  zone: withDefault('UTC', {
    names: ['table.local-time-zone'],
    type: type.timeZone,
    description: 'The zone for conversions between instants and local times.',
  }),
  jobName: optional({
    names: ['pipeline.name'],
    type: type.name,
    description:
      'The job’s name, from which a missing group id is derived. By default the script’s file name, without its extension.',
  }),
  parallelism: withDefault('1', {
    names: ['parallelism.default'],
    type: type.integer(1),
    description: 'How many processes read a Kafka source that does not say. The number of cores caps it.',
  }),
  eventTimeJoin: optional({
    names: ['sidetable.event-time-join'],
    type: type.choice('latest'),
    description:
      'Allows `FOR SYSTEM_TIME AS OF` an event time, and answers it with the dimension’s newest state.',
  }),
  notNull: withDefault('ERROR', {
    names: ['table.exec.sink.not-null-enforcer'],
    type: type.choice('ERROR', 'DROP'),
    isAdvisory: true,
    description:
      'A NULL for a sink’s NOT NULL column makes a bad record, or drops the row. `DROP` also covers the primary key.',
  }),
  typeLength: withDefault('IGNORE', {
    names: ['table.exec.sink.type-length-enforcer'],
    type: type.choice('IGNORE', 'TRIM_PAD', 'ERROR'),
    isAdvisory: true,
    description:
      'A value that does not have the length of a sink’s CHAR, VARCHAR, BINARY or VARBINARY is written as it is, is cut or padded, or makes a bad record.',
  }),
  nestedConstraints: withDefault('IGNORE', {
    names: ['table.exec.sink.nested-constraint-enforcer'],
    type: type.choice('IGNORE', 'ROWS', 'ROWS_AND_COLLECTIONS'),
    isAdvisory: true,
    description: 'Where NOT NULL, and `ERROR` for a length, also apply inside a column.',
  }),
  legacyCast: withDefault('DISABLED', {
    names: ['table.exec.legacy-cast-behaviour'],
    type: type.mapped({ ENABLED: true, DISABLED: false }),
    isAdvisory: true,
    description:
      'As before Flink 1.15, a CAST that fails gives NULL, no CAST cuts or pads, and TRUE becomes `true`.',
  }),
  columnExpansion: optional({
    names: ['table.column-expansion-strategy'],
    type: type.listOf(
      type.choice('EXCLUDE_DEFAULT_VIRTUAL_METADATA_COLUMNS', 'EXCLUDE_ALIASED_VIRTUAL_METADATA_COLUMNS'),
    ),
    isAdvisory: true,
    description:
      'Which `METADATA … VIRTUAL` columns `*` leaves out: those without `FROM`, and those with it.',
  }),
  catalog: withDefault('default_catalog', {
    names: ['table.builtin-catalog-name'],
    type: type.name,
    description: 'The catalog that a script starts in.',
  }),
  database: withDefault('default_database', {
    names: ['table.builtin-database-name'],
    type: type.name,
    description: 'The database that a script starts in.',
  }),
  inSequence: withDefault('false', {
    names: ['table.dml-sync'],
    type: type.flag,
    isAdvisory: true,
    description:
      'Statements always run together. With `true`, it is therefore an error to read a table that an earlier statement fills.',
  }),
  duplicateChanges: noEffect(
    ['table.exec.source.cdc-events-duplicate'],
    'a job keeps no state, so a repeated change reaches the sink twice',
    'false',
  ),
  savepoint: noEffect(
    ['execution.state-recovery.path', 'execution.savepoint.path'],
    'a job starts from its group’s committed offsets',
  ),
  javaOptions: noEffect(
    ['env.java.opts.all', 'env.java.opts', 'env.java.opts.taskmanager'],
    'no Java runs; a time zone belongs in table.local-time-zone',
  ),
  dialect: noEffect(['table.sql-dialect'], 'a script is never read as Hive’s SQL', 'default'),
  runtimeMode: noEffect(
    ['execution.runtime-mode'],
    'a job ends when its sources do',
    'streaming',
    'automatic',
  ),
  hints: noEffect(['table.dynamic-table-options.enabled'], 'OPTIONS hints always apply', 'true'),
};

/** The settings that change a query's rows. */
export const ROW_SETTINGS: readonly Option[] = [
  settings.zone,
  settings.notNull,
  settings.typeLength,
  settings.nestedConstraints,
  settings.legacyCast,
  settings.columnExpansion,
];

// Flink has hundreds of settings for its cluster, its checkpoints and its planner, and for queries that are refused here.
const TUNING = new RegExp(
  `^(?:${[
    'akka|pekko|classloader|cluster|env|execution|heartbeat|high-availability|jobmanager|kubernetes|metrics|pipeline',
    'restart-strategy|rest|slotmanager|sql-client|state|taskmanager|web|yarn',
    'table\\.(?:optimizer|generated-code|display|plan|resources|rtas-ctas)',
    'table\\.exec\\.(?:async-[\\w-]+|mini-batch|state|resource|sort|spill-compression|uid|deduplicate|rank|window-agg|emit)',
    'table\\.exec\\.(?:local-hash-agg|operator-fusion-codegen|interval-join|delta-join|disabled-operators|shuffle-mode)',
    'table\\.exec\\.(?:source\\.idle-timeout|sink\\.(?:upsert-materialize[\\w-]*|keyed-shuffle|rowtime-inserter))',
  ].join('|')})(?:\\.|$)`,
  'i',
);

/** Whether a setting that is not declared above is one of those that change no row in Flink. */
export function tunesFlink(name: string): boolean {
  return TUNING.test(name) && !Object.values(settings).some((setting) => hasName(setting, name));
}
