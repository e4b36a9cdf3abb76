import { expect, it } from 'vitest';
import { oldKafka } from '../services/old-kafka.js';
import { runSql } from '../support/in-process.js';
import { describeWith } from '../support/with-services.js';
import { at, BOUNDED, copying, EARLIEST, numbers } from './scripts.js';

describeWith('Kafka 0.10.2', { broker: oldKafka('0.10') }, (running) => {
  it('runs a job in each of its codecs, and resumes from the committed offsets', async () => {
    const codecs = ['none', 'gzip', 'snappy', 'lz4'];
    for (const [round, codec] of codecs.entries()) {
      await running.broker.writeWithJava('in', codec, numbers(500 * round, 500 * round + 500));
      const { summary } = await runSql(`
        CREATE TABLE i (n INT) WITH (type = 'kafka10', ${at(running.broker, 'in')}, offsetReset = 'earliest', ${BOUNDED});
        CREATE TABLE o (n INT) WITH (type = 'kafka09', ${at(running.broker, 'out')}, partitionKeys = 'n', kafka.compression.type = '${codec}');
        INSERT INTO o SELECT n FROM i`);
      expect(summary).toMatchObject({ read: 500, written: 500 });
    }
    const expected = numbers(0, 2000).map((value, n) => `${n}\t${value}`);
    expect((await running.broker.readWithJava('out', 2000)).sort()).toEqual(expected.sort());
  });
});

describeWith('Kafka 0.9', { broker: oldKafka('0.9') }, (running) => {
  it('is named as the likely cause', () =>
    expect(
      runSql(
        copying(
          `${at(running.broker, 'in')}, ${EARLIEST}, kafka.socket.connection.setup.timeout.ms = '1000'`,
        ),
      ),
    ).rejects.toThrow('older than Kafka 0.10'));
});
