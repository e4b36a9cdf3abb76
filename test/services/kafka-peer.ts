import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { QUICK_JVM } from './local.js';
import { compiled, jars } from './maven.js';

/** Java's Kafka client and Avro library, in one JVM that ends when its input does. */
export async function startPeer(brokers: string) {
  const libraries = await jars('kafka-peer', [
    'org.apache.kafka:kafka-clients:4.1.1',
    'org.apache.avro:avro:1.11.4',
    'org.slf4j:slf4j-nop:1.7.36',
  ]);
  const classPath = await compiled('KafkaPeer.java', libraries);
  const child = spawn('java', [...QUICK_JVM, '-cp', classPath, 'KafkaPeer', brokers], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const answers = createInterface(child.stdout)[Symbol.asyncIterator]();
  async function ask(...words: string[]): Promise<string> {
    child.stdin.write(`${words.join('\t')}\n`);
    const { done, value } = await answers.next();
    if (done) throw new Error('the JVM has ended');
    return value;
  }
  const bytes = (hex: string | null) => (hex === null ? null : Buffer.from(hex, 'hex'));
  return {
    /** `datum` is in Avro's JSON encoding. */
    avro: async (schema: object, datum: string) =>
      Buffer.from(await ask('avro', JSON.stringify(schema), datum), 'hex'),
    async read(topic: string) {
      const records: [number, string | null, string | null, number, number][] = JSON.parse(
        await ask('read', topic),
      );
      return records.map(([partition, key, value, byMurmur2, byHashCode]) => ({
        partition,
        key: bytes(key),
        value: bytes(value),
        byMurmur2,
        byHashCode,
      }));
    },
    write: (topic: string, codec: string, values: string[]) => ask('write', topic, codec, ...values),
    stop: () => child.stdin.end(),
  };
}
