import { createRequire } from 'node:module';
import type { Socket } from 'node:net';
import kafkajs, { type Broker, type Cluster, type KafkaConfig } from 'kafkajs';
import type { AbortedTransaction } from './records/read.js';

// Every use of kafkajs's internals is in this file, and the version is pinned for it. kafkajs keeps the
// connections, logins and the protocol's requests; record batches pass through it unopened. Only our own instances are changed.

interface Encoder {
  writeInt16(value: number): Encoder;
  writeInt32(value: number): Encoder;
  writeString(value: string | null): Encoder;
  readonly buffer: Buffer;
}

interface Decoder {
  readInt16(): number;
  readInt32(): number;
  readInt64(): { toString(): string };
  readString(): string;
  readBytes(): Buffer | null;
  readArray<T>(readItem: () => T): T[];
}

interface Decoded {
  readonly clientSideThrottleTime?: number;
}

interface Exchange<Answer extends Decoded = Decoded> {
  readonly request: {
    readonly apiKey: number;
    readonly apiName: string;
    readonly apiVersion: number;
    encode(): Promise<Encoder>;
  };
  readonly response: { decode(raw: Buffer): Promise<Answer>; parse(decoded: Answer): Promise<Answer> };
}

interface Connection {
  readonly clientId: string;
  readonly socket?: Socket;
  readonly requestQueue: {
    readonly pending: unknown[];
    scheduleCheckPendingRequests: () => void;
    push(request: object): void;
    maybeThrottle(milliseconds: number | undefined): void;
  };
  isAuthenticated(): boolean;
  authenticate(): Promise<void>;
  failIfNotConnected(): void;
  nextCorrelationId(): number;
}

interface ConnectionPool {
  readonly pool: Connection[];
  getConnection(): Promise<Connection>;
  send: <Answer extends Decoded>(exchange: Exchange<Answer>) => Promise<Answer>;
}

export interface TopicMetadata {
  readonly topic: string;
  readonly topicErrorCode: number;
  readonly isInternal: boolean;
  readonly partitionMetadata: readonly { readonly partitionId: number; readonly leader: number }[];
}

export interface InnerCluster extends Cluster {
  /** Those whose metadata is fetched. None means all. */
  readonly targetTopics: Set<string>;
  readonly connectionPoolBuilder: { build: (destination?: unknown) => Promise<ConnectionPool> };
  readonly brokerPool: {
    readonly metadata: { readonly topicMetadata: readonly TopicMetadata[] } | null;
    findConnectedBroker(): Promise<InnerBroker>;
  };
  findBroker(node: { nodeId: string }): Promise<InnerBroker>;
}

interface Member {
  readonly groupId: string;
  readonly memberId: string;
}

export interface InnerBroker extends Broker {
  readonly connectionPool: ConnectionPool;
  lookupRequest(apiKey: number, definition: unknown): (fields: object) => Exchange;
  findGroupCoordinator(fields: { groupId: string; coordinatorType: 0 }): Promise<{ coordinator: { nodeId: number } }>;
  joinGroup(
    fields: Member & {
      sessionTimeout: number;
      rebalanceTimeout: number;
      groupProtocols: { name: string; metadata: Buffer }[];
    },
  ): Promise<{ generationId: number; memberId: string; members: kafkajs.GroupMember[] }>;
  syncGroup(
    fields: Member & { generationId: number; groupAssignment: kafkajs.GroupMemberAssignment[] },
  ): Promise<{ memberAssignment: Buffer }>;
  heartbeat(fields: Member & { groupGenerationId: number }): Promise<unknown>;
  leaveGroup(fields: Member): Promise<unknown>;
}

const internal = createRequire(import.meta.url);
const Encoder = internal('kafkajs/src/protocol/encoder.js') as new (size: number) => Encoder;
const Decoder = internal('kafkajs/src/protocol/decoder.js') as new (raw: Buffer) => Decoder;
const frameRequest = internal('kafkajs/src/protocol/request.js') as (parts: object) => Promise<Encoder>;
const PRODUCE = [0, internal('kafkajs/src/protocol/requests/produce/index.js') as unknown] as const;
const FETCH = [1, internal('kafkajs/src/protocol/requests/fetch/index.js') as unknown] as const;
const METADATA_KEY = 3;

export const { createErrorFromCode: errorOfCode } = internal('kafkajs/src/protocol/error.js') as {
  createErrorFromCode: (code: number) => Error;
};

export function createCluster(config: KafkaConfig, createsTopics: boolean, isolationLevel: number): InnerCluster {
  // Every failure also arrives as an error, which is reported once, in our words.
  const kafka = new kafkajs.Kafka({ ...config, logLevel: kafkajs.logLevel.NOTHING });
  const key = Object.getOwnPropertySymbols(kafka).find(
    (symbol) => symbol.description === 'private:Kafka:createCluster',
  );
  if (key === undefined) throw new TypeError('this is not the pinned version of kafkajs');
  const create = Reflect.get(kafka, key) as (options: object) => InnerCluster;
  const cluster = create({ allowAutoTopicCreation: createsTopics, metadataMaxAge: 300_000, isolationLevel });
  const builder = cluster.connectionPoolBuilder;
  const { build } = builder;
  builder.build = async (destination) => adapt(await build(destination));
  return cluster;
}

function adapt(pool: ConnectionPool): ConnectionPool {
  const send = pool.send.bind(pool);
  pool.send = (exchange) => {
    // The stock parser throws if any topic or partition has trouble, which would hide all the healthy ones.
    const response =
      exchange.request.apiKey === METADATA_KEY ? { ...exchange.response, parse: unchanged } : exchange.response;
    return closingOnTimeout(pool, send({ ...exchange, response }));
  };
  // An idle queue would otherwise wake up every millisecond.
  for (const { requestQueue: queue } of pool.pool) {
    const schedule = queue.scheduleCheckPendingRequests.bind(queue);
    queue.scheduleCheckPendingRequests = () => (queue.pending.length > 0 ? schedule() : undefined);
  }
  return pool;
}

