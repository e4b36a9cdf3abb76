import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { kafka } from '../../services/kafka.js';
import { freePort } from '../../services/local.js';
import { guarded, schemaRegistry } from '../../services/schema-registry.js';
import { certificates } from '../../services/certificates.js';
import { KEY_PASSWORD, keyStores, STORE_PASSWORD } from '../../services/key-stores.js';
import { start } from '../../support/cli.js';
import { folderWith } from '../../support/folder.js';
import { runSql } from '../../support/in-process.js';
import { until } from '../../support/wait.js';
import { describeWith } from '../../support/with-services.js';
import { reading as readingFrom, runOnFlink } from './beside-flink.js';
import { at } from './scripts.js';

const COLUMNS = `id BIGINT, name STRING, price DECIMAL(20, 2), ratio DOUBLE, ok BOOLEAN, d DATE, t TIME(0), ts TIMESTAMP(3), bin BYTES,
  list ARRAY<INT>, pair ROW<a INT, b STRING>`;

// As both engines print them.
const ROWS = [
  '{"id":9007199254740993,"name":"say \\"世界\\", 😀","price":-123456789012345678.91,"ratio":1.0E-5,"ok":true,"d":"2026-02-28","t":"23:59:59","ts":"2026-02-28 01:02:03.456","bin":"AP8=","list":[1,2],"pair":{"a":1,"b":"x"}}',
  '{"id":-1,"name":"two\\nlines","price":0.05,"ratio":-2.5,"ok":false,"d":"1969-12-31","t":"00:00:01","ts":"1970-01-01 00:00:00","bin":"AQ==","list":[],"pair":{"a":2,"b":"y\\"z"}}',
  '{"id":3,"name":null,"price":null,"ratio":null,"ok":null,"d":null,"t":null,"ts":null,"bin":null,"list":[null,3],"pair":{"a":null,"b":null}}',
];

const CHANGES = {
  'debezium-json': [
    { before: null, after: { id: 1, name: 'a' }, op: 'r' },
    { before: { id: 1, name: 'a' }, after: { id: 1, name: null }, op: 'u', source: { table: 't' } },
    { before: { id: 1, name: null }, after: null, op: 'd' },
  ],
  'canal-json': [
    {
      data: [
        { id: '1', name: null },
        { id: '2', name: 'b' },
      ],
      type: 'INSERT',
      database: 'shop',
      table: 't',
    },
    {
      data: [
        { id: '1', name: 'a' },
        { id: '2', name: 'c' },
      ],
      old: [{ name: null }, { name: 'b' }],
      type: 'UPDATE',
      database: 'shop',
      table: 't',
    },
    { data: [{ id: '9', name: 'z' }], type: 'INSERT', database: 'shop', table: 'other' },
    { data: null, type: 'CREATE', isDdl: true, database: 'shop', table: 't' },
    { data: [{ id: '3', name: 'b' }], type: 'DELETE', database: 'shop', table: 't' },
  ],
};

