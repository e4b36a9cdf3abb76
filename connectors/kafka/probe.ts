import type { Table } from '../../core/catalog/table.js';
import { explainKafka } from './errors.js';
import { KafkaClient } from './kafkajs.js';
import { clientOptions } from './options.js';

export async function probeKafka(table: Table, topics: readonly string[]): Promise<void> {
  const client = new KafkaClient(table.options.get(clientOptions.brokers));
  const cluster = client.cluster(false);
  try {
    await cluster.connect();
    await cluster.addMultipleTargetTopics([...topics]);
  } catch (error) {
    throw explainKafka(error, client.brokers, topics);
  } finally {
    await cluster.disconnect();
  }
}
