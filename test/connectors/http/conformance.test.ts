import { dimensionConformance } from '../../conformance/dimension-suite.js';
import { dimensionNetworkConformance, relayedAt } from '../../conformance/network-suite.js';
import { documentOf } from '../../conformance/samples.js';
import type { Cell, Contents, StoreUnderTest } from '../../conformance/store.js';
import { describeWith } from '../../support/with-services.js';
import { startWebServer, type Handler } from './web-server.js';

const tables: Contents[] = [];

/** Answers `/TABLE?column=value` with an array of the rows that have those values. */
const answer: Handler = (request, response) => {
  const { pathname, searchParams } = new URL(request.url!, 'http://localhost');
  const { columns, rows } = tables[Number(pathname.slice(1))];
  let found = rows;
  for (const [name, wanted] of searchParams) {
    const at = Object.keys(columns).indexOf(name);
    const isFloat = /FLOAT|DOUBLE/.test(columns[name]);
    found = found.filter(
      (row) => row[at] === wanted || (isFloat && Number(row[at] ?? NaN) === Number(wanted)),
    );
  }
  response.end(`[${found.map((row) => documentOf(columns, row))}]`);
};

describeWith(
  'a web service',
  { web: { lacks: () => undefined, start: () => startWebServer(answer) } },
  (running) => {
    const store: StoreUnderTest = {
      create(contents) {
        const table = { ...contents };
        const keyOf = (row: Cell[]) =>
          table.key.map((name) => row[Object.keys(table.columns).indexOf(name)]).join();
        const without = (row: Cell[]) => table.rows.filter((each) => keyOf(each) !== keyOf(row));
        return Promise.resolve({
          options: `'connector' = 'http', 'url' = '${running.web.url}/${tables.push(table) - 1}'`,
          put: (row) => Promise.resolve((table.rows = [...without(row), row])),
          remove: (row) => Promise.resolve((table.rows = without(row))),
        });
      },
      missingTable: () => '',
      interrupt: () => running.web.stop().then(() => running.web.start),
    };
    const exceptions = { isLookupOnly: true, mayHoldHugeKeys: true, isSchemaless: true, hasNoTables: true };
    dimensionConformance(store, exceptions);
    dimensionNetworkConformance(
      {
        create: async (contents) => (await store.create(contents)).options,
        relayed: (options) => relayedAt(running.web.port, options),
      },
      exceptions,
    );
  },
);
