import { randomUUID } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { kafka } from '../../services/kafka.js';
import { start } from '../../support/cli.js';
import { folderWith } from '../../support/folder.js';
import { problemsOf, runSql } from '../../support/in-process.js';
import { until } from '../../support/wait.js';
import { describeWith } from '../../support/with-services.js';
import { at, BOUNDED, copying, EARLIEST, numbers } from './scripts.js';

describe('a Kafka source’s options', () => {
  const brokers = "'properties.bootstrap.servers' = '127.0.0.1:9092'";
  it.each([
    ["'format' = 'json'", 'error: the option topic (or topic-pattern) is required'],
    ["topic = 'a.*'", 'for a pattern, use topic-pattern or topicIsPattern'],
    ["'topic-pattern' = '\\Qa.b\\E'", 'error: the pattern cannot be used'],
    ["topic = 't', offsetReset = 'timestamp'", 'error: this needs the option timestampOffset'],
    [`topic = 'a,b', offsetReset = '{"0":1}'`, 'error: offsets can be given only when there is one topic'],
    ["topic = 't', timestampOffset = '5'", 'warning: timestampOffset has no effect: another start or end'],
    ["topic = 't', schemaInfo = '{}'", 'warning: schemaInfo has no effect: it belongs to another format'],
    [
      "topic = 't', 'raw.endianness' = 'middle'",
      'warning: raw.endianness has no effect: it belongs to another format',
    ],
    ["topic = 't', 'key.raw.endianness' = 'middle'", 'has no effect: the records have no key'],
    ["topic = 't', 'key.csv.null-literal' = 'x'", 'has no effect: the records have no key'],
    ["topic = 't', kafka.auto.commit.enable = 'true'", 'warning: kafka.auto.commit.enable has no effect'],
    [
      "topic = 't', kafka.offsets.storage = 'kafka'",
      'warning: unknown option kafka.offsets.storage has no effect',
    ],
    ["topic = 't', parallelism = '2'", 'warning: one process reads this table'],
    ["topic = 't', 'format' = 'canal-json'", 'warning: o is never deleted from'],
  ])('reports %s', async (options, problem) =>
    expect(await problemsOf(copying(`${brokers}, ${options}`))).toEqual([expect.stringContaining(problem)]),
  );

  it('refuses two tables that would split one topic', async () => {
    const source = `${brokers}, topic = 't', groupId = 'g'`;
    const script = `${copying(source)}; CREATE TABLE j LIKE i; INSERT INTO o SELECT n FROM j`;
    expect(await problemsOf(script)).toEqual([
      expect.stringContaining('error: i and j both read t at 127.0.0.1:9092 in the group g'),
    ]);
  });

  it.each([
    ['SELECT * FROM i WHERE id > 0', []],
    ['SELECT * FROM i WHERE n > 0', [expect.stringContaining('would leave outdated rows in o')]],
  ])('lets upserts be filtered only by their key: %s', async (query, problems) => {
    const table = (name: string) => `CREATE TABLE ${name} (id INT, n INT, PRIMARY KEY (id) NOT ENFORCED)
      WITH ('connector' = 'upsert-kafka', ${brokers}, topic = '${name}', 'key.format' = 'json', 'value.format' = 'json');`;
    expect(await problemsOf(`${table('i')} ${table('o')} INSERT INTO o ${query}`)).toEqual(problems);
  });

  it('warns of a job that reads its own output', async () =>
    expect(
      await problemsOf(
        copying(`${brokers}, 'topic-pattern' = 't.*'`, `'connector' = 'kafka', ${brokers}, topic = 't2'`),
      ),
    ).toEqual([expect.stringContaining('warning: what is written to o is read again by i')]));

  it('warns that a retraction is joined to today’s row', async () => {
    const script = `
      CREATE TABLE i (n INT) WITH ('connector' = 'kafka', ${brokers}, topic = 't', 'format' = 'debezium-json');
      CREATE TABLE d (n INT) WITH ('connector' = 'filesystem', 'path' = 'd.csv');
      SELECT * FROM i JOIN d FOR SYSTEM_TIME AS OF PROCTIME() ON i.n = d.n`;
    expect(await problemsOf(script)).toEqual([expect.stringContaining("is joined to today's row of d")]);
  });
});

