import type { types } from 'cassandra-driver';
import { PAGE_ROWS, type Dimension } from '../../core/catalog/connector.js';
import type { Table } from '../../core/catalog/table.js';
import { batchOf } from '../../core/data/batch-builder.js';
import type { Batch } from '../../core/data/batch.js';
import { Cluster } from './cluster.js';
import { readCell } from './codecs.js';
import { describe, quoted, type Description } from './describe.js';
import { keysPerRequest } from './options.js';
import { planSearch } from './search.js';

const selectAll = ({ target, mappings }: Description): string =>
  `SELECT ${mappings.map(({ name }) => quoted(name)).join(', ')} FROM ${target}`;

export function openDimension(table: Table): Dimension {
  const cluster = new Cluster(table);
  const described = (signal: AbortSignal): Promise<Description> =>
    cluster.use(signal, (client) => describe(client, table));
  const decode = ({ mappings }: Description, rows: readonly types.Row[]): Batch =>
    batchOf(table.fields, rows, (row, at) => readCell(mappings[at].codec, row[mappings[at].name]));

  return {
    async verify(signal) {
      const query = `${selectAll(await described(signal))} LIMIT 1`;
      await cluster.use(signal, (client) => client.execute(query));
    },
    async *scan(signal) {
      const description = await described(signal);
      const query = selectAll(description);
      let pageState: string | undefined;
      do {
        const page = await cluster.use(signal, (client) => client.execute(query, [], { pageState }));
        pageState = page.pageState;
        yield decode(description, page.rows);
      } while (pageState);
    },
    async prepareLookup(keyColumns, match, preparing) {
      const description = await described(preparing);
      const search = planSearch(description, keyColumns, match, table.options.get(keysPerRequest));
      const query = `${selectAll(description)} WHERE ${search.where}`;
      return async (keys, signal, take) => {
        const rows: types.Row[] = [];
        const requests = await cluster.use(signal, (client) =>
          Promise.resolve(search.requestsFor(keys, client)),
        );
        await cluster.forEach(requests, signal, async (client, { parameters, routingKey }) => {
          let pageState: string | undefined;
          do {
            signal.throwIfAborted();
            const page = await client.execute(query, parameters, { pageState, routingKey });
            pageState = page.pageState;
            for (const row of page.rows) rows.push(row);
            if (rows.length >= PAGE_ROWS) take(decode(description, rows.splice(0)));
          } while (pageState);
        });
        take(decode(description, rows));
      };
    },
    close: () => Promise.resolve(cluster.close()),
  };
}
