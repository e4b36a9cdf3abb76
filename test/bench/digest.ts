import type { KafkaServer } from '../services/kafka.js';
import { kafkaJars } from '../services/kafka-node.js';
import { compiled, exec } from '../services/maven.js';

/** Equal for two topics that hold the same values, in whatever order. Java's consumer reads them. */
export async function digestOf(broker: KafkaServer, topic: string) {
  const classPath = await compiled('DigestTopic.java', await kafkaJars());
  const { stdout } = await exec('java', [
    '-Dorg.slf4j.simpleLogger.defaultLogLevel=error',
    '-cp',
    classPath,
    'DigestTopic',
    broker.address,
    topic,
  ]);
  return stdout.trim();
}
