import { isIP } from 'node:net';
import * as type from '../../core/catalog/option-types.js';
import type { UrlSettings } from '../jdbc/endpoint.js';
import type { UrlParameters } from '../jdbc/parameters.js';
import type { SqlStore } from '../jdbc/store.js';

const SSL_MODE = type.mapped<UrlSettings['tls']>({
  DISABLED: 'off',
  PREFERRED: 'optional',
  REQUIRED: 'encrypt',
  VERIFY_CA: 'authority',
  VERIFY_IDENTITY: 'identity',
  // MariaDB's driver spells them so.
  disable: 'off',
  trust: 'encrypt',
  'verify-ca': 'authority',
  'verify-full': 'identity',
});

function tlsOf(parameters: UrlParameters): UrlSettings['tls'] {
  const [uses, requires, verifies] = ['useSSL', 'requireSSL', 'verifyServerCertificate'].map((name) =>
    parameters.take(name, type.flag),
  );
  // As in Connector/J, sslMode overrides the older three.
  const mode = parameters.take('sslMode', SSL_MODE);
  if (mode !== undefined) return mode;
  if (uses === false) return 'off';
  if (verifies) return 'authority';
  return uses || requires ? 'encrypt' : undefined;
}

export const mysqlStore: SqlStore = {
  readUrl(parameters) {
    const tls = tlsOf(parameters);
    return {
      tls,
      authorityFile: parameters.take('serverSslCert', type.path),
      connectTimeoutMs: parameters.take('connectTimeout', type.integer(0, 2 ** 31 - 1)),
      // Unless TLS is turned off, Connector/J sends the password under any certificate, which proves no more than a key.
      mayFetchServerKey: parameters.take('allowPublicKeyRetrieval', type.flag) ?? tls !== 'off',
    };
  },
  harmlessParameters:
    /^(charset|characterencoding|useunicode|autoreconnect|rewritebatchedstatements|usecursorfetch|useserverprepstmts|cacheprepstmts|prepstmtcache\w+|tinyint1isbit)=|^(tcpkeepalive=true|zerodatetimebehavior=convert_?to_?null)$/i,
  check({ tls, host }, parameters) {
    // The driver compares a certificate with host names only.
    if (tls === 'identity' && isIP(host) !== 0)
      parameters.refuse(
        'sslMode=VERIFY_IDENTITY needs a host name in the URL, not an IP address; sslCert without sslCa implies that mode',
      );
  },
  openDimension: async (...args) => (await import('./dimension.js')).MysqlDimension.open(...args),
  openWriter: async (...args) => (await import('./writer.js')).openWriter(...args),
};
