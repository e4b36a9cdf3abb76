import { keyMatchOf } from '../../core/catalog/cache-options.js';
import type { Connector } from '../../core/catalog/connector.js';
import type { Table } from '../../core/catalog/table.js';
import { ScriptProblem, type Diagnostics } from '../../core/sql/diagnostics.js';
import { redactUrls } from '../../core/sql/source.js';
import { ANOTHER_FORMAT } from '../../formats/option-names.js';
import { FORMAT_READ_OPTIONS, STRICT_READ_OPTIONS } from '../../formats/registry.js';
import {
  answerOptions,
  headerOptions,
  proxyHost,
  requestOptions,
  securityOptions,
  UNUSED_OPTIONS,
} from './options.js';
import { RequestShape } from './request.js';

function check(table: Table, diagnostics: Diagnostics): void {
  const { options } = table;
  const { authorities, cert, key, tokenUrl, tokenRequest } = securityOptions;
  for (const [one, other] of [
    [cert, key],
    [tokenUrl, tokenRequest],
  ])
    if (options.has(one) !== options.has(other))
      diagnostics.error(
        options.spanOf(options.has(one) ? one : other),
        `${one.names[0]} and ${other.names[0]} go together`,
      );
  if (options.has(proxyHost))
    diagnostics.error(
      options.spanOf(proxyHost),
      'a proxy is not supported; run the dimension server where it can reach the URL',
    );
  // Without its path, such a column would be NULL in every row.
  for (const { name, nameSpan } of options.written.filter((each) => /^field\..+\.path$/i.test(each.name)))
    diagnostics.error(
      nameSpan,
      `${name} is not supported; declare the column with its path, as in address.city STRING AS city`,
    );
  options.get(answerOptions.format).check?.(table, 'read', diagnostics);
  const { origin } = new RequestShape(table);
  if (origin.protocol === 'https:' || /^https:/i.test(options.get(tokenUrl) ?? '')) return;
  for (const option of [authorities, cert].filter((each) => options.has(each)))
    diagnostics.warn(options.spanOf(option), `${option.names[0]} has no effect: it needs an https:// URL`);
}

/** Once the options place any key, the lookup's columns must be exactly those. */
function searchObstacle(table: Table, keyColumns: readonly number[]): string | undefined {
  if (keyMatchOf(table) !== 'exact') return 'only the server behind the URL decides which rows a key has';
  try {
    const { placed } = new RequestShape(table);
    const isExact =
      placed.size === keyColumns.length && keyColumns.every((at) => placed.has(table.fields[at]));
    return placed.size === 0 || isExact
      ? undefined
      : `its request takes ${Array.from(placed, ({ name }) => name).join(' and ')}`;
  } catch (error) {
    // Validation reports this problem where it matters.
    if (error instanceof ScriptProblem) return undefined;
    throw error;
  }
}

export const http: Connector = {
  names: ['http', 'rest-lookup'],
  dimension: {
    options: [
      ...Object.values(requestOptions),
      ...Object.values(answerOptions),
      ...Object.values(securityOptions),
      proxyHost,
      ...UNUSED_OPTIONS,
      ...STRICT_READ_OPTIONS,
    ],
    tableOptions: (table) => [...headerOptions(table).values()],
    // A join that reads few columns must still fill every placeholder, and a CSV answer is read by position.
    needsAllColumns: true,
    keysPerQuery: 16,
    defaultTimeoutMs: 60_000,
    idleOptions: ({ options }) => [
      [
        FORMAT_READ_OPTIONS.filter((each) => !options.get(answerOptions.format).options.includes(each)),
        ANOTHER_FORMAT,
      ],
    ],
    check,
    scanObstacle: () => 'a URL is asked for one key at a time',
    searchObstacle,
    // The URL counts as it is written, since its variables may be secrets that a job does not have. Its query may hold one too.
    identity: ({ options }) =>
      `http ${redactUrls(options.find(requestOptions.url)?.value.split('?')[0] ?? '')}`,
    open: async (table) => (await import('./dimension.js')).HttpDimension.open(table),
  },
};
