import { delimiter, join } from 'node:path';
import { QUICK_JVM } from './local.js';
import { compiled, jars } from './maven.js';

export const FLINK_VERSION = '2.2.0';

const MODULES = [
  'clients',
  'table-api-java-bridge',
  'table-planner-loader',
  'table-runtime',
  'json',
  'csv',
  'connector-base',
  'connector-files',
];

const libraries = () =>
  jars(
    'flink',
    [
      ...MODULES.map((module) => `org.apache.flink:flink-${module}:${FLINK_VERSION}`),
      'org.apache.flink:flink-connector-kafka:5.0.0-2.2',
      'org.apache.flink:flink-connector-jdbc-core:4.0.0-2.0',
      'org.apache.flink:flink-connector-jdbc-mysql:4.0.0-2.0',
      'org.apache.flink:flink-connector-jdbc-postgres:4.0.0-2.0',
      'com.mysql:mysql-connector-j:9.4.0',
      'org.postgresql:postgresql:42.7.7',
      'org.slf4j:slf4j-simple:1.7.36',
    ],
    [`org.apache.flink:flink-sql-avro-confluent-registry:${FLINK_VERSION}`],
  );

const properties = (zone: string) =>
  ['file.encoding=UTF-8', `user.timezone=${zone}`, 'org.slf4j.simpleLogger.defaultLogLevel=error'].map(
    (property) => `-D${property}`,
  );

/** The arguments of `java` that run scripts on a Flink inside that process. Add the scripts' paths. */
export async function flinkArguments() {
  return [...properties('UTC'), '-cp', await compiled('RunSql.java', await libraries()), 'RunSql'];
}

/** The arguments of `java` that run `JdbcOracle` in a time zone. Add its own. */
export async function oracleArguments(zone: string) {
  const classPath = await compiled('JdbcOracle.java', await libraries(), 'RunSql.java');
  return [...QUICK_JVM, ...properties(zone), '-cp', classPath, 'JdbcOracle'];
}

/** The arguments of `java` that run `EvaluateSql`. Add its own. */
export async function evaluatorArguments() {
  const harness = await jars(
    'flink-harness',
    ['org.assertj:assertj-core:3.27.3', 'org.mockito:mockito-core:5.19.0', 'junit:junit:4.13.2'],
    [
      ...['runtime', 'core'].map((module) => `org.apache.flink:flink-${module}:${FLINK_VERSION}:tests`),
      `org.apache.flink:flink-test-utils-junit:${FLINK_VERSION}`,
    ],
  );
  const both = join(await libraries(), '*') + delimiter + harness;
  return [
    ...properties('UTC'),
    '-Dorg.slf4j.simpleLogger.defaultLogLevel=off',
    '-cp',
    await compiled('EvaluateSql.java', both, 'RunSql.java'),
    'EvaluateSql',
  ];
}
