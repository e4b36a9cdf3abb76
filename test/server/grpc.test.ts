import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { credentials, loadPackageDefinition, status } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { protoPath as healthProto } from 'grpc-health-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { ROOT } from '../support/cli.js';
import { serveSql } from '../support/in-process.js';

// A client made from the .proto files alone, as another language's would be. It shares no code with the server.
const reflectionProto = join(
  dirname(createRequire(import.meta.url).resolve('@grpc/reflection')),
  '../proto/grpc/reflection/v1/reflection.proto',
);
const definition = loadSync(
  ['sidetable/v1/lookup.proto', 'google/rpc/status.proto', healthProto, reflectionProto],
  { includeDirs: [`${ROOT}proto`], enums: String, longs: String, defaults: true, oneofs: true },
);
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- The messages are only known at run time.
type Dynamic = any;
const packages: Dynamic = loadPackageDefinition(definition);

const SCRIPT = `
  CREATE TABLE prices (id BIGINT, ok BOOLEAN, price DECIMAL(5, 2), name STRING, PRIMARY KEY (id))
  WITH ('connector' = 'filesystem', 'path' = 'prices.jsonl', 'maxJoinRows' = '2');
  CREATE TABLE absent (id INT, PRIMARY KEY (id)) WITH ('connector' = 'filesystem', 'path' = 'absent.csv')`;
const PRICES = [
  '{"id":1,"ok":true,"price":-1.5,"name":"é"}',
  '{"id":9007199254740993,"ok":false}',
  ...Array(3).fill('{"id":3}'),
].join('\n');

async function connect() {
  const { server } = await serveSql(SCRIPT, { 'prices.jsonl': PRICES });
  await server.ready();
  const open = (Service: Dynamic) => {
    const stub = new Service(server.address, credentials.createInsecure());
    onTestFinished(() => stub.close());
    return stub;
  };
  const caller = (stub: Dynamic) => (method: string, request: object) =>
    new Promise<Dynamic>((resolve, reject) =>
      stub[method](request, (error: unknown, response: unknown) =>
        error ? reject(error) : resolve(response),
      ),
    );
  return {
    call: caller(open(packages.sidetable.v1.LookupService)),
    health: caller(open(packages.grpc.health.v1.Health)),
    open,
  };
}

const plain = (value: Dynamic) => (value.kind === 'nullValue' ? null : value[value.kind]);
const int32s = (...values: number[]) => Buffer.from(new Int32Array(values).buffer);

function reasonOf(error: Dynamic) {
  const { details } = packages.google.rpc.Status.deserialize(
    error.metadata.get('grpc-status-details-bin')[0],
  );
  return [error.code, packages.google.rpc.ErrorInfo.deserialize(details[0].value).reason];
}

