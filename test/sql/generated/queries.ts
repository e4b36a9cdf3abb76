import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runJob } from '../../../api/index.js';
import { silentLog } from '../../../core/runtime/log.js';
import { flinkArguments } from '../../services/flink.js';
import { workFolder } from '../../services/local.js';
import { exec } from '../../services/maven.js';
import { asPlainJoins } from '../answers.js';
import { declareEdges } from './edges.js';
import type { Choose } from './generate.js';

/** Expressions that gave the same values in both engines, and failed on no row. */
export interface Agreed {
  readonly conditions: readonly string[];
  readonly integers: readonly string[];
  readonly texts: readonly string[];
}

/** A query whose joins, filters, subqueries and unions are put together from expressions that are known to agree. */
export function generateQuery(choose: Choose, zone: string, { conditions, integers, texts }: Agreed) {
  const part = () => {
    const stream = `(SELECT id, ${choose(integers)} AS k, ${choose(texts)} AS t, ${choose(conditions)} AS c, ints FROM edges
      WHERE ${choose(['TRUE', choose(conditions), `${choose(conditions)} IS NOT TRUE`])}) AS e`;
    const key = choose([
      'd.n = e.k',
      'd.i32 = e.k',
      'd.i64 = e.k',
      'd.id = e.id',
      'd.s = e.t',
      'd.b = e.c AND d.id = e.id',
    ]);
    const rest = choose(['', '', ' AND e.c', ' AND d.b', ' AND d.n < e.id', ' AND (e.c OR d.b)']);
    const unnest = choose(['', '', 'CROSS JOIN UNNEST(e.ints) AS u (item)']);
    const where = choose([
      'TRUE',
      'e.c',
      'd.id IS NULL',
      'e.id > 2 AND d.b',
      'e.c IS NOT TRUE AND e.id <> 4',
      'e.c OR d.n > 0',
    ]);
    return `SELECT e.id, e.t, e.c, d.id AS found, ${choose(['y', 'd.y', 'd.part'])} AS part, ${unnest ? 'item' : 'd.x'} AS item
      FROM ${stream} ${choose(['', 'LEFT'])} JOIN dimension FOR SYSTEM_TIME AS OF PROCTIME() AS d ON ${key}${rest} ${unnest}
      WHERE ${where}`;
  };
  const query = choose([part, part, () => `${part()}\nUNION ALL\n${part()}`])();
  return `SET 'table.local-time-zone' = '${zone}';\n${declareEdges()};\n${declareEdges('dimension')};\n${query};\n`;
}

async function rowsHere(file: string) {
  let printed = '';
  const write = (data: Uint8Array | string, done: () => void) => {
    printed += Buffer.from(data).toString();
    done();
  };
  await runJob(file, { log: silentLog, stdout: { write } });
  return printed.split('\n').filter(Boolean);
}

/** Runs each script as a job in both engines. It gives how many Flink ran, and those whose rows differ. */
export async function compareQueries(scripts: readonly string[]) {
  const folder = await workFolder('queries');
  try {
    const files = scripts.map((script, index) => {
      const file = join(folder.path, String(index));
      writeFileSync(file, asPlainJoins(script));
      writeFileSync(`${file}.sql`, script);
      return file;
    });
    await exec('java', [...(await flinkArguments()), ...files], { maxBuffer: 2 ** 28 });
    const run = files.filter((file) => !existsSync(`${file}.error`));
    const differing: string[] = [];
    for (const file of run) {
      const theirs = readFileSync(`${file}.out`, 'utf8').split('\n').filter(Boolean).slice(1);
      const ours = await rowsHere(`${file}.sql`).catch((error) => [String(error)]);
      if (theirs.sort().join() !== ours.sort().join()) differing.push(readFileSync(`${file}.sql`, 'utf8'));
    }
    return { run: run.length, differing };
  } finally {
    await folder.remove();
  }
}
