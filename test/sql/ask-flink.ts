// `npm run answers [name…]` runs scripts on real Flink. It writes the `.expected` file of each script in flink/, and the
// `.flink` file of each script in differing/.
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseType } from '../../core/sql/parse.js';
import { flinkArguments } from '../services/flink.js';
import { QUICK_JVM, workFolder } from '../services/local.js';
import { exec } from '../services/maven.js';
import { answerText, asPlainJoins, casesIn, columnsOf } from './answers.js';

const asked = process.argv.slice(2);
const cases = [
  ...casesIn('flink').map((each) => ({ ...each, answer: each.fileWith('expected') })),
  ...casesIn('differing').map((each) => ({ ...each, answer: each.fileWith('flink') })),
].filter(({ name }) => asked.length === 0 || asked.includes(name));

async function answerOf(script: string, copy: string) {
  if (existsSync(`${copy}.sink`)) return readFileSync(join(`${copy}.sink`, readdirSync(`${copy}.sink`)[0]));
  const [header, ...rows] = readFileSync(`${copy}.out`, 'utf8').trimEnd().split('\n');
  const types = Object.values<string>(JSON.parse(header)).map((text) =>
    parseType(text.replace(/ NOT NULL$/, ''))!,
  );
  // Only the labels are sidetable's.
  const columns = await columnsOf(script);
  return answerText(
    types.map((type, index) => ({ type, label: columns[index].label })),
    rows,
  );
}

const folder = await workFolder('answers');
try {
  const copies = cases.map(({ name, script }) => {
    const copy = join(folder.path, name);
    const text = readFileSync(script, 'utf8')
      .replace("'path' = '-'", `'path' = '${copy}.sink'`)
      .replaceAll("'path' = '..", `'path' = '${import.meta.dirname}`);
    writeFileSync(copy, asPlainJoins(text));
    return copy;
  });
  await exec('java', [...QUICK_JVM, ...(await flinkArguments()), ...copies], { maxBuffer: 2 ** 28 });
  for (const [index, { name, script, answer }] of cases.entries()) {
    if (existsSync(`${copies[index]}.error`)) {
      console.error(`${name}: ${readFileSync(`${copies[index]}.error`, 'utf8').slice(0, 600)}`);
      process.exitCode = 1;
    } else writeFileSync(answer, await answerOf(script, copies[index]));
  }
} finally {
  await folder.remove();
}
