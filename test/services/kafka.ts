import { randomUUID } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import kafkajs from 'kafkajs';
import { until } from '../support/wait.js';
import { daemon, freePort, QUICK_JVM, workFolder } from './local.js';
import { exec, jars } from './maven.js';
import { hasDocker, lacksDockerAndJava, type Service } from './service.js';

const VERSION = '4.1.1';

export const kafkaJars = () =>
  jars('kafka', [
    `org.apache.kafka:kafka_2.13:${VERSION}`,
    `org.apache.kafka:kafka-tools:${VERSION}`,
    'org.slf4j:slf4j-simple:1.7.36',
  ]);

function settings(port: number, controllerPort: number, host: string) {
  return {
    'process.roles': 'broker,controller',
    'node.id': '1',
    'controller.quorum.voters': `1@127.0.0.1:${controllerPort}`,
    listeners: `PLAINTEXT://${host}:${port},CONTROLLER://127.0.0.1:${controllerPort}`,
    'advertised.listeners': `PLAINTEXT://127.0.0.1:${port}`,
    'controller.listener.names': 'CONTROLLER',
    'offsets.topic.replication.factor': '1',
    'offsets.topic.num.partitions': '1',
    'transaction.state.log.replication.factor': '1',
    'transaction.state.log.min.isr': '1',
    'transaction.state.log.num.partitions': '1',
    'group.initial.rebalance.delay.ms': '0',
    'group.min.session.timeout.ms': '1000',
    // A restarted broker cannot register until its old session has expired.
    'broker.session.timeout.ms': '4000',
    'broker.heartbeat.interval.ms': '500',
  };
}

interface Broker {
  /** Runs Kafka's own console consumer, and gives its output. */
  consoleConsumer(args: string[]): Promise<string>;
  /** Ends the broker abruptly, and gives a function that starts it again with its data. */
  kill(): Promise<() => Promise<unknown>>;
  stop(): Promise<unknown>;
}

async function localBroker(port: number, jvm: string[], answers: () => Promise<unknown>): Promise<Broker> {
  const classPath = ['-cp', join(await kafkaJars(), '*')];
  const folder = await workFolder('kafka');
  const file = join(folder.path, 'server.properties');
  const all = { ...settings(port, await freePort(), '127.0.0.1'), 'log.dirs': join(folder.path, 'data') };
  await writeFile(
    file,
    Object.entries(all)
      .map(([name, value]) => `${name}=${value}\n`)
      .join(''),
  );
  const tool = (...args: string[]) =>
    exec('java', [...QUICK_JVM, ...classPath, ...args], { maxBuffer: 2 ** 29 });
  await tool('kafka.tools.StorageTool', 'format', '-t', 'c2lkZXRhYmxlLXRlc3RzIQ', '-c', file);
  const launch = async () => {
    const started = daemon('java', [...jvm, ...classPath, 'kafka.Kafka', file], join(folder.path, 'log'));
    await started.ready(answers);
    return started;
  };
  let broker = await launch();
  return {
    async kill() {
      await broker.stop();
      return async () => (broker = await launch());
    },
    consoleConsumer: async (args) =>
      (await tool('org.apache.kafka.tools.consumer.ConsoleConsumer', ...args)).stdout,
    stop: () => broker.stop().then(folder.remove),
  };
}

async function dockerBroker(port: number, answers: () => Promise<unknown>): Promise<Broker> {
  const variables = Object.entries(settings(port, 9093, '0.0.0.0')).map(([name, value]) => [
    `KAFKA_${name.toUpperCase().replaceAll('.', '_')}`,
    value,
  ]);
  const started = await (
    await import('./docker.js')
  ).container(`apache/kafka:${VERSION}`, port, Object.fromEntries(variables));
  return {
    consoleConsumer: async (args) =>
      (await started.exec(['/opt/kafka/bin/kafka-console-consumer.sh', ...args])).stdout,
    async kill() {
      await exec('docker', ['kill', started.getId()]);
      return () => exec('docker', ['start', started.getId()]).then(() => until('Kafka', answers));
    },
    stop: () => started.stop(),
  };
}

export async function startKafka(jvm = [...QUICK_JVM, '-Xmx512m']) {
  const port = await freePort();
  const address = `127.0.0.1:${port}`;
  const clientOf = (retries: number) =>
    new kafkajs.Kafka({
      brokers: [address],
      logLevel: kafkajs.logLevel.NOTHING,
      retry: { retries, initialRetryTime: 50 },
    });
  const answers = async () => {
    const probe = clientOf(0).admin();
    return (await probe.describeCluster().finally(() => probe.disconnect())).brokers.length > 0;
  };
  const broker = hasDocker() ? await dockerBroker(port, answers) : await localBroker(port, jvm, answers);
  await until('Kafka', answers);
  // Stock kafkajs, with its own codec.
  const client = clientOf(10);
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
    kill: broker.kill,
    async createTopic(numPartitions = 1, config: Record<string, string> = {}) {
      const topic = `topic-${randomUUID()}`;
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
    /** All the topic's values, as Java's consumer reads them. */
    async readWithJava(topic: string) {
      const count = await this.size(topic);
      const args = [
        '--bootstrap-server',
        address,
        '--topic',
        topic,
        '--from-beginning',
        '--max-messages',
        String(count),
        '--timeout-ms',
        '60000',
      ];
      return count === 0 ? [] : (await broker.consoleConsumer(args)).split('\n').slice(0, -1);
    },
    async stop() {
      await Promise.allSettled([admin.disconnect(), producer.disconnect()]);
      await broker.stop();
    },
  };
}

export type KafkaServer = Awaited<ReturnType<typeof startKafka>>;

export const kafka: Service<KafkaServer> = {
  lacks: () => lacksDockerAndJava('Kafka'),
  start: () => startKafka(),
};
