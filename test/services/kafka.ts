import { randomUUID } from 'node:crypto';
import kafkajs from 'kafkajs';
import { until } from '../support/wait.js';
import { clientOf, dockerNode, localNodes, type NodeSetup } from './kafka-node.js';
import { hasDocker, lacksDockerAndJava, lacksJava, type Service } from './service.js';

/** Topics, records and offsets in a cluster. */
export async function kafkaTools(address: string) {
  // Stock kafkajs, with its own codec.
  const client = clientOf(address, 10);
  const admin = client.admin();
  const producer = client.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
  await Promise.all([admin.connect(), producer.connect()]);
  const total = (offsets: { offset: string }[]) =>
    offsets.reduce((sum, { offset }) => sum + Math.max(0, Number(offset)), 0);

  return {
    address,
    client,
    admin,
    producer,
    async createTopic(
      numPartitions = 1,
      config: Record<string, string> = {},
      topic = `topic-${randomUUID()}`,
    ) {
      const configEntries = Object.entries(config).map(([name, value]) => ({ name, value }));
      await admin.createTopics({ topics: [{ topic, numPartitions, configEntries }], waitForLeaders: false });
      await until(`the topic ${topic}`, () => admin.fetchTopicOffsets(topic));
      return topic;
    },
    async produce(topic: string, values: (string | Buffer | null)[], partition = 0) {
      for (let first = 0; first < values.length; first += 500) {
        await producer.send({
          topic,
          messages: values.slice(first, first + 500).map((value) => ({ value, partition })),
        });
      }
    },
    /** The sum of the topic's end offsets. */
    size: async (topic: string) => total(await admin.fetchTopicOffsets(topic)),
    /** The sum of a group's committed offsets. */
    committed: async (groupId: string, topic: string) =>
      total((await admin.fetchOffsets({ groupId, topics: [topic] }))[0].partitions),
    disconnect: () => Promise.allSettled([admin.disconnect(), producer.disconnect()]),
  };
}

export async function startKafka(setup?: NodeSetup) {
  const nodes = hasDocker() && !setup ? [await dockerNode()] : await localNodes(setup);
  const tools = await kafkaTools(nodes.map(({ address }) => address).join());
  return {
    ...tools,
    nodes,
    kill: nodes[0].kill,
    /** All the topic's values, as Java's consumer reads them. */
    async readWithJava(topic: string) {
      const count = await tools.size(topic);
      const args = `--bootstrap-server ${tools.address} --topic ${topic} --from-beginning --max-messages ${count} --timeout-ms 60000`;
      return count === 0 ? [] : (await nodes[0].consoleConsumer(args.split(' '))).split('\n').slice(0, -1);
    },
    async stop() {
      await tools.disconnect();
      await Promise.all(nodes.map((node) => node.stop()));
    },
  };
}

export type KafkaServer = Awaited<ReturnType<typeof startKafka>>;

export const kafka: Service<KafkaServer> = {
  lacks: () => lacksDockerAndJava('Kafka'),
  start: () => startKafka(),
};

/** Three brokers, with every partition on all of them and two needed for a write. */
export const kafkaCluster: Service<KafkaServer> = {
  lacks: () => lacksJava('A Kafka cluster'),
  start: () =>
    startKafka({
      count: 3,
      settings: {
        'default.replication.factor': '3',
        'offsets.topic.replication.factor': '3',
        'min.insync.replicas': '2',
      },
    }),
};