describeWith('a Kafka source', { kafka }, (running) => {
  const bounded = (topic: string) => `${at(running.kafka, topic)}, ${EARLIEST}, ${BOUNDED}`;
  const read = async (source: string, options = {}) =>
    (await runSql(copying(source), {}, options)).lines
      .map((line) => JSON.parse(line).n)
      .sort((a, b) => a - b);

  const T = 4_000_000_000_000;
  /** 0 to 4 in partition 0 and 10 to 14 in partition 1, a millisecond apart. */
  async function timedTopic() {
    const topic = await running.kafka.createTopic(2, {
      'message.timestamp.after.max.ms': '9223372036854775807',
    });
    const messages = [0, 1].flatMap((partition) =>
      numbers(10 * partition, 10 * partition + 5).map((value, index) => ({
        value,
        partition,
        timestamp: String(T + index),
      })),
    );
    await running.kafka.producer.send({ topic, messages });
    return topic;
  }

  it.each([
    [`offsetReset = 'latest', ${BOUNDED}`, []],
    [
      `'scan.startup.mode' = 'group-offsets', 'properties.auto.offset.reset' = 'earliest', ${BOUNDED}`,
      [0, 1, 2, 3, 4, 10, 11, 12, 13, 14],
    ],
    [`offsetReset = 'timestamp', timestampOffset = '${T + 3}', ${BOUNDED}`, [3, 4, 13, 14]],
    [`'scan.startup.mode' = 'timestamp', 'scan.startup.timestamp-millis' = '${T + 9}', ${BOUNDED}`, []],
    [`offsetReset = '{"0":4, "1":2}', ${BOUNDED}`, [4, 12, 13, 14]],
    [
      `'scan.startup.mode' = 'specific-offsets', 'scan.startup.specific-offsets' = 'partition:0,offset:5', ${BOUNDED}`,
      [10, 11, 12, 13, 14],
    ],
    [
      `${EARLIEST}, 'scan.bounded.mode' = 'timestamp', 'scan.bounded.timestamp-millis' = '${T + 2}'`,
      [0, 1, 10, 11],
    ],
    [
      `${EARLIEST}, 'scan.bounded.mode' = 'specific-offsets', 'scan.bounded.specific-offsets' = 'partition:0,offset:1;partition:1,offset:2'`,
      [0, 10, 11],
    ],
  ])('starts and ends at %s', async (options, expected) =>
    expect(await read(`${at(running.kafka, await timedTopic())}, ${options}`)).toEqual(expected),
  );

  it('resumes from its offsets unless they are reset, and can end at them', async () => {
    const topic = await running.kafka.createTopic();
    await running.kafka.produce(topic, numbers(0, 2));
    expect(await read(bounded(topic))).toEqual([0, 1]);
    await running.kafka.produce(topic, numbers(2, 3));
    const upToGroup = `${at(running.kafka, topic)}, ${EARLIEST}, 'scan.bounded.mode' = 'group-offsets'`;
    expect(await read(upToGroup, { resetOffsets: true })).toEqual([0, 1]);
    expect(await read(bounded(topic))).toEqual([2]);
    expect(await read(bounded(topic), { resetOffsets: true })).toEqual([0, 1, 2]);
  });

  it.each([
    ["'properties.auto.offset.reset' = 'none'", 'partition 0, and auto.offset.reset is none'],
    [`offsetReset = '{"2":0}'`, 'partition 2, which does not exist'],
    [`offsetReset = '{"0":99}'`, /offset 99 is past the end of .* start once with --reset-offsets/],
  ])('refuses to start at %s', async (options, problem) =>
    expect(read(`${at(running.kafka, await timedTopic())}, ${options}`)).rejects.toThrow(problem),
  );

  it('with skipGaps reads all that retention has left', async () => {
    const topic = await timedTopic();
    const source = `${at(running.kafka, topic)}, offsetReset = '{"0":1,"1":4}', ${BOUNDED}`;
    await running.kafka.admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: '3' }] });
    expect(await read(source, { skipGaps: true })).toEqual([3, 4, 14]);
  });

  it('reads times in its own timezone', async () => {
    const topic = await running.kafka.createTopic();
    await running.kafka.produce(topic, ['{"ts":0}']);
    const script = `CREATE TABLE i (ts TIMESTAMP) WITH (type = 'kafka', ${bounded(topic)}, timezone = 'Asia/Shanghai'); SELECT ts FROM i`;
    expect((await runSql(script)).lines).toEqual(['{"ts":"1970-01-01 08:00:00"}']);
  });

  it('reads a list of topics', async () => {
    const topics = [await running.kafka.createTopic(), await running.kafka.createTopic(2)];
    await running.kafka.produce(topics[0], numbers(0, 1));
    await running.kafka.produce(topics[1], numbers(1, 2), 1);
    expect(await read(bounded(topics.join(';')))).toEqual([0, 1]);
  });

  it('reads topics and partitions that appear later from their start, even under latest', async () => {
    const { kafka: broker } = running;
    const name = `events-${randomUUID()}`;
    const filled = async (topic: string, n: number) =>
      broker.produce(await broker.createTopic(1, {}, topic), numbers(n, n + 1));
    await filled(`${name}-1`, -1);
    const source = `${at(broker, `${name}-\\d`)}, topicIsPattern = 'true', offsetReset = 'latest', 'scan.topic-partition-discovery.interval' = '200 ms'`;
    const script = folderWith({ 'job.sql': copying(source) })('job.sql');
    const job = start(['run', script]);
    await job.logged(/has the partitions/);
    await filled(`${name}-2`, 0);
    await filled(`${name}-2x`, -2);
    await until('the new topic', () => job.output.stdout.includes('0'));
    await broker.admin.deleteTopics({ topics: [`${name}-2`] });
    await broker.admin.createPartitions({ topicPartitions: [{ topic: `${name}-1`, count: 2 }] });
    await until(
      'the new partition',
      async () => (await broker.admin.fetchTopicOffsets(`${name}-1`)).length === 2,
    );
    const producer = broker.client.producer();
    await producer.connect();
    await producer
      .send({ topic: `${name}-1`, messages: [{ partition: 1, value: '{"n":1}' }] })
      .finally(() => producer.disconnect());
    await until('its record', () => job.output.stdout.includes('1'));
    expect(await job.stop()).toMatchObject({ code: 0, stdout: '{"n":0}\n{"n":1}\n' });

    await filled(`${name}-3`, 2);
    expect(await read(`${source}, ${BOUNDED}`)).toEqual([2]);
  });

  it('reads keys and metadata, and passes over tombstones', async () => {
    const topic = await running.kafka.createTopic();
    const headers = { trace: 'é', empty: '' };
    const timestamp = '1700000000123';
    await running.kafka.producer.send({
      topic,
      messages: [
        { key: '{"id":1}', value: null, timestamp },
        { key: '{"id":2}', value: '{"n":5,"id":0}', headers, timestamp },
        { value: '{"n":6}', timestamp },
      ],
    });
    const { lines } = await runSql(`
      CREATE TABLE i (k_id INT, n INT, t STRING METADATA FROM 'topic', p INT METADATA FROM 'partition', o BIGINT METADATA FROM 'offset',
        ts TIMESTAMP_LTZ(3) METADATA FROM 'timestamp', kind STRING METADATA FROM 'timestamp-type', epoch INT METADATA FROM 'leader-epoch',
        headers MAP<STRING, BYTES> METADATA)
      WITH ('connector' = 'kafka', ${bounded(topic)}, 'key.format' = 'json', 'key.fields' = 'k_id', 'key.fields-prefix' = 'k_',
        'value.format' = 'json', 'value.fields-include' = 'EXCEPT_KEY');
      SELECT *, CAST(headers['trace'] AS STRING) AS trace FROM i`);
    const common = { t: topic, p: 0, ts: '2023-11-14 22:13:20.123Z', kind: 'CreateTime', epoch: 0 };
    expect(lines.map((line) => JSON.parse(line))).toEqual([
      { ...common, k_id: 2, n: 5, o: 1, headers: { trace: 'w6k=', empty: '' }, trace: 'é' },
      { ...common, k_id: null, n: 6, o: 2, headers: {}, trace: null },
    ]);
  });

  it('reads upsert-kafka as updates and deletes', async () => {
    const topic = await running.kafka.createTopic();
    const entries = [
      ['{"id":1}', '{"n":5}'],
      ['{"id":1}', null],
      ['{', '{"n":6}'],
    ];
    await running.kafka.producer.send({ topic, messages: entries.map(([key, value]) => ({ key, value })) });
    const script = `
      CREATE TABLE i (id INT, n INT, PRIMARY KEY (id) NOT ENFORCED) WITH ('connector' = 'upsert-kafka', ${at(running.kafka, topic)}, ${BOUNDED},
        'key.format' = 'json', 'value.format' = 'json', 'value.json.ignore-parse-errors' = 'true');
      SELECT * FROM i`;
    expect(await runSql(script)).toMatchObject({
      lines: ['{"op":"+U","id":1,"n":5}', '{"op":"-D","id":1,"n":null}'],
      warnings: [expect.stringContaining('offset 2: the key cannot be read')],
    });
  });

  it('reads only committed transactions, and commits past their markers', async () => {
    const topic = await running.kafka.createTopic();
    const producer = running.kafka.client.producer({
      transactionalId: topic,
      idempotent: true,
      maxInFlightRequests: 1,
    });
    await producer.connect();
    for (const [n, ending] of (['commit', 'abort', 'commit', 'abort'] as const).entries()) {
      const transaction = await producer.transaction();
      await transaction.send({ topic, messages: [{ value: `{"n":${n}}` }] });
      await transaction[ending]();
    }
    await producer.disconnect();
    await until('the last marker', async () => (await running.kafka.size(topic)) === 8);
    expect(await read(`${bounded(topic)}, groupId = '${topic}'`)).toEqual([0, 2]);
    expect(await running.kafka.committed(topic, topic)).toBe(8);
    expect(await read(`${bounded(topic)}, 'properties.isolation.level' = 'read_uncommitted'`)).toEqual([
      0, 1, 2, 3,
    ]);
  });

  it('reads a compacted topic across its gaps', async () => {
    const topic = await running.kafka.createTopic(1, {
      'cleanup.policy': 'compact',
      'segment.ms': '1',
      'min.cleanable.dirty.ratio': '0',
    });
    const send = (keys: number[], first: number, ago: number) =>
      running.kafka.producer.send({
        topic,
        messages: keys.map((key, index) => ({
          key: `${key}`,
          value: `{"n":${first + index}}`,
          timestamp: `${Date.now() - ago}`,
        })),
      });
    await send([0, 1, 2, 3], 0, 30_000);
    await send([1, 3, 3], 4, 20_000);
    // The newest segment is never compacted.
    await send([9], 7, 10_000);
    const script = `CREATE TABLE i (n INT) WITH ('connector' = 'kafka', ${bounded(topic)}); SELECT n FROM i`;
    const lines = await until('compaction', async () => {
      const { lines } = await runSql(script);
      return lines.length === 5 && lines;
    });
    expect(lines).toEqual([0, 2, 4, 6, 7].map((n) => `{"n":${n}}`));
  });
});
