import * as type from '../../../core/catalog/option-types.js';
import type { Table } from '../../../core/catalog/table.js';
import { messageOf, SidetableError } from '../../../core/errors.js';
import { ScriptProblem } from '../../../core/sql/diagnostics.js';
import { kerberosLogin, type KerberosLogin } from '../../common/kerberos/index.js';
import { pemFilesOf, type PemFiles } from '../../common/tls.js';
import type { HostChoice } from './hosts.js';
import { ANY_TABLE, ANY_URL, servicePrincipal, storeOptions } from './options.js';
import type { UrlParameters } from './parameters.js';
import { addressList, type Address } from './url.js';

/** Each level adds to the one before: encryption, a trusted certificate, the host's name in it. */
export type TlsLevel = 'off' | 'encrypt' | 'authority' | 'identity';

/** What each store's URL can say, in parameters of its own. */
export interface UrlSettings {
  readonly tls: TlsLevel | 'optional' | undefined;
  readonly pemFiles: Partial<PemFiles>;
  readonly connectTimeoutMs: number | undefined;
  readonly hostChoice: HostChoice;
  readonly schema?: string | undefined;
  readonly password?: string | undefined;
}

/** Where a table is. Finding that out reads no credential, since `ingest` need not have a dimension's. */
export interface TableLocation {
  readonly addresses: readonly Address[];
  readonly database: string;
  /** The table's name, after its schema if that is given. */
  readonly path: readonly string[];
}

/** Where a table is, and how to get in. */
export interface Endpoint extends TableLocation {
  readonly user: string | undefined;
  readonly password: string | undefined;
  readonly kerberos: KerberosLogin | undefined;
  readonly servicePrincipal: string | undefined;
  readonly tls: TlsLevel;
  readonly pemFiles: PemFiles;
  readonly hostChoice: HostChoice;
  readonly connectTimeoutMs: number;
}

export function locationOf({ options }: Table, urlSchema: string | undefined): TableLocation {
  const { addresses, database } = options.get(ANY_URL);
  const path = options.get(ANY_TABLE).replaceAll('`', '').split('.');
  const schema = options.get(storeOptions.schema) ?? urlSchema;
  return {
    addresses,
    database: options.get(storeOptions.database) ?? database,
    path: path.length === 1 && schema !== undefined ? [schema, ...path] : path,
  };
}

export function endpointOf(table: Table, parameters: UrlParameters, url: UrlSettings): Endpoint {
  const { options } = table;
  const [user, password] = ['user', 'password'].map((name) => parameters.take(name, type.text));
  const kerberos = kerberosLogin(table);
  if (kerberos === undefined && options.has(servicePrincipal))
    throw new ScriptProblem(
      options.spanOf(servicePrincipal),
      'servicePrincipal needs principal, keytab and krb5conf',
    );
  const files = pemFilesOf(table);
  const { cert, key } = files.cert === undefined ? url.pemFiles : files;
  const pemFiles = { ca: files.ca ?? url.pemFiles.ca, cert, key };
  return {
    ...locationOf(table, url.schema),
    user: options.get(storeOptions.user) ?? user ?? kerberos?.principal.replace(/@[^@]*$/, ''),
    password: options.get(storeOptions.password) ?? url.password ?? password,
    kerberos,
    servicePrincipal: options.get(servicePrincipal),
    tls: tlsLevel(url.tls, pemFiles, parameters),
    pemFiles,
    hostChoice: url.hostChoice,
    connectTimeoutMs: url.connectTimeoutMs ?? 10_000,
  };
}

function tlsLevel(asked: UrlSettings['tls'], { ca, cert }: PemFiles, parameters: UrlParameters): TlsLevel {
  if (ca !== undefined || cert !== undefined) {
    if (asked === 'off') parameters.refuse('the URL turns TLS off, but a certificate is given');
    if (ca !== undefined) return asked === 'identity' ? asked : 'authority';
    // Anyone can get a public authority's signature, so only the name in the certificate proves anything.
    return asked === 'encrypt' || asked === 'authority' ? asked : 'identity';
  }
  if (asked !== 'optional') return asked ?? 'off';
  parameters.warn('the URL makes TLS optional, so it is not used; require it to encrypt the connection');
  return 'off';
}

export function storeFailure(
  store: string,
  at: Endpoint,
  error: unknown,
  isRefusal: boolean,
): SidetableError {
  const message = messageOf(error);
  const needsFixing = isRefusal || /certificate|does not support (SSL|secure)/i.test(message);
  return new SidetableError(
    needsFixing ? 'STORE_REFUSED' : 'STORE_UNAVAILABLE',
    `${store} at ${addressList(at.addresses)} ${needsFixing ? 'refused' : 'is unavailable'}: ${message}`,
    { cause: error },
  );
}
