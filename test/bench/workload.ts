import { createCluster, produce } from '../../connectors/kafka/kafkajs.js';
import { encodeBatch } from '../../connectors/kafka/records/write.js';
import { buildColumn } from '../../core/data/cells.js';
import { STRING } from '../../core/data/types.js';
import type { KafkaServer } from '../services/kafka.js';
import type { MariadbServer } from '../services/mariadb.js';

export const CUSTOMERS = 1_000_000;
export const HOT_KEYS = 100_000;
export const PARTITIONS = 4;

export async function fillCustomers(database: MariadbServer) {
  await database.sql(`
    CREATE TABLE customers (id BIGINT PRIMARY KEY, name VARCHAR(40), city VARCHAR(20), age INT, score DOUBLE);
    INSERT INTO customers
    SELECT seq, CONCAT('customer-', seq), CONCAT('city-', seq % 500), 18 + seq % 60, seq % 10000 / 100e0 FROM seq_0_to_${CUSTOMERS - 1}`);
}

/** The same orders in every run, about 112 bytes each, uncompressed. */
export async function fillOrders(broker: KafkaServer, count: number) {
  const topic = await broker.createTopic(PARTITIONS);
  let state = 1;
  const random = (below: number) => (state = (state * 48_271) % 2_147_483_647) % below;
  const order = (id: number) => ({
    order_id: id,
    customer_id: random(HOT_KEYS) * (CUSTOMERS / HOT_KEYS),
    sku: `sku-${random(100_000)}`,
    amount: random(100_000) / 100,
    note: 'leave the parcel at the door',
  });
  const cluster = createCluster({ brokers: [broker.address] }, false, 1);
  await cluster.connect();
  await cluster.addTargetTopic(topic);
  const leader = await cluster.findBroker({ nodeId: '1' });
  const perBatch = 1000;
  for (let first = 0; first < count; first += perBatch) {
    const values = buildColumn(STRING, Math.min(perBatch, count - first), (at) =>
      JSON.stringify(order(first + at)),
    );
    const encode = () => encodeBatch({ values, timestamp: Date.now() });
    await produce(leader, { topic, partition: (first / perBatch) % PARTITIONS, timeout: 30_000, encode });
  }
  await cluster.disconnect();
  return topic;
}

export interface JobSettings {
  input: string;
  output: string;
  /** Options of the dimension, in Flink's spelling. */
  cache: Record<string, string>;
}

/** One script for both engines. Flink's tuning comes on top, in `engines.ts`. */
export function jobScript(
  broker: KafkaServer,
  database: MariadbServer,
  { input, output, cache }: JobSettings,
  sinkOptions = '',
) {
  const kafka = `'connector' = 'kafka', 'properties.bootstrap.servers' = '${broker.address}', 'format' = 'json'`;
  const cacheOptions = Object.entries(cache).map(([name, value]) => `, '${name}' = '${value}'`);
  return `
CREATE TABLE orders (order_id BIGINT, customer_id BIGINT, sku STRING, amount DOUBLE, note STRING, proc_time AS PROCTIME())
WITH (${kafka}, 'topic' = '${input}', 'properties.group.id' = '${output}', 'scan.startup.mode' = 'earliest-offset');
CREATE TABLE customers (id BIGINT, name STRING, city STRING, age INT, score DOUBLE, PRIMARY KEY (id) NOT ENFORCED)
WITH (${database.options('customers')}${cacheOptions.join('')});
CREATE TABLE enriched (order_id BIGINT, customer_id BIGINT, sku STRING, amount DOUBLE, note STRING, name STRING, city STRING, age INT, score DOUBLE)
WITH (${kafka}, 'topic' = '${output}', 'properties.acks' = 'all'${sinkOptions});
INSERT INTO enriched
SELECT o.order_id, o.customer_id, o.sku, o.amount, o.note, c.name, c.city, c.age, c.score
FROM orders AS o LEFT JOIN customers FOR SYSTEM_TIME AS OF o.proc_time AS c ON o.customer_id = c.id;
`;
}
