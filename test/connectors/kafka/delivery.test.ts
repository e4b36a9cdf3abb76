import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import type { JobProgress } from '../../../api/index.js';
import { kafka } from '../../services/kafka.js';
import { launch, ROOT, sidetable, start } from '../../support/cli.js';
import { folderWith } from '../../support/folder.js';
import { runSql } from '../../support/in-process.js';
import { describeUnless, itUnless } from '../../support/skips.js';
import { until } from '../../support/wait.js';
import { describeWith } from '../../support/with-services.js';
import { at, BOUNDED, copying, EARLIEST, numbers, TO_STDOUT } from './scripts.js';

describeWith('delivery from Kafka', { kafka }, (running) => {
  async function prepare(partitions = 1, more = '', outputConfig = {}) {
    const { kafka: broker } = running;
    const [input, output] = [
      await broker.createTopic(partitions),
      await broker.createTopic(partitions, outputConfig),
    ];
    const source = `${at(broker, input)}, ${EARLIEST}, groupId = '${input}', 'properties.session.timeout.ms' = '4000'${more}`;
    const sink = `'connector' = 'kafka', ${at(broker, output)}`;
    let produced = 0;
    return {
      input,
      output,
      source,
      sink,
      script: folderWith({ 'job.sql': copying(source, sink) })('job.sql'),
      async produce(count: number) {
        for (let partition = 0; partition < partitions; partition++)
          await broker.produce(input, numbers(produced, (produced += count)), partition);
      },
      expected: () => numbers(0, produced).sort(),
      committed: () =>
        until('the last commit', async () => (await broker.committed(input, input)) === produced),
      members: async () =>
        (await broker.admin.describeGroups([input])).groups[0].members.map(({ memberId }) => memberId),
    };
  }

  it('repeats nothing while processes come and go gracefully under load', async () => {
    const job = await prepare(4);
    let isProducing = true;
    const producing = (async () => {
      // The pause sets the rate. Nothing waits on it.
      for (; isProducing; await sleep(50)) await job.produce(50);
    })();
    let leaving = start(['run', job.script]);
    await leaving.logged(/has the partitions/);
    for (let round = 0; round < 2; round++) {
      const coming = start(['run', job.script]);
      await coming.logged(/has the partitions: \S+ \d,\d"/);
      expect((await leaving.stop()).code).toBe(0);
      await coming.logged(/has the partitions: \S+ 0,1,2,3/);
      leaving = coming;
    }
    isProducing = false;
    await producing;
    await job.committed();
    await leaving.stop();
    expect((await running.kafka.readWithJava(job.output)).sort()).toEqual(job.expected());
  });

  it('stays in its group, and reads only a little ahead, while a sink stalls past the session timeout', async () => {
    const job = await prepare(1, `, 'properties.max.partition.fetch.bytes' = '1000', ${BOUNDED}`);
    await job.produce(20_000);
    const reports: JobProgress[] = [];
    let printed = '';
    let resume = () => {};
    const resumed = new Promise<void>((resolve) => (resume = resolve));
    onTestFinished(() => resume());
    const write = (data: Uint8Array | string, done: () => void) =>
      resumed.then(() => (printed += Buffer.from(data))).then(() => done());
    const ended = runSql(
      copying(job.source),
      {},
      { skipGaps: true, stdout: { write }, onProgress: (report) => reports.push(report) },
    );
    await until('the first rows', () => reports.at(-1)?.read);
    const [members, reportsSoFar] = [await job.members(), reports.length];
    await until('six more seconds of reports', () => reports.length > reportsSoFar + 6);
    // Four batches of 500.
    expect(reports.at(-1)).toMatchObject({ read: 2000, written: 0, lag: 20_000 });
    expect([await job.members(), await running.kafka.committed(job.input, job.input)]).toEqual([members, 0]);
    // What was fetched ahead is all that it can still deliver once the rest is gone.
    await running.kafka.admin.deleteTopicRecords({
      topic: job.input,
      partitions: [{ partition: 0, offset: '5000' }],
    });
    resume();
    expect((await ended).warnings).toEqual([
      expect.stringMatching(/offsets 4000 to 4999 of .* were deleted/),
    ]);
    expect(printed.split('\n').slice(0, -1)).toEqual([...numbers(0, 4000), ...numbers(5000, 20_000)]);
  });

  it('refuses a group whose members write elsewhere, and a reset while it has any; a preview takes its own', async () => {
    const job = await prepare();
    await job.produce(1);
    const first = start(['run', job.script]);
    await job.committed();
    const members = await job.members();
    await expect(runSql(copying(job.source, TO_STDOUT))).rejects.toThrow(
      "live members that write to none of this job's sinks",
    );
    expect(await sidetable(['run', job.script, '--reset-offsets'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('cannot be reset while it has members'),
    });
    expect((await runSql(copying(`${job.source}, ${BOUNDED}`, "'connector' = 'print'"))).lines).toEqual(
      numbers(0, 1),
    );
    expect(await job.members()).toEqual(members);
    expect((await first.stop()).stderr).toContain('done: read 1, wrote 1');
  });

  describeUnless(availableParallelism() < 2 && 'it needs two cores', 'with a parallelism of 2', () => {
    it('shares the work, starts a killed process again, and drains both', async () => {
      const job = await prepare(2, ", parallelism = '2'");
      const run = start(['run', job.script]);
      const [, pid] = await run.logged(/started process 2 of the job, with the id (\d+)/);
      await run.logged(/has the partitions: \S+ 1"/);
      await job.produce(100);
      await job.committed();
      process.kill(Number(pid), 'SIGKILL');
      await run.logged(/process 2 of the job ended with SIGKILL[^]*has the partitions: \S+ 1"/);
      await job.produce(100);
      await job.committed();
      expect((await run.stop()).code).toBe(0);
      expect(await job.members()).toEqual([]);
      expect((await running.kafka.readWithJava(job.output)).sort()).toEqual(job.expected());
    });

    it('ends with one message when either process meets a bad record', async () => {
      for (const partition of [0, 1]) {
        const job = await prepare(2, ", parallelism = '2'");
        const run = start(['run', job.script]);
        await run.logged(/has the partitions: \S+ 1"/);
        await running.kafka.produce(job.input, ['nonsense'], partition);
        const { code, stderr } = await run.ended;
        expect([code, stderr.match(/^error: .*/gm)?.length]).toEqual([1, 1]);
      }
    });

    it('keeps every line of a shared dead-letter file whole', async () => {
      const job = await prepare(2, ", parallelism = '2'");
      const file = folderWith()('dead.jsonl');
      const run = start(['run', job.script, '--dead-letter', file]);
      await run.logged(/has the partitions: \S+ 1"/);
      await Promise.all(
        [0, 1].map((partition) =>
          running.kafka.produce(job.input, Array(10_000).fill('x'.repeat(1500)), partition),
        ),
      );
      await until(
        'the last commit',
        async () => (await running.kafka.committed(job.input, job.input)) === 20_000,
      );
      expect(
        readFileSync(file, 'utf8')
          .trimEnd()
          .split('\n')
          .map((line) => JSON.parse(line).table),
      ).toEqual(Array(20_000).fill('i'));
    });

    it('ends a bounded read when both have, and sums their counts', async () => {
      const job = await prepare(4, `, parallelism = '2', ${BOUNDED}`);
      await job.produce(5000);
      expect((await sidetable(['run', job.script])).stderr).toContain('done: read 20,000, wrote 20,000');
      expect(await running.kafka.size(job.output)).toBe(20_000);
    });
  });

  it.each(['file', 'topic'])(
    'sends what cannot be decoded, computed or stored to a dead-letter %s',
    async (place) => {
      const job = await prepare(1, `, ${BOUNDED}`, { 'max.message.bytes': '1000' });
      const large = JSON.stringify({ n: 3, s: 'x'.repeat(2000) });
      const values = ['{"n":1,"s":"a"}', '{"n":', Buffer.of(0xff), '{"n":0}', large, '{"n":2,"s":"b"}'];
      await running.kafka.producer.send({
        topic: job.input,
        messages: values.map((value) => ({ key: 'k', value })),
      });
      const [topic, file] = [await running.kafka.createTopic(), folderWith()('dead.jsonl')];
      const { summary, lines } = await runSql(
        `CREATE TABLE i (n INT, s STRING) WITH ('connector' = 'kafka', ${job.source});
       CREATE TABLE o (n INT, s STRING) WITH (${job.sink});
       INSERT INTO o SELECT 6 / n, s FROM i;
       SELECT n FROM i`,
        {},
        { deadLetter: place === 'file' ? file : `kafka:${topic}` },
      );
      expect(summary).toMatchObject({ deadLetters: 4, skipped: 0 });
      expect(await running.kafka.readWithJava(job.output)).toEqual(['{"n":6,"s":"a"}', '{"n":3,"s":"b"}']);
      // A record that cannot be computed reaches no sink. One that a sink refuses still reaches the others.
      expect(lines).toEqual(['{"n":1}', '{"n":3}', '{"n":2}']);
      const letters =
        place === 'file'
          ? readFileSync(file, 'utf8').trimEnd().split('\n')
          : await running.kafka.readWithJava(topic);
      const letter = (offset: number, cause: string, rest: object) => ({
        time: expect.stringMatching(/^\d{4}-.*Z$/),
        table: 'i',
        position: `${job.input} partition 0 offset ${offset}`,
        cause: expect.stringContaining(cause),
        ...{ encoding: 'utf-8', key: 'k', ...rest },
      });
      expect(letters.map((line) => JSON.parse(line))).toEqual([
        letter(1, 'JSON', { value: '{"n":' }),
        letter(2, 'JSON', { encoding: 'base64', key: 'aw==', value: '/w==' }),
        letter(3, '6 / n: division by zero', { value: '{"n":0}' }),
        letter(4, 'is larger than the topic', { value: large }),
      ]);
      expect(await running.kafka.committed(job.input, job.input)).toBe(6);
    },
  );

  it('makes a dead letter of a record that a compacted topic rejects, but none that it would read again', async () => {
    const job = await prepare(1, `, ${BOUNDED}`, { 'cleanup.policy': 'compact' });
    await job.produce(3);
    await expect(runSql(copying(job.source), {}, { deadLetter: `kafka:${job.input}` })).rejects.toThrow(
      'would read them as records',
    );
    const { summary } = await runSql(
      copying(job.source, job.sink),
      {},
      { deadLetter: folderWith()('dead.jsonl') },
    );
    expect(summary).toMatchObject({ written: 0, deadLetters: 3 });
  });

  it('commits nothing past a dead letter that could not be stored', async () => {
    const job = await prepare(1, `, ${BOUNDED}`);
    await running.kafka.produce(job.input, ['x'.repeat(2000)]);
    const deadLetter = `kafka:${await running.kafka.createTopic(1, { 'max.message.bytes': '1000' })}`;
    await expect(runSql(copying(job.source), {}, { deadLetter })).rejects.toThrow(
      'its dead letter was refused too',
    );
    expect(await running.kafka.committed(job.input, job.input)).toBe(0);
  });

  itUnless(
    process.platform !== 'linux' && 'it needs Linux’s script command',
    'shows a live line on a terminal, and a summary in its place at the end',
    async () => {
      const job = await prepare();
      const path = folderWith({
        'd.csv': 'n\n0\n',
        'job.sql': `CREATE TABLE i (n INT) WITH (type = 'kafka', ${job.source});
        CREATE TABLE d (n INT) WITH ('connector' = 'filesystem', 'path' = 'd.csv');
        CREATE TABLE o (n INT) WITH (${job.sink});
        INSERT INTO o SELECT i.n FROM i LEFT JOIN d FOR SYSTEM_TIME AS OF PROCTIME() ON i.n = d.n`,
      });
      await running.kafka.produce(job.input, [...numbers(0, 4), '{']);
      const command = `echo pid $$; exec '${process.execPath}' '${ROOT}dist/bin/sidetable.js' run '${path('job.sql')}'`;
      const terminal = launch('script', ['-qec', command, '/dev/null'], {
        env: { TERM: 'xterm', SHELL: '/bin/sh' },
      });
      await until('the line', () =>
        terminal.output.stdout.includes('\r\x1b[K0 rows/s, read 4, lag 0, matched 25%, skipped 1'),
      );
      process.kill(Number(/pid (\d+)/.exec(terminal.output.stdout)![1]), 'SIGTERM');
      const { code, stdout } = await terminal.ended;
      expect([
        code,
        stdout
          .trimEnd()
          .split(/\n|\[K/)
          .at(-1),
      ]).toEqual([0, 'done: read 4, wrote 4, matched 25%, skipped 1']);
    },
  );
});
