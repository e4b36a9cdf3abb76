import { readFileSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { format, resolveConfig } from 'prettier';
import { FLINK_VERSION } from '../services/flink.js';
import { startKafka } from '../services/kafka.js';
import { startMariadb } from '../services/mariadb.js';
import { lacksJava, programs } from '../services/service.js';
import { until } from '../support/wait.js';
import { chartOf } from './chart.js';
import { latency } from './latency.js';
import { arcticLoad, lookups } from './lookups.js';
import { otherPaths, otherStores, stalledSink } from './other-paths.js';
import { frozenReplica, restartFromDisk } from './recovery.js';
import { Report } from './report.js';
import { rowCache } from './row-cache.js';
import { rowStores } from './row-stores.js';
import { coldCaches, warmCaches } from './throughput.js';
import { fillCustomers } from './workload.js';

const WITH_TARGETS = { warmCaches, coldCaches, latency, lookups, frozenReplica };
const PARTS = {
  ...WITH_TARGETS,
  otherPaths,
  otherStores,
  rowStores,
  arcticLoad,
  stalledSink,
  restartFromDisk,
  rowCache,
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { quick: { type: 'boolean', default: false }, record: { type: 'boolean', default: false } },
});
const chosen = positionals.length > 0 ? positionals : Object.keys(values.quick ? WITH_TARGETS : PARTS);
const problem =
  lacksJava('The benchmark') ??
  programs('test -d /proc', 'redis-server --version').lacks() ??
  (chosen.every((name) => name in PARTS) ? undefined : `the parts are ${Object.keys(PARTS).join(', ')}`);
if (problem) throw new Error(problem);

const setting = `${cpus().length} cores of ${cpus()[0].model}, Node ${process.versions.node}, Flink ${FLINK_VERSION}`;
const report = new Report();
const broker = await startKafka({ jvm: ['-Xmx1g'], settings: { 'log.segment.delete.delay.ms': '1000' } });
const database = await startMariadb(['--innodb-buffer-pool-size=512M']);
try {
  await fillCustomers(database);
  // The first group that a broker sees costs it seconds, which are no engine's.
  const topic = await broker.createTopic();
  await until('the group coordinator', () => broker.committed('first', topic).then(() => true));
  const stage = { broker, database, report, isQuick: values.quick, runs: values.quick ? 1 : 3 };
  for (const name of chosen) {
    console.error(`${name}, at ${Math.round(performance.now() / 1000)} s`);
    await PARTS[name as keyof typeof PARTS](stage);
  }
} finally {
  await Promise.all([broker.stop(), database.stop()]);
  console.log(`${setting}\n${report.text()}`);
}

if (values.record) {
  const page = new URL('../../docs/performance.md', import.meta.url);
  const text = readFileSync(page, 'utf8').replace(
    /(?<=<!-- measured -->)[^]*(?=<!-- end -->)/,
    (recorded) => {
      if (positionals.length > 0) report.keepOthers(recorded);
      return `\n\nOn ${setting}:\n\n${report.markdown()}\n\n`;
    },
  );
  writeFileSync(page, await format(text, { ...(await resolveConfig(page)), parser: 'markdown' }));
  writeFileSync(new URL('performance.svg', page), chartOf(report.lines));
}
