import type { KafkaServer } from '../../services/kafka.js';

export const at = ({ address }: Pick<KafkaServer, 'address'>, topic: string) =>
  `'properties.bootstrap.servers' = '${address}', 'topic' = '${topic}'`;

export const EARLIEST = "'scan.startup.mode' = 'earliest-offset'";
export const BOUNDED = "'scan.bounded.mode' = 'latest-offset'";

/** The settings of a topic whose records have old timestamps, which a broker would otherwise soon delete. */
export const KEEPS_OLD_RECORDS = { 'retention.ms': '-1' };

/** Not a preview, unlike a bare SELECT, so the job uses its real group. */
export const TO_STDOUT = "'connector' = 'filesystem', 'path' = '-', 'format' = 'json'";

export const numbers = (from: number, to: number) =>
  Array.from({ length: to - from }, (_, index) => `{"n":${from + index}}`);

export const copying = (source: string, sink = TO_STDOUT, selected = 'n') => `
  CREATE TABLE i (n INT) WITH ('connector' = 'kafka', ${source});
  CREATE TABLE o (n INT) WITH (${sink});
  INSERT INTO o SELECT ${selected} FROM i`;

export const properties = (all: Record<string, string>) =>
  Object.entries(all)
    .map(([name, value]) => `'properties.${name}' = '${value}'`)
    .join(', ');
