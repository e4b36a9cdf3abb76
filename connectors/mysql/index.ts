import type { Connector } from '../../core/catalog/connector.js';
import type { Table } from '../../core/catalog/table.js';
import type { Diagnostics } from '../../core/sql/diagnostics.js';
import { mysqlOptions } from './options.js';

// The connection always speaks utf8mb4, and is opened again when it is lost.
const HONOURED_PARAMETERS =
  /^(user|password|charset|characterencoding|useunicode|autoreconnect)=|^usessl=false$/;

function check({ options }: Table, diagnostics: Diagnostics): void {
  const span = options.spanOf(mysqlOptions.url);
  for (const [name, value] of options.get(mysqlOptions.url).parameters) {
    if (HONOURED_PARAMETERS.test(`${name}=${value}`)) continue;
    if (name.includes('ssl'))
      diagnostics.error(span, `the URL parameter ${name} asks for TLS, which is not supported`);
    else diagnostics.warn(span, `the URL parameter ${name} has no effect`);
  }
}

export const mysql: Connector = {
  names: ['mysql', 'jdbc', 'mysql-x', 'rds', 'tidb', 'polardb', 'adb3.0'],
  dimension: {
    options: Object.values(mysqlOptions),
    check,
    identity({ options }) {
      const { host, port, database } = options.get(mysqlOptions.url);
      return `mysql ${host}:${port}/${database} ${options.get(mysqlOptions.table)}`;
    },
    open: async (table, log) => new (await import('./dimension.js')).MysqlDimension(table, log),
  },
};
