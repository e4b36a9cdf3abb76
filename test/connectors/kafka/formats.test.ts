import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startPeer } from '../../services/kafka-peer.js';
import { kafka } from '../../services/kafka.js';
import { folderWith } from '../../support/folder.js';
import { problemsOf, runSql } from '../../support/in-process.js';
import { describeWith } from '../../support/with-services.js';
import { KEEPS_OLD_RECORDS } from './scripts.js';

const record = (...fields: [string, unknown][]) => ({
  type: 'record',
  name: 'R',
  fields: fields.map(([name, type]) => ({ name, type })),
});

const fileInto = (columns: string, sink: string) => `
  CREATE TABLE i (${columns.replace(/, PRIMARY KEY.*/, '')}) WITH ('connector' = 'filesystem', 'path' = 'in.jsonl', 'format' = 'json');
  CREATE TABLE o (${columns}) WITH (${sink});
  INSERT INTO o SELECT * FROM i`;

const PAGES = 'channel VARCHAR, pv VARCHAR';

describe('a Kafka sink’s options', () => {
  const avro = (...fields: [string, unknown][]) =>
    `sinkdatatype = 'avro', schemaInfo = '${JSON.stringify(record(...fields))}'`;
  it.each([
    ["partitionKeys = 'nope'", 'error: the table has no column nope'],
    ["'key.fields' = 'pv'", 'error: a key needs both key.fields and key.format'],
    ["sinkdatatype = 'avro', schemaInfo = '{'", 'error: the Avro schema cannot be used: it is not JSON'],
    [avro(['channel', 'string']), 'it has no field pv'],
    [avro(['channel', 'string'], ['pv', 'string'], ['more', 'int']), 'Avro field more: it has no value'],
    [avro(['channel', 'string'], ['pv', { type: 'array', items: 'int' }]), 'array does not match STRING'],
    [
      avro(['channel', 'string'], ['pv', 'string'], ['channel', 'string']),
      'warning: the Avro schema repeats the field channel',
    ],
    [
      avro(['pv', 'string'], ['site', 'string']),
      'positions decide, and the field pv goes with the column channel',
    ],
    ["sinkdatatype = 'canal-json', updateMode = 'upsert'", 'takes no updateMode upsert'],
    ["sinkdatatype = 'raw'", 'raw needs exactly one column'],
  ])('reports %s', async (options, problem) => {
    const script = fileInto(
      PAGES,
      `type = 'kafka', bootstrapServers = '127.0.0.1:9092', topic = 't', ${options}`,
    );
    expect(await problemsOf(script, { 'in.jsonl': '' })).toEqual([expect.stringContaining(problem)]);
  });
});

it.each([
  [
    "a BIGINT METADATA FROM 'offset', b INT",
    'has no metadata offset to write, so the column must be VIRTUAL',
  ],
  [
    "a TIMESTAMP(3) METADATA FROM 'timestamp', b TIMESTAMP(3) METADATA FROM 'timestamp'",
    'only one column can write',
  ],
])('a Kafka sink refuses the columns %s', async (columns, problem) => {
  const problems = await problemsOf(`
    CREATE TABLE i (n INT) WITH ('connector' = 'datagen');
    CREATE TABLE o (n INT, ${columns}) WITH ('connector' = 'kafka', 'properties.bootstrap.servers' = '127.0.0.1:9', 'topic' = 't');
    INSERT INTO o (n) SELECT n FROM i`);
  expect(problems).toEqual([expect.stringContaining(problem)]);
});