describeWith('Kafka’s formats, beside Flink', { kafka, schemaRegistry }, (running) => {
  const registry = (prefix = '') => `'${prefix}avro-confluent.url' = '${running.schemaRegistry.url}'`;
  const reading = (columns: string, topic: string, options: string) =>
    readingFrom(running.kafka, columns, topic, options);
  const writing = (input: string, topic: string, options: string) =>
    `CREATE TABLE i (${COLUMNS}) WITH ('connector' = 'filesystem', 'path' = '${input}', 'format' = 'json');
     CREATE TABLE o (${COLUMNS}) WITH ('connector' = 'kafka', ${at(running.kafka, topic)}, ${options});\nINSERT INTO o SELECT * FROM i;\n`;

  it('each reads what the other writes', { timeout: 400_000 }, async () => {
    const input = folderWith({ 'in.jsonl': ROWS.join('\n') })('in.jsonl');
    const formats = [
      "'format' = 'json'",
      "'format' = 'csv', 'csv.field-delimiter' = '|', 'csv.null-literal' = 'none'",
      "'format' = 'avro'",
      `'value.format' = 'avro-confluent', ${registry('value.')}, 'key.format' = 'avro-confluent', ${registry('key.')}, 'key.fields' = 'id', 'value.fields-include' = 'EXCEPT_KEY'`,
    ];
    const scripts = [];
    const theirs = [];
    for (const options of formats) {
      const ours = await running.kafka.createTopic();
      theirs.push(await running.kafka.createTopic());
      await runSql(writing(input, ours, options));
      scripts.push(reading(COLUMNS, ours, options), writing(input, theirs.at(-1)!, options));
    }
    expect(await runOnFlink(scripts)).toEqual(formats.flatMap(() => [ROWS, []]));
    for (const [index, options] of formats.entries())
      expect((await runSql(reading(COLUMNS, theirs[index], options))).lines, options).toEqual(ROWS);

    // Columns are matched to the writer's schema by name, and one that it lacks is NULL.
    const evolved = reading(
      'added INT, price DECIMAL(20, 2)',
      theirs[3],
      `'format' = 'avro-confluent', ${registry()}`,
    );
    expect((await runSql(evolved)).lines[1]).toBe('{"added":null,"price":0.05}');
  });

  it('gives changes the kinds that Flink gives them', async () => {
    const scripts = [];
    for (const [format, changes] of Object.entries(CHANGES)) {
      const topic = await running.kafka.createTopic();
      await running.kafka.produce(topic, [...changes.map((change) => JSON.stringify(change)), null]);
      const options = `'format' = '${format}'${format === 'canal-json' ? ", 'canal-json.table.include' = 't'" : ''}`;
      scripts.push(reading('id INT, name STRING', topic, options));
    }
    const wrapped = await running.kafka.createTopic();
    await running.kafka.produce(
      wrapped,
      CHANGES['debezium-json'].map((payload) => JSON.stringify({ schema: {}, payload })),
    );
    scripts.push(
      reading(
        'id INT, name STRING',
        wrapped,
        "'format' = 'debezium-json', 'debezium-json.schema-include' = 'true'",
      ),
    );

    const expected = await runOnFlink(scripts.map((script) => `-- with kinds\n${script}`));
    expect(expected.map(({ length }) => length)).toEqual([4, 7, 4]);
    for (const [index, script] of scripts.entries())
      expect((await runSql(script)).lines).toEqual(expected[index]);
  });

  it('reaches a registry with Java’s stores and a password, and ends if it is not trusted', async () => {
    const [store, topic] = [await keyStores(), await running.kafka.createTopic()];
    const url = await guarded(running.schemaRegistry.url, await certificates(), `Basic ${btoa('app:pass')}`);
    const options = (more: Record<string, string> = {}) => {
      const settings = Object.entries({
        url,
        'ssl.truststore.location': store('trust.jks'),
        'ssl.truststore.password': STORE_PASSWORD,
        'ssl.keystore.location': store('client.jks'),
        'ssl.keystore.password': STORE_PASSWORD,
        'properties.schema.registry.ssl.key.password': KEY_PASSWORD,
        'basic-auth.user-info': 'app:pass',
        ...more,
      });
      const of = (part: string) =>
        `'${part}.format' = 'avro-confluent', ${settings.map(([name, value]) => `'${part}.avro-confluent.${name}' = '${value}'`)}`;
      return `${of('key')}, ${of('value')}, 'key.fields' = 'id', 'value.fields-include' = 'EXCEPT_KEY'`;
    };
    await runSql(writing(folderWith({ 'in.jsonl': ROWS.join('\n') })('in.jsonl'), topic, options()));
    const read = (more?: Record<string, string>) => runSql(reading(COLUMNS, topic, options(more)));
    expect((await read()).lines).toEqual(ROWS);
    await expect(read({ 'ssl.truststore.location': store('stranger.jks') })).rejects.toThrow(
      /registry at \S+ cannot be reached over TLS: .*certificate/,
    );
    await expect(read({ 'basic-auth.user-info': 'app:wrong' })).rejects.toThrow('HTTP 401');
  });

  it('takes an unknown schema for a bad record, but not a registry that is down or elsewhere', async () => {
    const topic = await running.kafka.createTopic();
    await running.kafka.produce(topic, [Buffer.of(0, 0, 0, 9, 9, 0)]);
    const script = (url: string) =>
      reading('id INT', topic, `'format' = 'avro-confluent', 'avro-confluent.url' = '${url}'`);
    const deadLetter = folderWith()('dead.jsonl');
    await runSql(script(running.schemaRegistry.url), {}, { deadLetter });
    await expect(runSql(script(`${running.schemaRegistry.url}/x`), {}, { deadLetter })).rejects.toThrow(
      'HTTP 404',
    );
    const job = start([
      'run',
      folderWith({ 'job.sql': script(`http://127.0.0.1:${await freePort()}`) })('job.sql'),
      '--dead-letter',
      deadLetter,
    ]);
    await until(
      'two tries',
      () => job.output.stderr.match(/registry at \S+ is unavailable.*trying again/g)?.[1],
    );
    expect((await job.stop()).code).toBe(0);
    expect(JSON.parse(readFileSync(deadLetter, 'utf8')).cause).toBe('the registry has no schema 2313');
  });
});
