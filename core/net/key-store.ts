import type { KeyObject, X509Certificate } from 'node:crypto';
import { JKS_MAGIC, readJks } from './jks.js';
import { readPkcs12 } from './pkcs12.js';

/** What a JKS or PKCS12 file holds. */
export interface KeyStore {
  readonly trusted: readonly X509Certificate[];
  /** Each chain starts with the key's own certificate. A key is decrypted on demand, since a trust store needs none. */
  readonly identities: readonly { readonly chain: readonly X509Certificate[]; key(): KeyObject }[];
}

export interface Passwords {
  readonly store: string | undefined;
  readonly key?: string | undefined;
}

const DER_SEQUENCE = 0x30;

/** Tells the two formats apart by their first bytes, as Java does. The message of what it throws has no secret. */
export function readKeyStore(file: Buffer, passwords: Passwords): KeyStore {
  if (file.toString('hex', 0, 4) === JKS_MAGIC) return readJks(file, passwords);
  if (file[0] === DER_SEQUENCE) return readPkcs12(file, passwords.store ?? passwords.key);
  throw new Error('it is not a JKS, PKCS12 or PEM file');
}
