import { expect, it } from 'vitest';
import { dimensionConformance } from '../../conformance/dimension-suite.js';
import type { Cell } from '../../conformance/store.js';
import { kafka } from '../../services/kafka.js';
import { problemsOf, runSql, serveSql } from '../../support/in-process.js';
import { until } from '../../support/wait.js';
import { describeWith } from '../../support/with-services.js';
import { KEEPS_OLD_RECORDS } from './scripts.js';

type Entry = [key: string | null, value: string | null];

describeWith('a Kafka topic as a dimension', { kafka }, (running) => {
  const optionsOf = (topic: string) =>
    `'connector' = 'upsert-kafka', 'topic' = '${topic}', 'properties.bootstrap.servers' = '${running.kafka.address}',
     'key.format' = 'json', 'value.format' = 'json'`;

  async function send(topic: string, entries: Entry[]) {
    for (let first = 0; first < entries.length; first += 1000) {
      const messages = entries.slice(first, first + 1000).map(([key, value]) => ({ key, value }));
      await running.kafka.producer.send({ topic, messages });
    }
  }

  const person = (id: number, city: string | null): Entry => [
    `{"id":${id}}`,
    city && JSON.stringify({ city }),
  ];

  async function people(topic: string) {
    const { client } = await serveSql(
      `CREATE TABLE d (k_id INT, city STRING, PRIMARY KEY (k_id) NOT ENFORCED)
       WITH (${optionsOf(topic)}, 'key.fields-prefix' = 'k_', 'value.fields-include' = 'EXCEPT_KEY')`,
    );
    const table = client.table('d');
    return {
      table,
      cities: async (...ids: number[]) =>
        (await table.getMany(ids)).map((rows) => rows.map(({ city }) => city).join()),
      residents: async (city: string) =>
        (await client.table('d', { keyColumns: ['city'] }).get(city)).map(({ k_id }) => k_id).sort(),
    };
  }

  it('gives the metadata of a key’s latest record, to a lookup and to a join', async () => {
    const topic = await running.kafka.createTopic(1, KEEPS_OLD_RECORDS);
    const sendAt = (timestamp: string, city: string) =>
      running.kafka.producer.send({
        topic,
        messages: [{ key: '{"id":1}', value: `{"city":"${city}"}`, timestamp, headers: { by: city } }],
      });
    await sendAt('1000', 'Bonn');
    await sendAt('2000', 'Oslo');
    const dimension = `CREATE TABLE d (o BIGINT METADATA FROM 'offset', id INT, ts TIMESTAMP(3) METADATA FROM 'timestamp' VIRTUAL,
      city STRING, headers MAP<STRING, STRING> METADATA, PRIMARY KEY (id) NOT ENFORCED) WITH (${optionsOf(topic)});`;
    const { lines } = await runSql(
      `SET 'table.local-time-zone' = 'Asia/Shanghai'; ${dimension}
       CREATE TABLE i (id INT, p AS PROCTIME()) WITH ('connector' = 'filesystem', 'path' = 'in.jsonl');
       SELECT d.* FROM i JOIN d FOR SYSTEM_TIME AS OF i.p ON i.id = d.id`,
      { 'in.jsonl': '{"id":1}' },
    );
    expect(lines).toEqual([
      '{"o":1,"id":1,"ts":"1970-01-01 08:00:02","city":"Oslo","headers":{"by":"Oslo"}}',
    ]);

    const table = (await serveSql(dimension)).client.table('d');
    expect(await table.get(1)).toMatchObject([{ o: 1n, city: 'Oslo' }]);
    await sendAt('3000', 'Rome');
    await until('the update', async () => (await table.get(1))[0].o === 2n);
  });

  it('follows updates and tombstones, through a rebuild of the snapshot', async () => {
    const topic = await running.kafka.createTopic(3, { 'cleanup.policy': 'compact' });
    await send(topic, [
      person(1, 'Bonn'),
      person(1, 'Oslo'),
      person(2, 'Oslo'),
      person(3, 'Rome'),
      person(3, null),
    ]);
    const { table, cities, residents } = await people(topic);
    expect([await cities(1, 2, 3), await residents('Oslo')]).toEqual([
      ['Oslo', 'Oslo', ''],
      [1, 2],
    ]);

    await send(topic, [person(1, 'Rome'), person(2, null), person(3, 'Oslo')]);
    await until('the changes', async () => (await cities(1, 2, 3)).join() === 'Rome,,Oslo');
    expect([await residents('Oslo'), await residents('Rome')]).toEqual([[3], [1]]);

    const ids = Array.from({ length: 11_000 }, (_, index) => index + 10);
    const lastCity = (id: number) => (id % 2 === 0 ? `new${id}` : null);
    await send(
      topic,
      ids.map((id) => person(id, `old${id}`)),
    );
    await until('the inserts', async () => (await table.describe()).rowCount === 11_002);
    await send(topic, [...ids.map((id) => person(id, lastCity(id))), person(1, 'Oslo')]);
    const expected = ['Oslo', ...ids.map((id) => lastCity(id) ?? '')].join();
    await until('the updates', async () => (await cities(1, ...ids)).join() === expected);
    expect(await Promise.all(['Oslo', 'Rome', 'old10', 'new10'].map(residents))).toEqual([
      [1, 3],
      [],
      [],
      [10],
    ]);
    expect(await table.describe()).toMatchObject({ state: 'READY', rowCount: 5502 });
  });

  it('is not ready while a committed row lies behind an open transaction', async () => {
    const topic = await running.kafka.createTopic();
    const producer = running.kafka.client.producer({ transactionalId: topic, idempotent: true });
    await producer.connect();
    const transaction = await producer.transaction();
    await transaction.send({ topic, messages: [{ key: '{"id":1}', value: '{}' }] });
    await send(topic, [person(2, 'Oslo')]);
    const { table, cities } = await people(topic);
    await expect(table.get(2, { timeoutMs: 3000 })).rejects.toMatchObject({ reason: 'DEADLINE_EXCEEDED' });
    await transaction.abort().finally(() => producer.disconnect());
    expect(await cities(1, 2)).toEqual(['', 'Oslo']);
  });

  it('reads only committed transactions', async () => {
    const topic = await running.kafka.createTopic();
    const producer = running.kafka.client.producer({ transactionalId: topic, idempotent: true });
    await producer.connect();
    for (const [id, end] of [
      [1, 'abort'],
      [2, 'commit'],
      [3, 'abort'],
    ] as const) {
      const transaction = await producer.transaction();
      const [key, value] = person(id, 'Oslo');
      await transaction.send({ topic, messages: [{ key, value }] });
      await transaction[end]();
    }
    await producer.disconnect();
    await until('the last marker', async () => (await running.kafka.size(topic)) === 6);
    expect(await (await people(topic)).cities(1, 2, 3)).toEqual(['', 'Oslo', '']);
  });

  it('fails the key of an unreadable value until it is replaced', async () => {
    const topic = await running.kafka.createTopic();
    await send(topic, [person(1, 'Oslo'), ['{"id":2}', '{"city":']]);
    const { table, cities } = await people(topic);
    expect(await table.lookup([1, 2])).toMatchObject([
      { rows: [{ city: 'Oslo' }] },
      { error: { reason: 'BAD_STORED_VALUE', message: expect.stringContaining('partition 0 offset 1') } },
    ]);
    await send(topic, [person(2, 'Rome')]);
    await until('the repair', async () => (await cities(2))[0] === 'Rome');
  });

  it('fails the table for an unreadable key until that is deleted', async () => {
    const topic = await running.kafka.createTopic();
    await send(topic, [person(1, 'Oslo'), ['nonsense', '{}']]);
    const { cities } = await people(topic);
    await expect(cities(1)).rejects.toMatchObject({
      reason: 'STORE_REFUSED',
      message: expect.stringMatching(/key at .* offset 1/),
    });
    await send(topic, [['nonsense', null]]);
    expect(await until('the repair', () => cities(1))).toEqual(['Oslo']);
  });

  it('demands a primary key', async () => {
    expect(await problemsOf(`CREATE TABLE d (id INT) WITH (${optionsOf('t')})`)).toContainEqual(
      expect.stringContaining('error: an upsert-kafka table needs a PRIMARY KEY'),
    );
  });

  dimensionConformance(
    {
      async create({ columns, key, rows }) {
        const topic = await running.kafka.createTopic(2, { 'cleanup.policy': 'compact' });
        const names = Object.keys(columns);
        const object = (members: string[], row: Cell[]) =>
          `{${members.map((name) => {
            const cell = row[names.indexOf(name)];
            return `"${name}":${/^(STRING|BYTES|DATE|TIME)/.test(columns[name]) ? JSON.stringify(cell) : cell}`;
          })}}`;
        const put = (added: Cell[][]) =>
          send(
            topic,
            added.map((row) => [object(key, row), object(names, row)]),
          );
        await put(rows);
        return {
          options: optionsOf(topic),
          put: (row) => put([row]),
          remove: (row) => send(topic, [[object(key, row), null]]),
        };
      },
      missingTable: () => optionsOf('no_such_table'),
      interrupt: () => running.kafka.kill(),
    },
    { isScanOnly: true, isSchemaless: true },
  );
});
