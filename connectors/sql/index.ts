import { lacksCacheSize } from '../../core/catalog/cache-options.js';
import type { Connector } from '../../core/catalog/connector.js';
import { sqlConnector } from './connector.js';
import { doris, starrocks } from './doris.js';

const mysqlLike = sqlConnector(['adb3.0'], ['mysql']);

const analyticDb: Connector = {
  ...mysqlLike,
  dimension: {
    ...mysqlLike.dimension,
    defaultTtlMs: 10_000,
    check(table, diagnostics) {
      mysqlLike.dimension.check?.(table, diagnostics);
      if (lacksCacheSize(table))
        diagnostics.warn(
          table.span,
          'adb3.0 asks for cacheSize under LRU and ALL; without it, LRU keeps 10000 keys and ALL every row',
        );
    },
  },
};

export const SQL_CONNECTORS: readonly Connector[] = [
  sqlConnector(['mysql', 'mysql-x', 'rds', 'tidb', 'polardb'], ['mysql']),
  sqlConnector(['postgresql', 'postgres', 'postgresql-x'], ['postgresql']),
  sqlConnector(['jdbc'], ['mysql', 'postgresql']),
  analyticDb,
  doris,
  starrocks,
];
