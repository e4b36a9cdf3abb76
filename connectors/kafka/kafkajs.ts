import { createRequire } from 'node:module';
import { connect, type Socket } from 'node:net';
import kafkajs, { type Batch, type Broker, type Cluster, type Consumer, type ConsumerConfig } from 'kafkajs';
import { SidetableError } from '../../core/errors.js';
import { lastOffsetOf, splitBatches, type AbortedTransaction } from './record-batch.js';

// Every use of kafkajs's internals is in this file, and the version is pinned for it. kafkajs keeps the
// connections, metadata and groups; record batches pass through it unopened. Only our own instances are changed.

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

interface Exchange {
  readonly request: {
    readonly apiKey: number;
    readonly apiName: string;
    readonly apiVersion: number;
    encode(): Promise<Encoder>;
  };
  readonly response: { decode(raw: Buffer): Promise<Decoded>; parse(decoded: Decoded): Promise<unknown> };
}

interface Connection {
  readonly clientId: string;
  readonly socket: Socket;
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
  send: (exchange: Exchange) => Promise<unknown>;
}

interface InnerCluster extends Cluster {
  readonly connectionPoolBuilder: { build: (destination?: unknown) => Promise<ConnectionPool> };
}

interface InnerBroker extends Broker {
  readonly connectionPool: ConnectionPool;
  lookupRequest(apiKey: number, definition: unknown): (fields: object) => Exchange;
}

const internal = createRequire(import.meta.url);
const Encoder = internal('kafkajs/src/protocol/encoder.js') as new (size: number) => Encoder;
const Decoder = internal('kafkajs/src/protocol/decoder.js') as new (raw: Buffer) => Decoder;
const frameRequest = internal('kafkajs/src/protocol/request.js') as (parts: object) => Promise<Encoder>;
const produceDefinition: unknown = internal('kafkajs/src/protocol/requests/produce/index.js');

const PRODUCE = 0;
const FETCH = 1;
const FIRST_VERSION_WITH_BATCHES = { produce: 3, fetch: 4 };
const OFFSET_OUT_OF_RANGE = 1;
const READ_COMMITTED = 1;
const PRODUCE_TIMEOUT_MS = 25_000;

/** What one fetch brought for one partition. */
export interface Fetched {
  readonly topic: string;
  readonly partition: number;
  /** The offset that was asked for. */
  readonly fromOffset: number;
  readonly nextOffset: number;
  readonly batches: readonly Buffer[];
  readonly aborted: readonly AbortedTransaction[];
}

/** Left to itself, kafkajs would silently jump to another offset. */
export class OffsetOutOfRange extends Error {
  override readonly message = 'the offset to read is no longer in the topic';
  readonly retriable = false;
}

export class KafkaClient {
  private readonly kafka: InstanceType<typeof kafkajs.Kafka>;
  private readonly createCluster: (options: object) => InnerCluster;

  constructor(readonly brokers: readonly string[]) {
    this.kafka = new kafkajs.Kafka({
      brokers: [...brokers],
      clientId: 'sidetable',
      // Every failure also arrives as an error, which is reported once, in our words.
      logLevel: kafkajs.logLevel.NOTHING,
      connectionTimeout: 5000,
      retry: { retries: 2, initialRetryTime: 50, maxRetryTime: 1000 },
      socketFactory: ({ host, port, onConnect }) =>
        connect({ host, port, noDelay: true, keepAlive: true }, onConnect),
    });
    const key = Object.getOwnPropertySymbols(this.kafka).find(
      (symbol) => symbol.description === 'private:Kafka:createCluster',
    );
    if (key === undefined) throw new TypeError('this is not the pinned version of kafkajs');
    const createStock = Reflect.get(this.kafka, key) as (options: object) => InnerCluster;
    this.createCluster = (options) => adapt(createStock(options));
    Reflect.set(this.kafka, key, this.createCluster);
  }

  cluster(allowAutoTopicCreation: boolean): Cluster {
    return this.createCluster({
      allowAutoTopicCreation,
      metadataMaxAge: 300_000,
      isolationLevel: READ_COMMITTED,
    });
  }

  /** Its `eachBatch` gets one message per partition and fetch, for `fetchedIn`. */
  consumer(config: ConsumerConfig): Consumer {
    return this.kafka.consumer(config);
  }
}

function adapt(cluster: InnerCluster): InnerCluster {
  const builder = cluster.connectionPoolBuilder;
  const { build } = builder;
  builder.build = async (destination) => {
    const pool = await build(destination);
    const send = pool.send.bind(pool);
    pool.send = (exchange) => {
      const { apiKey, apiVersion } = exchange.request;
      if (apiKey !== FETCH) return send(exchange);
      demandBatches(apiVersion >= FIRST_VERSION_WITH_BATCHES.fetch);
      return send({
        ...exchange,
        response: { ...exchange.response, decode: (raw) => Promise.resolve(decodeFetch(raw, apiVersion)) },
      });
    };
    // An idle queue would otherwise wake up every millisecond.
    for (const { requestQueue: queue } of pool.pool) {
      const schedule = queue.scheduleCheckPendingRequests.bind(queue);
      queue.scheduleCheckPendingRequests = () => (queue.pending.length > 0 ? schedule() : undefined);
    }
    return pool;
  };
  return cluster;
}

