import { JKS_MAGIC, readJks } from './jks.js';
import type { KeyStore, Passwords } from './key-store.js';
import { readPkcs12 } from './pkcs12.js';

const DER_SEQUENCE = 0x30;

/** Tells the two formats apart by their first bytes, as Java does. The message of what it throws has no secret. */
export function readKeyStore(file: Buffer, passwords: Passwords): KeyStore {
  if (file.toString('hex', 0, 4) === JKS_MAGIC) return readJks(file, passwords);
  if (file[0] === DER_SEQUENCE) return readPkcs12(file, passwords.store ?? passwords.key);
  throw new Error('it is not a JKS, PKCS12 or PEM file');
}