const unchanged = <T>(decoded: T): Promise<T> => Promise.resolve(decoded);

/** kafkajs would go on using the connections to a broker that has gone silent. */
async function closingOnTimeout<T>({ pool }: ConnectionPool, answer: Promise<T>): Promise<T> {
  try {
    return await answer;
  } catch (error) {
    if (error instanceof Error && error.name === 'KafkaJSRequestTimeoutError')
      for (const { socket } of pool) socket?.destroy(error);
    throw error;
  }
}

export interface FetchRequest {
  readonly isolationLevel: number;
  readonly maxWaitTime: number;
  readonly minBytes: number;
  readonly maxBytes: number;
  readonly topics: readonly {
    readonly topic: string;
    readonly partitions: readonly { partition: number; fetchOffset: string; maxBytes: number }[];
  }[];
}

export interface PartitionAnswer {
  readonly topic: string;
  readonly partition: number;
  readonly errorCode: number;
  readonly highWatermark: number;
  readonly aborted: readonly AbortedTransaction[];
  readonly bytes: Buffer;
}

export interface FetchAnswer extends Decoded {
  readonly partitions: readonly PartitionAnswer[];
  /** Since Kafka 0.10.1, an answer's first batch is whole however large it is. */
  readonly firstIsWhole: boolean;
}

export function fetchFrom(leader: InnerBroker, fields: FetchRequest): Promise<FetchAnswer> {
  const exchange = leader.lookupRequest(...FETCH)({ ...fields, rackId: '' });
  const decode = (raw: Buffer): Promise<FetchAnswer> => Promise.resolve(decodeFetch(raw, exchange.request.apiVersion));
  return leader.connectionPool.send({ ...exchange, response: { decode, parse: unchanged } });
}

/** Versions 2 to 11. */
function decodeFetch(raw: Buffer, version: number): FetchAnswer {
  const input = new Decoder(raw);
  const int64 = (): string => input.readInt64().toString();
  const throttleTime = input.readInt32();
  if (version >= 7) {
    const errorCode = input.readInt16();
    if (errorCode !== 0) throw errorOfCode(errorCode);
    input.readInt32(); // session
  }
  const readPartition = (topic: string): PartitionAnswer => {
    const head = { topic, partition: input.readInt32(), errorCode: input.readInt16(), highWatermark: Number(int64()) };
    if (version >= 4) int64(); // last stable offset
    if (version >= 5) int64(); // log start offset
    const aborted =
      version < 4 ? [] : input.readArray(() => ({ producerId: BigInt(int64()), firstOffset: Number(int64()) }));
    if (version >= 11) input.readInt32(); // preferred replica
    return { ...head, aborted, bytes: input.readBytes() ?? Buffer.alloc(0) };
  };
  const topics = input.readArray(() => {
    const topic = input.readString();
    return input.readArray(() => readPartition(topic));
  });
  return { clientSideThrottleTime: version >= 8 ? throttleTime : 0, partitions: topics.flat(), firstIsWhole: version >= 3 };
}

export interface Delivery {
  readonly topic: string;
  readonly partition: number;
  readonly timeout: number;
  /** Gives the bytes to send: a batch, or for a broker older than Kafka 0.11, messages. */
  encode(takesBatches: boolean): Buffer;
}

/** Sends to one partition, and waits for all in-sync replicas. It does not retry. */
export async function produce(leader: InnerBroker, delivery: Delivery): Promise<void> {
  const { topic, partition, timeout } = delivery;
  const { request, response } = leader.lookupRequest(...PRODUCE)({ acks: -1, timeout, topicData: [] });
  const takesBatches = request.apiVersion >= 3;
  const records = delivery.encode(takesBatches);
  const fields = new Encoder(512);
  // No transaction, acks, time-out, one topic, one partition, and the records' size.
  if (takesBatches) fields.writeString(null);
  fields.writeInt16(-1).writeInt32(timeout);
  fields.writeInt32(1).writeString(topic).writeInt32(1).writeInt32(partition).writeInt32(records.length);
  const exchange = { request: { ...request, encode: () => Promise.resolve(fields) }, response };
  const pool = leader.connectionPool;
  await closingOnTimeout(pool, sendWithTail(await pool.getConnection(), exchange, records));
}

/** `Connection.send` for a request that ends with many bytes. The stock one copies them three times, which keeps the garbage collector busy. */
async function sendWithTail(
  connection: Connection,
  { request, response }: Exchange,
  tail: Buffer,
): Promise<void> {
  if (!connection.isAuthenticated()) await connection.authenticate();
  const correlationId = connection.nextCorrelationId();
  const head = (await frameRequest({ request, correlationId, clientId: connection.clientId })).buffer;
  head.writeInt32BE(head.readInt32BE() + tail.length);
  connection.failIfNotConnected();
  const { payload } = await new Promise<{ payload: Buffer }>((resolve, reject) => {
    const { apiKey, apiName, apiVersion } = request;
    const sendRequest = (): void => {
      connection.socket?.cork();
      connection.socket?.write(head);
      connection.socket?.write(tail);
      connection.socket?.uncork();
    };
    connection.requestQueue.push({
      entry: { apiKey, apiName, apiVersion, correlationId, resolve, reject },
      expectResponse: true,
      sendRequest,
    });
  });
  const decoded = await response.decode(payload);
  connection.requestQueue.maybeThrottle(decoded.clientSideThrottleTime);
  await response.parse(decoded);
}
