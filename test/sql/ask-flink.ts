// `npm run answers [name…]` runs the scripts of flink/ on real Flink, and writes each one's `.expected` file.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseType } from '../../core/sql/parse.js';
import { flinkArguments } from '../services/flink.js';
import { QUICK_JVM, workFolder } from '../services/local.js';
import { exec } from '../services/maven.js';
import { answerText, columnsOf } from './answers.js';

const scripts = join(import.meta.dirname, 'flink');
const asked = process.argv.slice(2);
const names =
  asked.length > 0 ? asked : readdirSync(scripts).flatMap((file) => /^(.*)\.sql$/.exec(file)?.[1] ?? []);

/** Flink's filesystem connector has no lookups. On files that do not change, a plain join in batch mode gives the same rows. */
function forFlink(script: string, name: string) {
  const withPaths = script
    .replace("'path' = '-'", `'path' = '${join(folder.path, `${name}.sink`)}'`)
    .replaceAll("'path' = '..", `'path' = '${import.meta.dirname}`);
  const plain = withPaths.replace(/ FOR SYSTEM_TIME AS OF \S+/g, '');
  return plain === withPaths ? plain : `SET 'execution.runtime-mode' = 'batch';\n${plain}`;
}

const folder = await workFolder('answers');
try {
  for (const name of names)
    writeFileSync(
      join(folder.path, name),
      forFlink(readFileSync(join(scripts, `${name}.sql`), 'utf8'), name),
    );
  await exec('java', [...QUICK_JVM, ...(await flinkArguments()), ...names], {
    cwd: folder.path,
    maxBuffer: 2 ** 28,
  });
  for (const name of names) {
    if (existsSync(join(folder.path, `${name}.error`))) {
      console.error(`${name}: ${readFileSync(join(folder.path, `${name}.error`), 'utf8').slice(0, 600)}`);
      process.exitCode = 1;
      continue;
    }
    const sink = join(folder.path, `${name}.sink`);
    if (existsSync(sink)) {
      writeFileSync(join(scripts, `${name}.expected`), readFileSync(join(sink, readdirSync(sink)[0])));
      continue;
    }
    const [header, ...rows] = readFileSync(join(folder.path, `${name}.out`), 'utf8')
      .trimEnd()
      .split('\n');
    const types = Object.values<string>(JSON.parse(header)).map((text) => parseType(text)!);
    // Only the labels are sidetable's.
    const labels = (await columnsOf(join(scripts, `${name}.sql`))).map(({ label }) => label);
    writeFileSync(
      join(scripts, `${name}.expected`),
      answerText(
        types.map((type, index) => ({ type, label: labels[index] })),
        rows,
      ),
    );
  }
} finally {
  await folder.remove();
}
