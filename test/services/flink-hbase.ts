import { existsSync, readFileSync } from 'node:fs';
import { HBASE_2, HBASE_JAVA_17 } from './hbase.js';
import { QUICK_JVM } from './local.js';
import { compiled, exec, jars } from './maven.js';

// Flink's HBase connector has no release for Flink 2.
const MODULES = ['clients', 'table-api-java-bridge', 'table-planner-loader', 'table-runtime']
  .concat('connector-base', 'connector-files')
  .map((module) => `org.apache.flink:flink-${module}:1.19.3`);

export const flinkHbaseLibraries = () =>
  jars(
    'flink-hbase',
    [...MODULES, HBASE_2],
    ['2.2', 'base'].map((part) => `org.apache.flink:flink-connector-hbase-${part}:4.0.0-1.19`),
  );

/** Runs a script on Flink with its HBase connector, as `RunSql` describes. */
export async function runOnFlinkWithHbase(script: string) {
  const classPath = await compiled('RunSql.java', await flinkHbaseLibraries());
  await exec('java', [...QUICK_JVM, ...HBASE_JAVA_17, '-cp', classPath, 'RunSql', script]);
  if (existsSync(`${script}.error`)) throw new Error(readFileSync(`${script}.error`, 'utf8'));
}
