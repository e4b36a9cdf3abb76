import type { Connector, DimensionRole } from '../../core/catalog/connector.js';
import type { Table } from '../../core/catalog/table.js';
import type { Diagnostics } from '../../core/sql/diagnostics.js';
import { KERBEROS_OPTIONS, kerberosLogin } from '../kerberos/index.js';
import { isHeldWhole, kuduOptions } from './options.js';

function checkBounds(table: Table, diagnostics: Diagnostics): void {
  const { options } = table;
  const { boundColumns, lowerBound, upperBound } = kuduOptions;
  const columns = options.get(boundColumns);
  const bounds = [lowerBound, upperBound].filter((bound) => options.has(bound));
  if (columns !== undefined && bounds.length === 0)
    diagnostics.warn(options.spanOf(boundColumns), 'primaryKey has no effect without a bound');
  for (const bound of bounds) {
    const [span, [name]] = [options.spanOf(bound), bound.names];
    if (!isHeldWhole(table)) diagnostics.warn(span, `${name} has no effect: only cache ALL is bounded`);
    else if (columns === undefined) diagnostics.error(span, `${name} needs primaryKey, to name its columns`);
    else if (options.get(bound)?.length !== columns.length)
      diagnostics.error(span, `${name} must have one value for each of ${columns.join(', ')}`);
  }
}

const dimension: DimensionRole = {
  options: [...Object.values(kuduOptions), ...KERBEROS_OPTIONS],
  check(table, diagnostics) {
    checkBounds(table, diagnostics);
    const { options } = table;
    if (kerberosLogin(table) === undefined && options.has(kuduOptions.service))
      diagnostics.warn(
        options.spanOf(kuduOptions.service),
        'saslProtocolName has no effect without Kerberos',
      );
  },
  identity: ({ options }) =>
    `kudu ${options.get(kuduOptions.masters).toSorted().join()} ${options.get(kuduOptions.table)}`,
  open: async (table, log) => new (await import('./dimension.js')).KuduDimension(table, log),
};

export const kudu: Connector = { names: ['kudu'], dimension };
