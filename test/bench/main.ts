import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { TextTable } from '../../connectors/console/text-table.js';
import { FLINK_VERSION } from '../services/flink.js';
import { startKafka } from '../services/kafka.js';
import { startMariadb } from '../services/mariadb.js';
import { lacksJava } from '../services/service.js';
import { flink, sidetable, type Engine } from './engines.js';
import { measure, type Result } from './measure.js';
import { fillCustomers, fillOrders, HOT_KEYS } from './workload.js';

const { quick } = parseArgs({ options: { quick: { type: 'boolean', default: false } } }).values;

const lru = {
  'lookup.cache': 'PARTIAL',
  'lookup.partial-cache.max-rows': String(2 * HOT_KEYS),
  'lookup.partial-cache.expire-after-write': '1 h',
};
const all = { 'lookup.cache': 'FULL', 'lookup.full-cache.periodic-reload.interval': '1 h' };

// Flink's JDBC connector has no FULL cache, so both of sidetable's warm caches face its LRU.
const COMPARISONS = [
  { name: 'warm cache', records: quick ? 2_000_000 : 5_000_000, theirs: lru, ours: { LRU: lru, ALL: all } },
  { name: 'no cache', records: quick ? 200_000 : 400_000, theirs: {}, ours: { NONE: {} } },
];

const FIGURES: [keyof Omit<Result, 'digest'>, string, number][] = [
  ['recordsPerSecond', 'records/s', 0],
  ['cpuMicrosPerRecord', 'CPU µs a record', 2],
  ['peakMegabytes', 'peak MB', 0],
  ['firstOutputSeconds', 'first output, s', 1],
];

const lack =
  lacksJava('The benchmark') ??
  (process.platform === 'linux' ? undefined : 'The benchmark needs Linux, to read /proc');
if (lack) throw new Error(lack);
console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.versions.node}, Flink ${FLINK_VERSION}`);

const broker = await startKafka({ jvm: ['-Xmx1g'] });
const database = await startMariadb(['--innodb-buffer-pool-size=512M']);
try {
  await fillCustomers(database);
  for (const { name, records, theirs, ours } of COMPARISONS) {
    console.error(`${name}: producing ${records} orders`);
    const input = await fillOrders(broker, records);
    const run = async (label: string, engine: Engine, cache: Record<string, string>) => {
      console.error(`${name}: running ${label}`);
      return { label, ...(await measure(broker, database, { engine, input, records, cache })) };
    };
    const peers = [];
    for (const engine of quick ? [flink(2)] : [flink(1), flink(2)])
      peers.push(await run(engine.name, engine, theirs));
    const results = [];
    for (const [mode, cache] of Object.entries(ours))
      results.push(await run(`sidetable, ${mode}`, sidetable, cache));
    if (new Set([...peers, ...results].map(({ digest }) => digest)).size > 1)
      throw new Error('the engines wrote different records');

    const [best] = peers.toSorted((a, b) => b.recordsPerSecond - a.recordsPerSecond);
    const format = (value: number, digits: number) =>
      value.toLocaleString('en', { minimumFractionDigits: digits, maximumFractionDigits: digits });
    const table = new TextTable(
      [`${name}, ${format(records, 0)} records`, ...FIGURES.map(([, title]) => title)],
      [false, true, true, true, true],
    );
    const rows = [
      ...[...peers, ...results].map((result) => [
        result.label,
        ...FIGURES.map(([key, , digits]) => format(result[key], digits)),
      ]),
      ...results.map((result) => [
        `${result.label} ÷ fastest Flink`,
        ...FIGURES.map(([key]) => format(result[key] / best[key], 2)),
      ]),
    ];
    console.log(table.rows(rows) + table.end());
  }
} finally {
  await Promise.all([broker.stop(), database.stop()]);
}
