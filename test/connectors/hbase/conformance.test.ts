import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { dimensionConformance } from '../../conformance/dimension-suite.js';
import {
  dimensionNetworkConformance,
  PATIENCE,
  sinkNetworkConformance,
  type Route,
} from '../../conformance/network-suite.js';
import { keyedSinkConformance } from '../../conformance/sink-suite.js';
import type { Cell, Contents, StoreUnderTest } from '../../conformance/store.js';
import { relayHbase } from '../../services/hbase-relay.js';
import { hbase, type HbaseColumn } from '../../services/hbase.js';
import { describeWith } from '../../support/with-services.js';

const NULL_TEXT = '(none)';

describeWith('HBase', { hbase: hbase() }, (running) => {
  let front: Awaited<ReturnType<typeof relayHbase>>;
  beforeAll(async () => void (front = await relayHbase(running.hbase)));
  afterAll(() => front.stop());

  /** The key comes first in the suites' tables. NULL is stored as Flink stores it. */
  async function create({ columns, key, rows }: Contents) {
    const cells = Object.entries(columns)
      .slice(key.length)
      .map(([name, type]): HbaseColumn => ['f', name, type]);
    const table = await running.hbase.createTable(key.length > 1 ? 'STRING' : columns[key[0]], cells);
    const stored = (row: Cell[]) => [
      row.slice(0, key.length).join('|'),
      ...cells.map(([, , type], at) => row[key.length + at] ?? (type === 'STRING' ? NULL_TEXT : '')),
    ];
    await table.put(rows.map(stored));
    const formula = key.length > 1 ? `, 'rowKey' = '${key.join(" + ''|'' + ")}'` : '';
    return {
      options: `${table.options}, 'columnFamily' = 'f', 'null-string-literal' = '${NULL_TEXT}'${formula}`,
      put: (row: Cell[]) => table.put([stored(row)]),
      remove: (row: Cell[]) => table.remove(stored(row)[0]),
    };
  }

  const store: StoreUnderTest = {
    async create(contents) {
      const table = await create(contents);
      return { ...table, options: front.through(table.options) };
    },
    missingTable: () =>
      `'connector' = 'hbase-2.2', 'zookeeper.quorum' = '${running.hbase.quorum}', 'table-name' = 'no_such_table', 'columnFamily' = 'f'`,
    async interrupt() {
      front.relay.apply((_bytes, _direction, link) => link.cut());
      front.relay.cutAll();
      return async () => front.relay.heal();
    },
  };
  const exceptions = {
    lacksTypes: [
      'TIME(6)',
      'TIMESTAMP(6)',
      'ARRAY<INT>',
      'MAP<STRING, DOUBLE>',
      'ROW<n INT, tags ARRAY<STRING>>',
    ],
    isSchemaless: true,
    isKeyOnly: true,
  };
  dimensionConformance(store, exceptions);
  keyedSinkConformance(store, exceptions);

  const route: Route = {
    create: async (contents) => (await create(contents)).options,
    async relayed(options) {
      const { relay, through, stop } = await relayHbase(running.hbase);
      onTestFinished(async () => void (await stop()));
      return { relay, options: through(options) };
    },
  };
  dimensionNetworkConformance(route);
  sinkNetworkConformance(route, `'hbase.rpc.timeout' = '${PATIENCE}'`);
});
