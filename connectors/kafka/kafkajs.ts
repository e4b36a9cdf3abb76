import { createRequire } from 'node:module';
import type { Socket } from 'node:net';
import kafkajs, { type Broker, type Cluster, type KafkaConfig } from 'kafkajs';
import { SidetableError } from '../../core/errors.js';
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
  sendAuthRequest: (step: { request: { encode(): Promise<Buffer> }; response?: unknown }) => Promise<unknown>;
  isAuthenticated(): boolean;
  authenticate(): Promise<void>;
  failIfNotConnected(): void;
  nextCorrelationId(): number;
}

interface ConnectionPool {
  readonly pool: Connection[];
  readonly connectionTimeout: number;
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
  findGroupCoordinator(fields: {
    groupId: string;
    coordinatorType: 0;
  }): Promise<{ coordinator: { nodeId: number } }>;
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
const API_VERSIONS_KEY = 18;

export const { createErrorFromCode: errorOfCode } = internal('kafkajs/src/protocol/error.js') as {
  createErrorFromCode: (code: number) => Error;
};

export function createCluster(
  config: KafkaConfig,
  createsTopics: boolean,
  isolationLevel: number,
): InnerCluster {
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
      exchange.request.apiKey === METADATA_KEY
        ? { ...exchange.response, parse: unchanged }
        : exchange.response;
    const answer = closingIfStuck(pool, send({ ...exchange, response }));
    if (exchange.request.apiKey !== API_VERSIONS_KEY) return answer;
    // The first request is part of connecting, and should not get the long time-out of the others.
    const timer = setTimeout(() => destroy(pool, new Error('no first answer')), pool.connectionTimeout);
    return answer.finally(() => clearTimeout(timer));
  };
  for (const connection of pool.pool) {
    // Before Kafka 1.0 a login's last message gets no answer, and kafkajs would wait for one.
    const sendAuthRequest = connection.sendAuthRequest.bind(connection);
    connection.sendAuthRequest = async (step) =>
      step.response ? sendAuthRequest(step) : connection.socket?.write(await step.request.encode());
    // An idle queue would otherwise wake up every millisecond.
    const queue = connection.requestQueue;
    const schedule = queue.scheduleCheckPendingRequests.bind(queue);
    queue.scheduleCheckPendingRequests = () => (queue.pending.length > 0 ? schedule() : undefined);
  }
  return pool;
}

function destroy({ pool }: ConnectionPool, reason: Error): void {
  for (const { socket } of pool) socket?.destroy(reason);
}

const unchanged = <T>(decoded: T): Promise<T> => Promise.resolve(decoded);

/** kafkajs would go on using the connections to a broker that has gone silent, or that is in the middle of a failed login. */
async function closingIfStuck<T>(pool: ConnectionPool, answer: Promise<T>): Promise<T> {
  try {
    return await answer;
  } catch (error) {
    if (
      error instanceof SidetableError ||
      (error instanceof Error && error.name === 'KafkaJSRequestTimeoutError')
    )
      destroy(pool, error);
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
  const decode = (raw: Buffer): Promise<FetchAnswer> =>
    Promise.resolve(decodeFetch(raw, exchange.request.apiVersion));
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
    const head = {
      topic,
      partition: input.readInt32(),
      errorCode: input.readInt16(),
      highWatermark: Number(int64()),
    };
    if (version >= 4) int64(); // last stable offset
    if (version >= 5) int64(); // log start offset
    const aborted =
      version < 4
        ? []
        : input.readArray(() => ({ producerId: BigInt(int64()), firstOffset: Number(int64()) }));
    if (version >= 11) input.readInt32(); // preferred replica
    return { ...head, aborted, bytes: input.readBytes() ?? Buffer.alloc(0) };
  };
  const topics = input.readArray(() => {
    const topic = input.readString();
    return input.readArray(() => readPartition(topic));
  });
  return {
    clientSideThrottleTime: version >= 8 ? throttleTime : 0,
    partitions: topics.flat(),
    firstIsWhole: version >= 3,
  };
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
  await closingIfStuck(pool, sendWithTail(await pool.getConnection(), exchange, records));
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