function demandBatches(hasThem: boolean): void {
  if (!hasThem)
    throw new SidetableError('STORE_REFUSED', 'the broker is older than Kafka 0.11, which is not supported');
}

const fetches = new WeakMap<object, Pick<Fetched, 'batches' | 'aborted'>>();

export function fetchedIn(batch: Batch): Fetched {
  const { topic, partition, messages, fetchedOffset } = batch as Batch & { fetchedOffset: string };
  return fetchedWith(messages[0], topic, partition, Number(fetchedOffset));
}

function fetchedWith(
  message: { offset: string },
  topic: string,
  partition: number,
  fromOffset: number,
): Fetched {
  const content = fetches.get(message);
  if (content === undefined) throw new TypeError('the message did not come through decodeFetch');
  return { ...content, topic, partition, fromOffset, nextOffset: Number(message.offset) + 1 };
}

interface FetchResponse {
  readonly responses: { partitions: { partition: number; messages: { offset: string }[] }[] }[];
}

/** One fetch outside any group, from an offset for each partition. It waits a moment if there is nothing. */
export async function fetchFrom(
  leader: Broker,
  topic: string,
  offsets: ReadonlyMap<number, number>,
): Promise<Fetched[]> {
  const partitions = [...offsets].map(([partition, offset]) => ({
    partition,
    fetchOffset: String(offset),
    maxBytes: 2 ** 20,
  }));
  const { responses } = (await leader.fetch({
    isolationLevel: READ_COMMITTED,
    maxWaitTime: 250,
    topics: [{ topic, partitions }],
  })) as FetchResponse;
  return responses
    .flatMap((response) => response.partitions)
    .flatMap(({ partition, messages }) =>
      messages.map((message) => fetchedWith(message, topic, partition, offsets.get(partition) ?? 0)),
    );
}

/** Fetch responses of versions 4 to 11, in the shape that kafkajs's consumer expects. */
function decodeFetch(raw: Buffer, version: number): Decoded & Record<string, unknown> {
  const input = new Decoder(raw);
  const int64 = (): string => input.readInt64().toString();
  const clientSideThrottleTime = input.readInt32();
  const errorCode = version >= 7 ? input.readInt16() : 0;
  const sessionId = version >= 7 ? input.readInt32() : 0;
  const readPartition = (): object => {
    const head = {
      partition: input.readInt32(),
      errorCode: input.readInt16(),
      highWatermark: int64(),
      lastStableOffset: int64(),
    };
    if (head.errorCode === OFFSET_OUT_OF_RANGE) throw new OffsetOutOfRange();
    if (version >= 5) int64();
    const aborted = input.readArray(() => ({ producerId: BigInt(int64()), firstOffset: Number(int64()) }));
    const preferredReadReplica = version >= 11 ? input.readInt32() : -1;
    const batches = splitBatches(input.readBytes() ?? Buffer.alloc(0));
    const messages = batches.slice(-1).map((last) => ({ offset: String(lastOffsetOf(last)) }));
    for (const message of messages) fetches.set(message, { batches, aborted });
    return { ...head, preferredReadReplica, messages };
  };
  const responses = input.readArray(() => ({
    topicName: input.readString(),
    partitions: input.readArray(readPartition),
  }));
  return {
    clientSideThrottleTime: version >= 8 ? clientSideThrottleTime : 0,
    errorCode,
    sessionId,
    responses,
  };
}

/** Sends one finished batch to one partition, and waits for all in-sync replicas. It does not retry. */
export async function produce(
  leader: Broker,
  topic: string,
  partition: number,
  batch: Buffer,
): Promise<void> {
  const broker = leader as InnerBroker;
  const { request, response } = broker.lookupRequest(
    PRODUCE,
    produceDefinition,
  )({ acks: -1, timeout: PRODUCE_TIMEOUT_MS, topicData: [] });
  demandBatches(request.apiVersion >= FIRST_VERSION_WITH_BATCHES.produce);
  // No transaction, acks, time-out, one topic, one partition, and the batch's size.
  const fields = new Encoder(512).writeString(null).writeInt16(-1).writeInt32(PRODUCE_TIMEOUT_MS);
  fields.writeInt32(1).writeString(topic).writeInt32(1).writeInt32(partition).writeInt32(batch.length);
  await sendWithTail(
    await broker.connectionPool.getConnection(),
    { request: { ...request, encode: () => Promise.resolve(fields) }, response },
    batch,
  );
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
      connection.socket.cork();
      connection.socket.write(head);
      connection.socket.write(tail);
      connection.socket.uncork();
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
