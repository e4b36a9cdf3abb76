import { keyMatchOf } from '../../core/catalog/cache-options.js';
import type { Connector } from '../../core/catalog/connector.js';
import type { Table } from '../../core/catalog/table.js';
import { JSON_WRITE_OPTIONS, jsonOptions } from '../../formats/json/options.js';
import { pemFilesOf } from '../common/tls.js';
import { idColumnsOf, indexMaker } from './documents.js';
import { clusterOptions, sinkOptions, UNUSED_SINK_OPTIONS } from './options.js';

const indexOf = ({ options }: Table): string => options.get(clusterOptions.index);

export const elasticsearch: Connector = {
  names: [
    'elasticsearch',
    ...[
      'elasticsearch-6',
      'elasticsearch-7',
      'elasticsearch-8',
      'elasticsearch6',
      'elasticsearch7',
      'elasticsearch6-x',
      'elasticsearch7-x',
    ],
    ...['opensearch', 'opensearch-2', 'opensearch-3'],
  ],
  dimension: {
    options: [...Object.values(clusterOptions), jsonOptions.failOnMissing, jsonOptions.timestampFormat],
    check: pemFilesOf,
    searchObstacle: (table, keyColumns) =>
      keyMatchOf(table) !== 'exact' && keyColumns.some((at) => table.fields[at].type.kind === 'STRING')
        ? 'a search cannot ignore both case and trailing spaces'
        : undefined,
    identity: (table) =>
      `elasticsearch ${table.options
        .get(clusterOptions.hosts)
        .map(({ host }) => host)
        .sort()
        .join()} ${indexOf(table)}`,
    open: async (table) => (await import('./dimension.js')).SearchDimension.open(table),
  },
  sink: {
    options: [
      ...Object.values(clusterOptions),
      ...Object.values(sinkOptions),
      ...JSON_WRITE_OPTIONS,
      ...UNUSED_SINK_OPTIONS,
    ],
    check(table) {
      pemFilesOf(table);
      idColumnsOf(table);
      indexMaker(table);
    },
    identity: (table) => `elasticsearch ${indexOf(table)}`,
    takesRetractions: (table) => table.dialect.appliesRetractions && idColumnsOf(table).length > 0,
    probe: async (table, signal, log) =>
      (await (await import('./sink.js')).openSink(table, { signal, log }, 0)).close(),
    open: async (table, context) => (await import('./sink.js')).openSink(table, context),
  },
};
