import { keyMatchOf } from '../../core/catalog/cache-options.js';
import type { Connector } from '../../core/catalog/connector.js';
import { warnOfIneffective } from '../../core/catalog/ineffective-options.js';
import { MONGO_OPTIONS, mongoOptions } from './options.js';

export const mongodb: Connector = {
  names: ['mongodb', 'mongo', 'mongodb-x'],
  dimension: {
    options: MONGO_OPTIONS,
    check(table, diagnostics) {
      for (const { name, type, path, span } of table.fields) {
        if (type.kind === 'TIME')
          diagnostics.error(span, `MongoDB has no type for TIME; declare ${name} as STRING`);
        // A query would take such a name for a path or an operator.
        if (path.some((part) => /^\$|[.\0]|^$/.test(String(part))))
          diagnostics.error(
            span,
            'the name of a MongoDB field cannot hold a dot or start with $; write a path without backticks',
          );
      }
      if (!table.options.has(mongoOptions.user))
        warnOfIneffective(table, [mongoOptions.password], 'there is no username', diagnostics);
    },
    searchObstacle: (table, keyColumns) =>
      keyMatchOf(table) !== 'exact' && keyColumns.some((at) => table.fields[at].type.kind === 'STRING')
        ? 'MongoDB cannot ignore both case and trailing spaces'
        : undefined,
    identity: ({ options }) =>
      `mongodb ${options.get(mongoOptions.uri).hosts} ${options.get(mongoOptions.database)}.${options.get(mongoOptions.collection)}`,
    open: async (table, log) => new (await import('./dimension.js')).MongoDimension(table, log),
  },
};
