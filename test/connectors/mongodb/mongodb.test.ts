import { Binary, Decimal128, Double, Long, ObjectId, type Document } from 'mongodb';
import { describe, expect, it } from 'vitest';
import { dimensionConformance } from '../../conformance/dimension-suite.js';
import { dimensionNetworkConformance, relayedAt } from '../../conformance/network-suite.js';
import type { Cell, StoreUnderTest } from '../../conformance/store.js';
import { mongodb } from '../../services/mongodb.js';
import { problemsOf, serveSql } from '../../support/in-process.js';
import { describeWith } from '../../support/with-services.js';

function stored(type: string, text: Cell) {
  if (text === null || type === 'STRING') return text;
  if (type === 'BIGINT') return Long.fromString(text);
  if (type === 'BYTES') return Binary.createFromBase64(text);
  if (type.startsWith('DECIMAL')) return Decimal128.fromString(text);
  if (/^(DATE|TIMESTAMP)/.test(type))
    return new Date(type === 'DATE' ? text : text.replace(' ', 'T').replace(/Z?$/, 'Z'));
  return JSON.parse(text);
}

describeWith('MongoDB', { mongodb }, (running) => {
  let collections = 0;
  async function create(documents: Document[]) {
    const collection = await running.mongodb.database.createCollection(`c${collections++}`);
    if (documents.length > 0) await collection.insertMany(documents);
    return { collection, options: running.mongodb.options(collection.collectionName) };
  }

  const store: StoreUnderTest = {
    async create({ columns, key, rows }) {
      const documentOf = (row: Cell[]) =>
        Object.fromEntries(Object.entries(columns).map(([name, type], at) => [name, stored(type, row[at])]));
      const keyOf = (row: Cell[]) => Object.fromEntries(key.map((name) => [name, documentOf(row)[name]]));
      const { collection, options } = await create(rows.map(documentOf));
      await collection.createIndex(key);
      return {
        options,
        put: (row) => collection.replaceOne(keyOf(row), documentOf(row), { upsert: true }),
        remove: (row) => collection.deleteOne(keyOf(row)),
      };
    },
    missingTable: () => running.mongodb.options('no_such_table'),
    async interrupt() {
      await running.mongodb.shutDown();
      return running.mongodb.restart;
    },
  };
  // A Decimal128 has 34 digits.
  dimensionConformance(store, {
    lacksTypes: ['TIME(6)', 'TIMESTAMP(6)', 'DECIMAL(38, 10)'],
    isSchemaless: true,
  });
  dimensionNetworkConformance({
    create: async (contents) => (await store.create(contents)).options,
    relayed: (options) => relayedAt(running.mongodb.port, options),
  });

  describe.each(['NONE', 'ALL'])('under %s', (cache) => {
    /** For each key, the `n` of its documents. */
    async function found(options: string, column: string, keys: string[]) {
      const { client } = await serveSql(
        `CREATE TABLE d (${column}, n INT, PRIMARY KEY (k)) WITH (${options}, 'cache' = '${cache}')`,
      );
      return (await client.table('d').getMany(keys)).map((rows) => rows.map(({ n }) => n).sort());
    }

    it('finds a key in whichever type it is stored, and takes none for an operator', async () => {
      const id = new ObjectId();
      const keys = [
        3,
        Long.fromInt(3),
        new Double(3),
        Decimal128.fromString('3.0'),
        '3',
        [3],
        0.1,
        Decimal128.fromString('0.1'),
        id,
        { a: 1 },
      ];
      const { options } = await create([...keys.map((k, n) => ({ k, n })), { n: 99 }]);
      expect(await found(options, 'k BIGINT', ['3'])).toEqual([[0, 1, 2, 3]]);
      for (const type of ['DECIMAL(5, 2)', 'DOUBLE', 'FLOAT'])
        expect(await found(options, `k ${type}`, ['3', '0.1']), type).toEqual([
          [0, 1, 2, 3],
          [6, 7],
        ]);
      expect(
        await found(options, 'k STRING', ['3', '3.0', id.toHexString(), '{"$ne":null}', '$k', '/.*/']),
      ).toEqual([[0, 1, 2, 4], [3], [8], [], [], []]);
    });

    it('finds a key by its path', async () => {
      const { options } = await create([
        { a: { b: [{ c: 1 }, { c: 2 }] }, n: 1 },
        { a: 'flat', n: 2 },
      ]);
      expect(await found(options, 'a.b[1].c INT AS k', ['1', '2'])).toEqual([[], [1]]);
    });
  });

  it('takes FlinkStreamSQL’s options, warns of a missing index, and never takes a refusal or a dropped collection for misses', async () => {
    const { collection } = await create([{ id: 1 }]);
    const { address, database } = running.mongodb;
    await database.client.db('admin').command({ createUser: 'nobody', pwd: 'p@ss', roles: [] });
    const serve = (user: string, password: string) =>
      serveSql(`CREATE TABLE d (id int, PRIMARY KEY (id), PERIOD FOR SYSTEM_TIME) WITH (type = 'mongo', address = '${address}',
        database = 'shop', tableName = '${collection.collectionName}', userName = '${user}', password = '${password}')`);
    const refusal = (text: RegExp) => ({ reason: 'STORE_REFUSED', message: expect.stringMatching(text) });
    await expect((await serve('root', 'wrong')).client.table('d').get(1)).rejects.toMatchObject(
      refusal(/Authentication failed/),
    );
    await expect((await serve('nobody', 'p@ss')).client.table('d').get(1)).rejects.toMatchObject(
      refusal(/not authorized/),
    );
    const { client, log } = await serve('root', 'secret');
    expect(await client.table('d').get(1)).toEqual([{ id: 1 }]);
    expect(log.warnings).toEqual([expect.stringContaining('each lookup by id reads the whole collection')]);
    await collection.drop();
    await expect(client.table('d').get(1)).rejects.toMatchObject(refusal(/has no collection shop\./));
  });
});

it.each([
  ['`$where` STRING', 'mongodb://h', /cannot hold a dot or start with \$/],
  ['id INT', 'u:s3cret@h:port', /uri must be .*, not '\*\*\*@h:port'/],
  ['id INT', 'h:1,password=s3cret', /uri must be .*, not 'h:1,password=\*\*\*'/],
  ['id INT', 'h:x/?authMechanismProperties=AWS_SESSION_TOKEN:s3cret', /uri must be .*TOKEN:\*\*\*'/],
  ['t TIME', 'h:1, i', /no type for TIME/],
  ['id INT', 'http://u:s3cret@h', /uri must be a mongodb:.*u:\*\*\*@h/],
])('refuses the MongoDB table (%s) at %s', async (columns, uri, expected) => {
  const options = `'connector' = 'mongodb-x', 'uri' = '${uri}', 'database' = 'a', 'collection' = 'b'`;
  expect(await problemsOf(`CREATE TABLE d (${columns}) WITH (${options})`)).toEqual([
    expect.stringMatching(expected),
  ]);
});
