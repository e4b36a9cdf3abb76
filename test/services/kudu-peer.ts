import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import type { Cell } from '../conformance/store.js';
import { QUICK_JVM } from './local.js';
import { compiled, jars } from './maven.js';

export const KUDU_VERSION = '1.18.1';

/**
 * A table, as clauses:
 * - `key id INT32`, `non-unique-key id INT32`, `column price DECIMAL 10 2`, `column name VARCHAR 5`
 * - `hash BUCKETS SEED COLUMN…`
 * - `range COLUMN…`, then `split VALUE…` or `between LOWER UPPER [BUCKETS COLUMN…]`
 */
export type KuduTable = string[];

/** Kudu's Java client, in one JVM that ends when its input does. */
export async function startKuduPeer(masters: string) {
  const libraries = await jars('kudu-peer', [
    `org.apache.kudu:kudu-client:${KUDU_VERSION}`,
    'org.slf4j:slf4j-nop:1.7.36',
  ]);
  const classPath = await compiled('KuduPeer.java', libraries);
  const child = spawn('java', [...QUICK_JVM, '-Duser.timezone=UTC', '-cp', classPath, 'KuduPeer', masters], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const answers = createInterface(child.stdout)[Symbol.asyncIterator]();
  async function ask(command: string, table: string, words: Cell[] = []): Promise<string> {
    const encoded = [command, table, ...words].map((word) =>
      word === null ? '#' : encodeURIComponent(word),
    );
    child.stdin.write(`${encoded.join('\t')}\n`);
    const { value = 'the JVM has ended' } = await answers.next();
    if (!value.startsWith('ok ')) throw new Error(value);
    return value.slice(3);
  }
  return {
    create: (table: string, clauses: KuduTable) => ask('create', table, clauses),
    drop: (table: string) => ask('drop', table),
    write: (table: string, how: 'insert' | 'upsert' | 'delete', rows: Cell[][]) =>
      ask(how, table, rows.flat()),
    dropColumn: (table: string, column: string) => ask('drop-column', table, [column]),
    addRange: (table: string, column: string, lower: string, upper: string) =>
      ask('add-range', table, [column, lower, upper]),
    /** In hex. */
    encodeKeys: async (table: string, keys: string[][]) =>
      (await ask('encode-keys', table, keys.flat())).split(' '),
    stop: () => child.stdin.end(),
  };
}
