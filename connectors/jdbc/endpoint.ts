import { readFile } from 'node:fs/promises';
import * as type from '../../core/catalog/option-types.js';
import type { Table } from '../../core/catalog/table.js';
import { messageOf, SidetableError } from '../../core/errors.js';
import { ANY_URL, storeOptions } from './options.js';
import type { UrlParameters } from './parameters.js';

/** Each level adds to the one before: encryption, a trusted certificate, the host's name in it. */
export type TlsLevel = 'off' | 'encrypt' | 'authority' | 'identity';

/** What a store's own URL parameters say. */
export interface UrlSettings {
  readonly tls: TlsLevel | 'optional' | undefined;
  readonly authorityFile: string | undefined;
  readonly connectTimeoutMs: number | undefined;
  readonly schema?: string | undefined;
}

/** Where a table is, and how to get in. */
export interface Endpoint {
  readonly host: string;
  readonly port: number;
  readonly database: string;
  /** The table's name, after its schema if that is given. */
  readonly path: readonly string[];
  readonly user: string | undefined;
  readonly password: string | undefined;
  readonly tls: TlsLevel;
  readonly authorityFile: string | undefined;
  readonly connectTimeoutMs: number;
}

export function endpointOf({ options }: Table, parameters: UrlParameters, url: UrlSettings): Endpoint {
  const { host, port, database } = options.get(ANY_URL);
  const [user, password] = ['user', 'password'].map((name) => parameters.take(name, type.text));
  const authorityFile = options.get(storeOptions.authority) ?? url.authorityFile;
  const path = options.get(storeOptions.table).replaceAll('`', '').split('.');
  const schema = options.get(storeOptions.schema) ?? url.schema;
  return {
    host,
    port,
    database: options.get(storeOptions.database) ?? database,
    path: path.length === 1 && schema !== undefined ? [schema, ...path] : path,
    user: options.get(storeOptions.user) ?? user,
    password: options.get(storeOptions.password) ?? password,
    tls: tlsLevel(url.tls, authorityFile !== undefined, parameters),
    authorityFile,
    connectTimeoutMs: url.connectTimeoutMs ?? 10_000,
  };
}

function tlsLevel(asked: UrlSettings['tls'], hasAuthority: boolean, parameters: UrlParameters): TlsLevel {
  if (hasAuthority) {
    if (asked === 'off') parameters.refuse('the URL turns TLS off, but an authority to trust is given');
    return asked === 'identity' ? asked : 'authority';
  }
  if (asked !== 'optional') return asked ?? 'off';
  parameters.warn('the URL makes TLS optional, so it is not used; require it to encrypt the connection');
  return 'off';
}

/** Undefined where Node's own list of authorities applies. */
export async function readAuthority({ authorityFile }: Endpoint): Promise<string | undefined> {
  if (authorityFile === undefined) return undefined;
  const pem = await readFile(authorityFile, 'utf8').catch((error: unknown) => {
    throw new SidetableError('STORE_REFUSED', `cannot read the authority to trust: ${messageOf(error)}`);
  });
  if (pem.includes('-----BEGIN CERTIFICATE-----')) return pem;
  throw new SidetableError('STORE_REFUSED', `${authorityFile} holds no PEM certificate`);
}

export function storeFailure(store: string, at: Endpoint, error: unknown, isRefusal: boolean): SidetableError {
  const message = messageOf(error);
  const needsMending = isRefusal || /certificate|does not support (SSL|secure)/i.test(message);
  return new SidetableError(
    needsMending ? 'STORE_REFUSED' : 'STORE_UNAVAILABLE',
    `${store} at ${at.host}:${at.port} ${needsMending ? 'refused' : 'is unavailable'}: ${message}`,
    { cause: error },
  );
}
