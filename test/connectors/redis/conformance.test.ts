import { dimensionConformance } from '../../conformance/dimension-suite.js';
import {
  dimensionNetworkConformance,
  PATIENCE,
  relayedAt,
  sinkNetworkConformance,
  type Route,
} from '../../conformance/network-suite.js';
import { keyedSinkConformance } from '../../conformance/sink-suite.js';
import type { Cell, StoreUnderTest } from '../../conformance/store.js';
import { redis } from '../../services/redis.js';
import { describeWith } from '../../support/with-services.js';

describeWith('Redis', { redis }, (running) => {
  let tables = 0;
  const store: StoreUnderTest = {
    /** The key comes first in the suites' tables. */
    async create({ columns, key, rows }) {
      const { client, address } = running.redis;
      // The name is also a pattern, which a scan must not take it for.
      const name = `t[${tables++}]*`;
      const keyOf = (row: Cell[]) => [name, ...row.slice(0, key.length)].join(':');
      const put = (row: Cell[]) =>
        client
          .multi()
          .del(keyOf(row))
          .hset(
            keyOf(row),
            ...Object.keys(columns).flatMap((column, at) => (row[at] === null ? [] : [column, row[at]])),
          )
          .exec();
      await Promise.all(rows.map(put));
      return {
        options: `'connector' = 'redis', 'url' = '${address}', 'table-name' = '${name}', 'key-prefix-delimiter' = ':', 'null-string-literal' = '(none)'`,
        put,
        remove: (row) => client.del(keyOf(row)),
      };
    },
    missingTable() {
      throw new Error('Redis has no tables');
    },
    async interrupt() {
      await running.redis.shutDown();
      return running.redis.restart;
    },
  };
  const exceptions = { isSchemaless: true, hasNoTables: true, isKeyOnly: true };
  dimensionConformance(store, exceptions);
  keyedSinkConformance(store, exceptions);
  const route: Route = {
    create: async (contents) => (await store.create(contents)).options,
    relayed: (options) => relayedAt(running.redis.port, options),
  };
  dimensionNetworkConformance(route);
  sinkNetworkConformance(route, `'timeout' = '${PATIENCE}'`);
});
