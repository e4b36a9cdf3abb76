import { kafka } from '../../connectors/kafka/index.js';
import { scriptFromText } from '../../core/catalog/script.js';

/** A Kafka table's declaration, which is enough to make a format's encoder or decoder. */
export const kafkaTable = (name: string, columns: string, options: string) =>
  `CREATE TABLE ${name} (${columns}) WITH ('connector' = 'kafka', 'topic' = '${name}', 'properties.bootstrap.servers' = '127.0.0.1:9', ${options});`;

export const declared = (columns: string, options: string) =>
  [...scriptFromText('job.sql', kafkaTable('t', columns, options), [kafka]).tables.values()][0];
