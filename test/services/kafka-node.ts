import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import kafkajs from 'kafkajs';
import { until } from '../support/wait.js';
import { startKafkaRelay, type KafkaRelay } from './kafka-relay.js';
import { daemon, freePort, QUICK_JVM, workFolder } from './local.js';
import { exec, jars } from './maven.js';

const VERSION = '4.1.1';

export const kafkaJars = () =>
  jars('kafka', [
    `org.apache.kafka:kafka_2.13:${VERSION}`,
    `org.apache.kafka:kafka-tools:${VERSION}`,
    'org.slf4j:slf4j-simple:1.7.36',
  ]);

export const clientOf = (address: string, retries: number) =>
  new kafkajs.Kafka({
    brokers: address.split(','),
    logLevel: kafkajs.logLevel.NOTHING,
    retry: { retries, initialRetryTime: 50 },
  });

/** Whether the broker at an address counts itself among the live ones. */
export async function answers(address: string) {
  const probe = clientOf(address, 0).admin();
  const { brokers } = await probe.describeCluster().finally(() => probe.disconnect());
  return brokers.some(({ port }) => address.endsWith(`:${port}`));
}

export const writeProperties = (file: string, settings: Record<string, string | number>) =>
  writeFile(
    file,
    Object.entries(settings)
      .map(([name, value]) => `${name}=${value}\n`)
      .join(''),
  );

const SETTINGS = {
  'process.roles': 'broker,controller',
  'controller.listener.names': 'CONTROLLER',
  'listener.security.protocol.map':
    'CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,RELAYED:PLAINTEXT,IPV6:PLAINTEXT,SSL:SSL,SASL_SSL:SASL_SSL,SASL_PLAINTEXT:SASL_PLAINTEXT',
  'offsets.topic.replication.factor': '1',
  'offsets.topic.num.partitions': '1',
  'transaction.state.log.replication.factor': '1',
  'transaction.state.log.min.isr': '1',
  'transaction.state.log.num.partitions': '1',
  'group.initial.rebalance.delay.ms': '0',
  'group.min.session.timeout.ms': '1000',
  'log.cleaner.backoff.ms': '200',
  'log.cleaner.dedupe.buffer.size': '8388608',
  // A restarted broker cannot register until its old session has expired.
  'broker.session.timeout.ms': '4000',
  'broker.heartbeat.interval.ms': '500',
};

export interface NodeSetup {
  count?: number;
  jvm?: string[];
  settings?: Record<string, string>;
  /** Beside the plain one, such as `SSL://localhost:9093`. */
  listeners?: string[];
  /** Gives each broker a second listener, whose clients reach it only through a relay. */
  isRelayed?: boolean;
  /** For the tool that formats its storage. */
  formatFlags?: string[];
  /** In place of Kafka's jars, which it must include. */
  classPath?: string;
  env?: Record<string, string>;
}

interface Node {
  id: number;
  address: string;
  relay?: KafkaRelay;
  /** Where a local broker keeps its logs. */
  dataFolder?: string;
  /** Runs Kafka's own console consumer, and gives its output. */
  consoleConsumer(args: string[]): Promise<string>;
  /** Ends the broker abruptly, and gives a function that starts it again with its data. */
  kill(): Promise<() => Promise<unknown>>;
  stop(): Promise<unknown>;
}

export async function localNodes(setup: NodeSetup = {}): Promise<Node[]> {
  const { count = 1, jvm = [...QUICK_JVM, '-Xmx512m'], listeners = [], formatFlags = [] } = setup;
  const classPath = ['-cp', setup.classPath ?? join(await kafkaJars(), '*')];
  const tool = (...args: string[]) =>
    exec('java', [...QUICK_JVM, ...classPath, ...args], { maxBuffer: 2 ** 29 });
  const controllers = await Promise.all(Array.from({ length: count }, freePort));
  const starts = controllers.map(async (controller, index): Promise<Node> => {
    const address = `127.0.0.1:${await freePort()}`;
    const folder = await workFolder('kafka');
    const file = join(folder.path, 'server.properties');
    const own = [`PLAINTEXT://${address}`, ...listeners].join();
    const relayedPort = await freePort();
    const relay = setup.isRelayed ? await startKafkaRelay(relayedPort) : undefined;
    await writeProperties(file, {
      ...SETTINGS,
      'node.id': index + 1,
      'broker.rack': `rack-${index + 1}`,
      'controller.quorum.voters': controllers.map((port, at) => `${at + 1}@127.0.0.1:${port}`).join(),
      listeners: `${own},CONTROLLER://127.0.0.1:${controller}${relay ? `,RELAYED://127.0.0.1:${relayedPort}` : ''}`,
      'advertised.listeners': relay ? `${own},RELAYED://${relay.address}` : own,
      'log.dirs': join(folder.path, 'data'),
      ...setup.settings,
    });
    await tool(
      'kafka.tools.StorageTool',
      'format',
      '-t',
      'c2lkZXRhYmxlLXRlc3RzIQ',
      '-c',
      file,
      ...formatFlags,
    );
    const launch = async () => {
      const started = daemon(
        'java',
        [...jvm, ...classPath, 'kafka.Kafka', file],
        join(folder.path, 'log'),
        setup.env,
      );
      await started.ready(() => answers(address));
      return started;
    };
    let broker = await launch();
    return {
      id: index + 1,
      address,
      relay,
      dataFolder: join(folder.path, 'data'),
      async kill() {
        await broker.stop();
        return async () => (broker = await launch());
      },
      consoleConsumer: async (args) =>
        (await tool('org.apache.kafka.tools.consumer.ConsoleConsumer', ...args)).stdout,
      stop: () => Promise.all([broker.stop().then(folder.remove), relay?.stop()]),
    };
  });
  return Promise.all(starts);
}

export async function dockerNode(): Promise<Node> {
  const port = await freePort();
  const address = `127.0.0.1:${port}`;
  const variables = Object.entries({
    ...SETTINGS,
    'node.id': '1',
    'controller.quorum.voters': '1@127.0.0.1:9093',
    listeners: `PLAINTEXT://0.0.0.0:${port},CONTROLLER://127.0.0.1:9093`,
    'advertised.listeners': `PLAINTEXT://${address}`,
  }).map(([name, value]) => [`KAFKA_${name.toUpperCase().replaceAll('.', '_')}`, value]);
  const { container } = await import('./docker.js');
  const started = await container(`apache/kafka:${VERSION}`, port, Object.fromEntries(variables));
  const ready = () => until('Kafka', () => answers(address));
  await ready();
  return {
    id: 1,
    address,
    consoleConsumer: async (args) =>
      (await started.exec(['/opt/kafka/bin/kafka-console-consumer.sh', ...args])).stdout,
    async kill() {
      await exec('docker', ['kill', started.getId()]);
      return () => exec('docker', ['start', started.getId()]).then(ready);
    },
    stop: () => started.stop(),
  };
}