describeWith('Kafka’s formats and keys, beside Java', { kafka }, (running) => {
  let java: Awaited<ReturnType<typeof startPeer>>;
  beforeAll(async () => void (java = await startPeer(running.kafka.address)));
  afterAll(() => void java.stop());

  const at = (topic: string) =>
    `'topic' = '${topic}', 'properties.bootstrap.servers' = '${running.kafka.address}'`;

  async function written(columns: string, options: string, lines: string[], partitions = 1) {
    const topic = await running.kafka.createTopic(partitions);
    await runSql(fileInto(columns, `${options}, ${at(topic)}`), { 'in.jsonl': lines.join('\n') });
    return { topic, records: await java.read(topic) };
  }

  /** The lines of JSON that a job makes of a topic. */
  async function read(
    columns: string,
    options: string,
    topic: string,
    [selected, declared] = ['*', columns],
  ) {
    const job = runSql(
      `CREATE TABLE i (${columns}) WITH (${options}, ${at(topic)}, offsetReset = 'earliest', 'scan.bounded.mode' = 'latest-offset');
       CREATE TABLE o (${declared}) WITH ('connector' = 'filesystem', 'path' = 'out.jsonl', 'format' = 'json');
       INSERT INTO o SELECT ${selected} FROM i`,
    );
    return readFileSync((await job).path('out.jsonl'), 'utf8')
      .split('\n')
      .slice(0, -1);
  }

  const pages = ['zs', 'say "hi"', '世界😀', ...Array.from({ length: 40 }, (_, n) => 'x'.repeat(n))].map(
    (channel) => JSON.stringify({ channel, pv: '330' }),
  );

  it('keys and partitions as FlinkStreamSQL does', async () => {
    const { records } = await written(
      PAGES,
      "type = 'kafka', partitionKeys = 'channel,pv', updateMode = 'upsert'",
      pages,
      5,
    );
    expect(records).toHaveLength(pages.length);
    expect(records.map(({ key, value }) => `${key} ${value}`)).toContain(
      '"zs""330" {"channel":"zs","pv":"330","retract":true}',
    );
    expect(records.map(({ partition }) => partition)).toEqual(records.map(({ byHashCode }) => byHashCode));
  });

  it.each([
    [PAGES, "'connector' = 'kafka', 'key.fields' = 'channel', 'key.format' = 'raw'", 'zs'],
    [
      `${PAGES}, PRIMARY KEY (channel) NOT ENFORCED`,
      "'connector' = 'upsert-kafka', 'key.format' = 'json'",
      '{"channel":"zs"}',
    ],
  ])('keys and partitions as Flink does: %s, %s', async (columns, options, zs) => {
    const { records } = await written(
      columns,
      `${options}, 'value.format' = 'json', 'value.fields-include' = 'EXCEPT_KEY'`,
      pages,
      5,
    );
    expect(records).toHaveLength(pages.length);
    expect(records.map(({ key, value }) => `${key} ${value}`)).toContain(`${zs} {"pv":"330"}`);
    expect(records.map(({ partition }) => partition)).toEqual(records.map(({ byMurmur2 }) => byMurmur2));
  });

  it.each([
    [
      "type = 'kafka'",
      ['null {"channel":"a","pv":"1"}', 'null {"channel":"a","pv":"2"}', 'null {"channel":"b","pv":"2"}'],
    ],
    [
      "type = 'kafka', updateMode = 'upsert'",
      ['a1true', 'a1false', 'a2true', 'a2false', 'b2true', 'b2false'].map(
        ([channel, pv, ...retract]) =>
          `null {"channel":"${channel}","pv":"${pv}","retract":${retract.join('')}}`,
      ),
    ],
    [
      "type = 'kafka', updateMode = 'upsert', sinkdatatype = 'csv', fieldDelimiter = '*'",
      ['a*1*true', 'a*1*false', 'a*2*true', 'a*2*false', 'b*2*true', 'b*2*false'].map(
        (line) => `null ${line}\n`,
      ),
    ],
    [
      "'connector' = 'upsert-kafka', 'key.format' = 'raw', 'value.format' = 'csv'",
      ['a a,1', 'a a,2', 'a null', 'b b,2', 'b null'],
    ],
  ])('writes changes: %s', async (options, expected) => {
    const topic = await running.kafka.createTopic();
    const input = await running.kafka.createTopic();
    const [a1, a2, b2] = ['a1', 'a2', 'b2'].map(([channel, pv]) => ({ channel, pv }));
    const changes = [
      { op: 'c', after: a1 },
      { op: 'u', before: a1, after: a2 },
      { op: 'u', before: a2, after: b2 },
      { op: 'd', before: b2 },
    ];
    await running.kafka.produce(
      input,
      changes.map((change) => JSON.stringify(change)),
    );
    await runSql(`
      CREATE TABLE i (${PAGES}) WITH ('connector' = 'kafka', 'format' = 'debezium-json', ${at(input)},
        'scan.startup.mode' = 'earliest-offset', 'scan.bounded.mode' = 'latest-offset');
      CREATE TABLE o (${PAGES}, PRIMARY KEY (channel) NOT ENFORCED) WITH (${options}, ${at(topic)});
      INSERT INTO o SELECT * FROM i`);
    expect((await java.read(topic)).map(({ key, value }) => `${key} ${value}`)).toEqual(expected);
  });

  it.each(['gzip', 'snappy', 'lz4', 'zstd'])('reads and writes %s as Java’s client does', async (codec) => {
    // Several of each codec's blocks in a batch.
    const lines = Array.from({ length: 4000 }, (_, n) =>
      JSON.stringify({ channel: `世${n}`.repeat(n % 20), pv: `${n}` }),
    );
    const theirs = await running.kafka.createTopic();
    await java.write(theirs, codec, lines);
    expect(await read(PAGES, "type = 'kafka'", theirs)).toEqual(lines);

    // Uncompressed, this one record would be too large for the topic.
    const topic = await running.kafka.createTopic(1, { 'max.message.bytes': '60000' });
    const all = [...lines, JSON.stringify({ channel: 'x'.repeat(200_000), pv: '' })];
    const sink = `type = 'kafka', kafka.compression.type = '${codec}', ${at(topic)}`;
    await runSql(fileInto(PAGES, sink), { 'in.jsonl': all.join('\n') });
    expect((await java.read(topic)).map(({ value }) => String(value))).toEqual(all);
  });

  it('fills a repeated Avro field by name', async () => {
    const schema = (third: string) =>
      record(['channel', 'string'], ['pv', 'string'], [third, 'string'], ['retract', 'boolean']);
    const options = `type = 'kafka', updateMode = 'upsert', sinkdatatype = 'avro', schemaInfo = '${JSON.stringify(schema('channel'))}'`;
    const { records } = await written(PAGES, options, [pages[0]]);
    expect(records[0].value).toEqual(
      await java.avro(schema('again'), '{"channel":"zs","pv":"330","again":"zs","retract":true}'),
    );
  });

  it('fills Avro fields by name when the names are the columns’', async () => {
    const schema = record(['dst', 'string'], ['src', 'string']);
    const options = `type = 'kafka', sinkdatatype = 'avro', schemaInfo = '${JSON.stringify(schema)}'`;
    const { records } = await written('src VARCHAR, dst VARCHAR', options, ['{"src":"A","dst":"B"}']);
    expect(records[0].value).toEqual(await java.avro(schema, '{"dst":"B","src":"A"}'));
  });

  it('writes an upsert’s headers and time, and rejects only the rows whose time cannot be stored', async () => {
    const topic = await running.kafka.createTopic(3, KEEPS_OLD_RECORDS);
    const times = ['2020-01-01 08:00:00', '1969-01-01 00:00:00', '9000-01-01 00:00:00', null];
    const deadLetter = folderWith()('dead.jsonl');
    const options = "'connector' = 'upsert-kafka', 'key.format' = 'raw', 'value.format' = 'json'";
    const columns =
      "ts TIMESTAMP(3) METADATA FROM 'timestamp', id INT, headers MAP<STRING, BYTES> METADATA, o BIGINT METADATA FROM 'offset' VIRTUAL, PRIMARY KEY (id) NOT ENFORCED";
    await runSql(
      `SET 'table.local-time-zone' = 'Asia/Shanghai';
       CREATE TABLE i (ts TIMESTAMP(3), id INT) WITH ('connector' = 'filesystem', 'path' = 'in.jsonl');
       CREATE TABLE o (${columns}) WITH (${options}, ${at(topic)});
       INSERT INTO o SELECT ts, id, MAP['n', ENCODE(CAST(id AS STRING), 'UTF-8')] FROM i`,
      { 'in.jsonl': times.map((ts, id) => JSON.stringify({ ts, id })).join('\n') },
      { deadLetter },
    );
    expect(readFileSync(deadLetter, 'utf8')).toMatch(/^.*before 1970.*\n.*further from now.*\n$/);
    const lines = await read(columns, options, topic, [
      'id, CAST(ts AS STRING), headers',
      'id INT, ts STRING, h MAP<STRING, BYTES>',
    ]);
    expect(lines.sort().map((line) => JSON.parse(line))).toEqual([
      { id: 0, ts: '2020-01-01 00:00:00.000', h: { n: btoa('0') } },
      { id: 3, ts: expect.stringContaining(`${new Date().getUTCFullYear()}-`), h: { n: btoa('3') } },
    ]);
    expect((await java.read(topic)).map(({ value }) => String(value)).sort()).toEqual([
      '{"id":0}',
      '{"id":3}',
    ]);
  });

  it.each([
    ['INT', 'UTF-8', '0001', 'a raw INT has 4 bytes, not 2'],
    ['STRING', 'UTF-16BE', '006800', 'the text is not UTF-16BE'],
    ['STRING', 'GBK', '81', 'the text is not GBK'],
  ])('refuses a raw %s in %s with the bytes %s', async (type, charset, bytes, cause) => {
    const topic = await running.kafka.createTopic();
    await running.kafka.produce(topic, [Buffer.from(bytes, 'hex')]);
    const options = `'connector' = 'kafka', 'format' = 'raw', 'raw.charset' = '${charset}'`;
    await expect(read(`v ${type}`, options, topic)).rejects.toThrow(cause);
  });

  it('names the Avro field that cannot take a value', async () => {
    const schema = JSON.stringify(record(['a', 'string'], ['b', 'int']));
    const options = `type = 'kafka', sinkdatatype = 'avro', schemaInfo = '${schema}'`;
    await expect(written(PAGES, options, ['{"pv":"1"}'])).rejects.toThrow('Avro field a: it has no value');
    await expect(written(PAGES, options, ['{"channel":"x","pv":"many"}'])).rejects.toThrow(
      /Avro field b: .*many/,
    );
  });

  it('writes and reads Avro with a derived schema', async () => {
    const columns = `n BIGINT, price DECIMAL(10, 2), d DATE, t TIME(3), ts TIMESTAMP(3), ratio DOUBLE, nothing STRING,
      list ARRAY<INT>, dict MAP<STRING, BOOLEAN>, pair ROW<s STRING>`;
    const line =
      '{"n":-9007199254740993,"price":-1.29,"d":"1970-01-11","t":"00:00:01.5","ts":"1969-12-31 23:59:59.999","ratio":0.1,"nothing":null,"list":[1,null],"dict":{"k":true},"pair":{"s":"世"}}';
    const types = [
      'long',
      'bytes',
      'int',
      'int',
      'long',
      'double',
      'string',
      { type: 'array', items: ['null', 'int'] },
      { type: 'map', values: ['null', 'boolean'] },
      { ...record(['s', ['null', 'string']]), name: 'P' },
    ];
    const values = [
      '{"long":-9007199254740993}',
      '{"bytes":"\\u00ff\\u007f"}',
      '{"int":10}',
      '{"int":1500}',
      '{"long":-1}',
      '{"double":0.1}',
      'null',
      '{"array":[{"int":1},null]}',
      '{"map":{"k":{"boolean":true}}}',
      '{"P":{"s":{"string":"世"}}}',
    ];
    const schema = record(...types.map((type, n): [string, unknown] => [`c${n}`, ['null', type]]));
    const options = "'connector' = 'kafka', 'format' = 'avro'";
    const { topic, records } = await written(columns, options, [line]);
    expect(records[0].value).toEqual(
      await java.avro(schema, `{${values.map((value, n) => `"c${n}":${value}`)}}`),
    );
    expect(await read(columns, options, topic)).toEqual([line]);
  });

  it('reads some fields of Java’s Avro, and skips what is not Avro', async () => {
    const schema = record(
      ['other', { type: 'array', items: { ...record(['x', 'int']), name: 'X' } }],
      ['ts', { type: 'long', logicalType: 'timestamp-micros' }],
      ['suit', { type: 'enum', name: 'Suit', symbols: ['CLUBS', 'HEARTS'] }],
      ['price', { type: 'fixed', name: 'F', size: 2, logicalType: 'decimal', precision: 4, scale: 1 }],
    );
    const topic = await running.kafka.createTopic();
    const datum = await java.avro(
      schema,
      '{"other":[{"x":1}],"ts":1000001,"suit":"HEARTS","price":"\\u0001\\u0000"}',
    );
    await running.kafka.produce(topic, [datum.subarray(0, 4), Buffer.from('feffffff0f', 'hex'), datum]);
    const options = `type = 'kafka', sourcedatatype = 'avro', schemaInfo = '${JSON.stringify(schema)}'`;
    expect(await read('suit VARCHAR, price DECIMAL(10, 2), ts TIMESTAMP(6)', options, topic)).toEqual([
      '{"suit":"HEARTS","price":25.6,"ts":"1970-01-01 00:00:01.000001"}',
    ]);
  });

  it('reads CSV, and skips a record with too few fields', async () => {
    const topic = await running.kafka.createTopic();
    await running.kafka.produce(topic, ['1|x|"a|""b"\n', '2|x', '|x|世']);
    expect(
      await read('n INT, unused VARCHAR, s VARCHAR', "type = 'kafka', sourcedatatype = 'csv'", topic, [
        's, n',
        's STRING, n INT',
      ]),
    ).toEqual(['{"s":"a|\\"b","n":1}', '{"s":"世","n":null}']);
  });
});
