// `npm run test:generated [-- --seed S --count N --queries N]` compares generated SQL on real Flink and here. It fails
// if docs/compatibility.md does not explain a difference, or if more than 2% of the expressions are refused.
import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { compare, FAILS, type Difference } from './compare.js';
import { declareEdges, ZONES } from './edges.js';
import { startFlink } from './engines.js';
import { chooser, generate } from './generate.js';
import { KNOWN_DIFFERENCES } from './known-differences.js';
import { compareQueries, generateQuery } from './queries.js';

const EXPRESSIONS_PER_ROUND = 200;
const MAX_REFUSED = 0.02;

const { seed, count, queries } = parseArgs({
  options: {
    seed: { type: 'string', default: randomUUID().slice(0, 8) },
    count: { type: 'string', default: '5000' },
    queries: { type: 'string', default: '40' },
  },
}).values;
console.log(`The seed is ${seed}.`);

const results = [];
const flink = await startFlink();
for (let round = 0; results.length < Number(count); round++) {
  const [choose, zone] = [chooser(`${seed} ${round}`), ZONES[round % ZONES.length]];
  const expressions = Array.from({ length: EXPRESSIONS_PER_ROUND }, () =>
    generate(choose, choose([1, 2, 3])),
  );
  results.push(...(await compare(flink, zone, expressions)).map((result) => ({ ...result, zone })));
}
await flink.stop();

const reasonFor = (difference: Difference) =>
  Object.entries(KNOWN_DIFFERENCES).find(([, explains]) => explains(difference))?.[0];
const refused = results.filter(({ refusal }) => refusal !== undefined);
const differing = results.filter(({ differences }) => differences.length > 0);
const unexplained = differing.flatMap(
  ({ differences }) => differences.find((each) => !reasonFor(each)) ?? [],
);
for (const reason of Object.keys(KNOWN_DIFFERENCES)) {
  const found = differing.filter(({ differences }) => differences.some((each) => reasonFor(each) === reason));
  if (found.length > 0) console.log(`${String(found.length).padStart(5)}  ${reason}`);
}
for (const { expression, refusal } of refused) console.log(`refused: ${expression.sql}: ${refusal}`);
for (const each of unexplained)
  console.log(`unexplained: ${each.sql} in ${each.zone}, on row ${each.row} with ${each.operands.join(', ')}:
  Flink ${each.flinkType} ${each.flink} ${each.flinkFailure}\n  here  ${each.type} ${each.here}`);
console.log(
  `Flink ran ${results.length} expressions. ${refused.length} are refused here, ${differing.length} differ on some row, and ${unexplained.length} of those are unexplained.`,
);

/** Writes a script of test/sql/flink/, which becomes a test once `npm run answers` has recorded Flink's rows. */
function record(suffix: string, script: string) {
  const name = `generated-${seed}-${suffix.replaceAll('/', '-').toLowerCase()}`;
  writeFileSync(
    join(import.meta.dirname, `../flink/${name}.sql`),
    script.replaceAll(/'path' = '.*\/data\//g, "'path' = '../data/"),
  );
  console.log(`Record it with: npm run answers ${name}`);
}

for (const zone of ZONES) {
  const found = unexplained.filter((each) => each.zone === zone && each.flink !== FAILS);
  const columns = new Set(found.map(({ sql, row }) => `CASE WHEN id = ${row} THEN ${sql} END`));
  if (columns.size > 0)
    record(
      zone,
      `SET 'table.local-time-zone' = '${zone}';\n${declareEdges()};\n\nSELECT\n  id,\n  ${[...columns].join(',\n  ')}\nFROM edges;\n`,
    );
}

const agreed = results.filter(
  ({ differences, cells }) => differences.length === 0 && cells.length > 0 && cells.every(({ json }) => json),
);
// Flink rewrites IN and BETWEEN differently in a WHERE, with the faults that the manual lists.
const usable = agreed.filter(({ expression }) => !/ IN \(|BETWEEN (\w+) AND \1\b/.test(expression.sql));
const scripts = Array.from({ length: Number(queries) }, (_, index) => {
  const zone = ZONES[index % ZONES.length];
  const ofType = (pattern: RegExp) =>
    usable
      .filter((each) => each.zone === zone && pattern.test(each.type ?? ''))
      .map(({ expression }) => expression.sql);
  const [conditions, integers, texts] = [/^BOOLEAN/, /^(BIG)?INT/, /^STRING/].map(ofType);
  return generateQuery(chooser(`${seed} query ${index}`), zone, { conditions, integers, texts });
});
const jobs = await compareQueries(scripts);
jobs.differing.forEach((script, index) => record(`query-${index + 1}`, script));
console.log(
  `Flink ran ${jobs.run} of ${scripts.length} queries, and ${jobs.differing.length} give other rows here.`,
);

if (unexplained.length + jobs.differing.length > 0 || refused.length > MAX_REFUSED * results.length)
  process.exitCode = 1;
