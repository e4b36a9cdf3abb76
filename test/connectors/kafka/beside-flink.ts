import { existsSync, readFileSync } from 'node:fs';
import { delimiter } from 'node:path';
import { expect } from 'vitest';
import { flinkArguments } from '../../services/flink.js';
import type { KafkaServer } from '../../services/kafka.js';
import { QUICK_JVM } from '../../services/local.js';
import { exec } from '../../services/maven.js';
import { folderWith } from '../../support/folder.js';
import { runSql } from '../../support/in-process.js';
import { at, BOUNDED, EARLIEST, KEEPS_OLD_RECORDS } from './scripts.js';

/** Runs scripts on Flink in one JVM, and gives each one's rows or its error. */
export async function runOnFlink(scripts: string[], moreClasses?: string) {
  const path = folderWith(Object.fromEntries(scripts.entries()));
  const args = (await flinkArguments()).map((each, index, all) =>
    moreClasses && all[index - 1] === '-cp' ? moreClasses + delimiter + each : each,
  );
  await exec('java', [...QUICK_JVM, ...args, ...scripts.map((_, index) => path(`${index}`))], {
    maxBuffer: 2 ** 26,
  });
  const textOf = (name: string) => (existsSync(path(name)) ? readFileSync(path(name), 'utf8') : '');
  return scripts.map(
    (_, index) => textOf(`${index}.error`) || textOf(`${index}.out`).split('\n').slice(1, -1),
  );
}

/** One table, with the rows that both engines must print for it. */
export interface Comparison {
  columns: string;
  options: string;
  rows: string[];
  /** What the topic holds. Without it, each engine writes a topic and reads the other's. */
  records?: (string | Buffer | null)[];
  /** The columns and the lines of JSON that are written, where they are not those that are read. */
  written?: { columns?: string; lines: string[]; format?: string; selected?: string };
  /** Both engines must also write the very same keys, values and headers. */
  hasSameBytes?: boolean;
  isChangelog?: boolean;
}

export const table = (kafka: KafkaServer, name: string, columns: string, topic: string, options: string) =>
  `CREATE TABLE ${name} (${columns}) WITH ('connector' = 'kafka', ${at(kafka, topic)}, ${options});\n`;

export const reading = (kafka: KafkaServer, columns: string, topic: string, options: string) =>
  `${table(kafka, 'i', columns, topic, `${options}, ${EARLIEST}, ${BOUNDED}, 'properties.group.id' = 'g'`)}SELECT * FROM i;\n`;

export async function bytesIn(kafka: KafkaServer, topic: string) {
  const columns = 'k BYTES, v BYTES, headers MAP<STRING, BYTES> METADATA';
  const options =
    "'key.format' = 'raw', 'key.fields' = 'k', 'format' = 'raw', 'value.fields-include' = 'EXCEPT_KEY'";
  return (await runSql(reading(kafka, columns, topic, options))).lines;
}

export async function compareWithFlink(kafka: KafkaServer, comparisons: Comparison[], moreClasses?: string) {
  // Flink has the compiled class, and refuses the option that stands in for it. It has only one layout of Avro.
  const forFlink = (script: string) =>
    script.replace(/, '[\w.]*(descriptor-file|nested-not-null)' = '[^']*'/g, '');
  const [reads, definitions, inserts]: string[][] = [[], [], []];
  const topics = [];
  for (const [index, { columns, options, rows, records, written, isChangelog }] of comparisons.entries()) {
    const ours = await kafka.createTopic(1, KEEPS_OLD_RECORDS);
    const theirs = records ? ours : await kafka.createTopic(1, KEEPS_OLD_RECORDS);
    topics.push({ ours, theirs });
    reads.push((isChangelog ? '-- with kinds\n' : '') + reading(kafka, columns, ours, options));
    if (records) {
      await kafka.produce(ours, records);
      continue;
    }
    const input = await kafka.createTopic();
    await kafka.produce(input, written?.lines ?? rows);
    const inputOptions = `'format' = '${written?.format ?? 'json'}', ${EARLIEST}, ${BOUNDED}, 'properties.group.id' = '${input}'`;
    const tables = (topic: string) =>
      table(kafka, `i${index}`, written?.columns ?? columns, input, inputOptions) +
      table(kafka, `o${index}`, columns, topic, options);
    inserts.push(`INSERT INTO o${index} SELECT ${written?.selected ?? '*'} FROM i${index};`);
    await runSql(tables(ours) + inserts.at(-1));
    definitions.push(tables(theirs));
  }
  const writes =
    inserts.length > 0 ? `${definitions.join('')}EXECUTE STATEMENT SET BEGIN ${inserts.join(' ')} END;` : '';
  const [wrote, ...read] = await runOnFlink([writes, ...reads].map(forFlink), moreClasses);
  expect(wrote).toEqual([]);
  for (const [index, { columns, options, rows, hasSameBytes }] of comparisons.entries()) {
    const { ours, theirs } = topics[index];
    const label = `${columns.slice(0, 40)} with ${options}`;
    expect.soft(read[index], `Flink reads ${label}`).toEqual(rows);
    const lines = await runSql(reading(kafka, columns, theirs, options)).then((job) => job.lines, String);
    expect.soft(lines, `sidetable reads ${label}`).toEqual(rows);
    if (hasSameBytes)
      expect.soft(await bytesIn(kafka, ours), `the bytes of ${label}`).toEqual(await bytesIn(kafka, theirs));
  }
}
