import * as type from '../../core/catalog/option-types.js';
import type { UrlSettings } from '../jdbc/endpoint.js';
import type { SqlStore } from '../jdbc/store.js';

const SSL_MODE = type.mapped<UrlSettings['tls']>({
  disable: 'off',
  allow: 'optional',
  prefer: 'optional',
  require: 'encrypt',
  'verify-ca': 'authority',
  'verify-full': 'identity',
});

// As in the JDBC driver, a bare `ssl` means true, and checks everything.
const SSL: type.OptionType<UrlSettings['tls']> = {
  ...type.mapped({ '': 'identity', true: 'identity', false: 'off' } as const),
  expected: 'true or false',
};

export const postgresStore: SqlStore = {
  readUrl(parameters) {
    const ssl = parameters.take('ssl', SSL);
    const seconds = parameters.take('connectTimeout', type.integer(0, 86_400));
    const schema = parameters.take('currentSchema', type.name);
    if (schema?.includes(',')) parameters.refuse('the URL parameter currentSchema must name one schema');
    return {
      tls: parameters.take('sslmode', SSL_MODE) ?? ssl,
      authorityFile: parameters.take('sslrootcert', type.path),
      connectTimeoutMs: seconds === undefined ? undefined : seconds * 1000,
      schema,
    };
  },
  harmlessParameters:
    /^(charset|characterencoding|useunicode|rewritebatchedinserts|preparethreshold|defaultrowfetchsize)=|^(stringtype=unspecified|tcpkeepalive=true|gssencmode=disable)$/i,
  check({ kerberos }, parameters) {
    if (kerberos) parameters.refuse('Kerberos is not supported for PostgreSQL');
  },
  openDimension: async (table, endpoint) => (await import('./dimension.js')).openDimension(table, endpoint),
  openWriter: async (...args) => (await import('./writer.js')).openWriter(...args),
};