describe('the gRPC service', () => {
  it('answers Lookup with plain, exact values', async () => {
    const { call } = await connect();
    const keys = [
      { numberValue: 1 },
      { stringValue: '9007199254740993' },
      { numberValue: 2 },
      { nullValue: 0 },
      { numberValue: 3 },
    ];
    const { columns, results } = await call('Lookup', { table: 'PRICES', keys });
    expect(columns).toEqual(['id', 'ok', 'price', 'name']);
    expect(results.map(({ rows }: Dynamic) => rows.map((row: Dynamic) => row.values.map(plain)))).toEqual([
      [['1', true, '-1.50', 'é']],
      [['9007199254740993', false, null, null]],
      [],
      [],
      [],
    ]);
    expect(results.map(({ error }: Dynamic) => error?.reason)).toEqual([
      undefined,
      undefined,
      undefined,
      undefined,
      'TOO_MANY_ROWS',
    ]);
  });

  it("answers LookupColumns in Arrow's layouts, for keys of another type", async () => {
    const { call } = await connect();
    const keys = [
      {
        type: { kind: 'TYPE_KIND_STRING' },
        validity: Buffer.of(0b1101),
        offsets: int32s(0, 16, 16, 17, 18),
        data: Buffer.from('900719925474099321'),
      },
    ];
    const { data, matchCounts } = await call('LookupColumns', {
      table: 'prices',
      keys,
      keyCount: 4,
      columns: ['ok', 'price', 'name'],
    });
    expect(matchCounts).toEqual(int32s(1, 0, 0, 1));
    expect(data).toMatchObject([
      { validity: Buffer.of(), data: Buffer.of(0b10) },
      {
        type: { kind: 'TYPE_KIND_DECIMAL', precision: 5, scale: 2 },
        validity: Buffer.of(0b10),
        data: int32s(0, 0, 0, 0, -150, -1, -1, -1),
      },
      { validity: Buffer.of(0b10), offsets: int32s(0, 0, 2), data: Buffer.from('é') },
    ]);
  });

  it.each([
    ['an unknown table', 'Lookup', { table: 'nothing' }, status.NOT_FOUND, 'TABLE_NOT_FOUND'],
    [
      'an unknown column',
      'Lookup',
      { table: 'prices', columns: ['x'] },
      status.INVALID_ARGUMENT,
      'COLUMN_NOT_FOUND',
    ],
    [
      'a malformed key',
      'Lookup',
      { table: 'prices', keys: [{ stringValue: 'one' }] },
      status.INVALID_ARGUMENT,
      'INVALID_KEY',
    ],
    [
      'a number that may have lost digits',
      'Lookup',
      { table: 'prices', keys: [{ numberValue: 2 ** 53 }] },
      status.INVALID_ARGUMENT,
      'INVALID_KEY',
    ],
    [
      'a store that cannot answer',
      'Lookup',
      { table: 'absent', keys: [{ numberValue: 1 }] },
      status.UNAVAILABLE,
      'STORE_REFUSED',
    ],
    [
      'too many keys',
      'LookupColumns',
      { table: 'prices', keyCount: 70_000 },
      status.RESOURCE_EXHAUSTED,
      'LIMIT_EXCEEDED',
    ],
    [
      'a short buffer',
      'LookupColumns',
      { table: 'prices', keyCount: 1, keys: [{ type: { kind: 'TYPE_KIND_BIGINT' }, data: int32s(1) }] },
      status.INVALID_ARGUMENT,
      'INVALID_REQUEST',
    ],
    [
      'offsets past the data',
      'LookupColumns',
      { table: 'prices', keyCount: 1, keys: [{ type: { kind: 'TYPE_KIND_STRING' }, offsets: int32s(0, 9) }] },
      status.INVALID_ARGUMENT,
      'INVALID_REQUEST',
    ],
  ])('refuses %s with a code and a reason', async (_, method, request, code, reason) => {
    const { call } = await connect();
    expect(await call(method, request).catch(reasonOf)).toEqual([code, reason]);
  });

  it('describes its tables', async () => {
    const { call } = await connect();
    const { tables } = await call('ListTables', {});
    expect(tables).toMatchObject([
      {
        name: 'prices',
        primaryKey: ['id'],
        cacheMode: 'CACHE_MODE_ALL',
        state: 'TABLE_STATE_READY',
        rowCount: '5',
        lastError: '',
      },
      {
        name: 'absent',
        state: 'TABLE_STATE_FAILED',
        lastError: expect.stringContaining('there is no such file'),
      },
    ]);
    expect((await call('GetTable', { table: 'Prices' })).table.fingerprint).toBe(tables[0].fingerprint);
    expect(tables[0].fingerprint).not.toBe(tables[1].fingerprint);
  });

  it('is SERVING although one table is not', async () => {
    const { health } = await connect();
    const statuses = await Promise.all(
      ['', 'prices', 'absent'].map(async (service) => (await health('Check', { service })).status),
    );
    expect(statuses).toEqual(['SERVING', 'SERVING', 'NOT_SERVING']);
  });

  it('lists its services by reflection', async () => {
    const stream = (await connect())
      .open(packages.grpc.reflection.v1.ServerReflection)
      .ServerReflectionInfo();
    stream.end({ listServices: '*' });
    const [{ listServicesResponse }] = await stream.toArray();
    expect(listServicesResponse.service.map(({ name }: Dynamic) => name).sort()).toEqual([
      'grpc.health.v1.Health',
      'sidetable.v1.AdminService',
      'sidetable.v1.LookupService',
    ]);
  });
});
