import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import type { Options } from '../../core/catalog/options.js';
import { SidetableError } from '../../core/errors.js';
import { retrying, START_RETRIES } from '../../core/retry.js';
import { explainKafka } from './errors.js';
import { createCluster, errorOfCode, type InnerBroker, type InnerCluster } from './kafkajs.js';
import { clientOptions } from './options.js';
import { byTopic, offsetsIn, type Offsets, type Partition, type Topics } from './partitions.js';
import { saslOf } from './security/sasl.js';
import { tlsOf } from './security/tls.js';

const UNKNOWN_TOPIC = 3;
const NO_LEADER = -1;

export interface ClusterUse {
  readonly topics: readonly string[] | RegExp;
  /** Lets the broker create a missing topic, if it is set up to. */
  readonly createsTopics?: boolean;
  readonly readsUncommitted?: boolean;
}

/** Connections to one cluster, and what it last said of some topics. */
export class KafkaCluster {
  readonly isolationLevel: number;
  readonly requestTimeoutMs: number;
  private readonly brokers: string[];
  private readonly inner: InnerCluster;
  private readonly sockets = new Set<Socket>();
  private leaders = new Map<string, number[]>();
  private hasAnswered = false;
  private isClosed = false;

  constructor(
    options: Options,
    private readonly use: ClusterUse,
  ) {
    const tls = tlsOf(options);
    this.brokers = options.get(clientOptions.brokers);
    this.isolationLevel = use.readsUncommitted ? 0 : 1;
    this.requestTimeoutMs = options.get(clientOptions.requestTimeout);
    this.inner = createCluster(
      {
        brokers: this.brokers,
        clientId: options.get(clientOptions.clientId),
        sasl: saslOf(options),
        connectionTimeout: options.get(clientOptions.connectTimeout),
        requestTimeout: this.requestTimeoutMs,
        // Just enough to try each of the brokers that the script names. Our callers do the waiting.
        retry: { retries: this.brokers.length - 1, initialRetryTime: 10, maxRetryTime: 50 },
        socketFactory: ({ host, port, onConnect }) => {
          if (this.isClosed) throw new Error('the client is closed');
          const socket = tls
            ? connectTls({ ...tls, host, port, servername: isIP(host) ? undefined : host }, onConnect)
            : connect({ host, port }, onConnect);
          this.sockets.add(socket);
          return socket
            .setNoDelay()
            .setKeepAlive(true, 60_000)
            .once('close', () => this.sockets.delete(socket));
        },
      },
      use.createsTopics ?? false,
      this.isolationLevel,
    );
    if (!(use.topics instanceof RegExp)) for (const topic of use.topics) this.inner.targetTopics.add(topic);
  }

  get name(): string {
    return `Kafka at ${this.brokers.join(',')}`;
  }

  /** Puts a failure of kafkajs's into our words. */
  async explained<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw explainKafka(error, this.name, this.hasAnswered);
    }
  }

  /** The first `refresh` of a job, which gives up after a few tries. */
  reach(signal: AbortSignal): Promise<Topics> {
    return retrying({ retries: START_RETRIES, signal }, () => this.refresh());
  }

  /** Learns the topics' partitions and leaders anew. */
  refresh(): Promise<Topics> {
    const { inner, use } = this;
    return this.explained(async () => {
      await inner.connect();
      await inner.refreshMetadata();
      this.hasAnswered = true;
      const { topics } = use;
      const isPattern = topics instanceof RegExp;
      const found = (inner.brokerPool.metadata?.topicMetadata ?? []).filter(
        ({ topic, isInternal, topicErrorCode }) =>
          isPattern ? !isInternal && topicErrorCode === 0 && topics.test(topic) : topics.includes(topic),
      );
      this.leaders = new Map(
        found.map(({ topic, partitionMetadata }) => [
          topic,
          partitionMetadata.toSorted((a, b) => a.partitionId - b.partitionId).map(({ leader }) => leader),
        ]),
      );
      for (const { topic, topicErrorCode } of found) {
        // It passes when the topic is being created.
        if (topicErrorCode === UNKNOWN_TOPIC)
          throw new SidetableError('STORE_UNAVAILABLE', `${this.name} has no topic ${topic}`);
        if (topicErrorCode !== 0)
          throw explainKafka(errorOfCode(topicErrorCode), `${this.name}, for ${topic},`, true);
      }
      return new Map(found.map(({ topic, partitionMetadata }) => [topic, partitionMetadata.length]));
    });
  }

  /** As of the last `refresh`. */
  leaderOf({ topic, partition }: Partition): number {
    return this.leaders.get(topic)?.[partition] ?? NO_LEADER;
  }

  broker(nodeId: number): Promise<InnerBroker> {
    if (nodeId !== NO_LEADER) return this.inner.findBroker({ nodeId: String(nodeId) });
    throw new SidetableError('STORE_UNAVAILABLE', `${this.name} is unavailable: a partition has no leader`);
  }

  async coordinatorOf(groupId: string): Promise<number> {
    await this.refresh();
    const broker = await this.inner.brokerPool.findConnectedBroker();
    return (await broker.findGroupCoordinator({ groupId, coordinatorType: 0 })).coordinator.nodeId;
  }

  /** Each partition's first offset, its end, or its first offset from some time on if it has one. */
  async offsets(partitions: readonly Partition[], when: 'earliest' | 'latest' | number): Promise<Offsets> {
    const from = typeof when === 'number' ? { fromTimestamp: when } : { fromBeginning: when === 'earliest' };
    const queries = byTopic(partitions).map((each) => ({ ...each, ...from }));
    const offsets = offsetsIn(await this.explained(() => this.inner.fetchTopicsOffset(queries)));
    if (typeof when === 'number' || offsets.size === partitions.length) return offsets;
    throw new SidetableError(
      'STORE_UNAVAILABLE',
      `${this.name} is unavailable: a partition has no offsets yet`,
    );
  }

  /** Whatever is in flight fails at once. kafkajs alone would wait for it. */
  async close(): Promise<void> {
    this.isClosed = true;
    for (const socket of this.sockets) socket.destroy(new Error('the client is closed'));
    await this.inner.disconnect();
  }
}

export async function probeKafka(options: Options, topics: ClusterUse['topics']): Promise<void> {
  const cluster = new KafkaCluster(options, { topics });
  await cluster.refresh().finally(() => cluster.close());
}
