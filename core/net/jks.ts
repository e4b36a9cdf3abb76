import { createHash, createPrivateKey, X509Certificate, type KeyObject } from 'node:crypto';
import type { KeyStore, Passwords } from './key-store.js';

// Java's own key store format. It is read by hand because it is a plain list, and the one package for it brings a
// second RSA library. All numbers are big-endian.

export const JKS_MAGIC = 'feedfeed';

const TAG = { privateKey: 1, certificate: 2 };
const DIGEST_BYTES = 20;
/** Java adds this text to the password in a store's checksum. */
const CHECKSUM_SALT = Buffer.from('Mighty Aphrodite');

const sha1 = (...parts: Buffer[]): Buffer => createHash('sha1').update(Buffer.concat(parts)).digest();
const utf16 = (password: string): Buffer => Buffer.from(password, 'utf16le').swap16();

/** As in Java, the certificates can be read with no password, and the checksum is then not verified. */
export function readJks(file: Buffer, passwords: Passwords): KeyStore {
  const body = file.subarray(0, -DIGEST_BYTES);
  const checksum = file.subarray(-DIGEST_BYTES);
  if (passwords.store !== undefined && !sha1(utf16(passwords.store), CHECKSUM_SALT, body).equals(checksum))
    throw new Error('the password is wrong, or the file is damaged');

  let at = JKS_MAGIC.length / 2;
  const take = (size: number): Buffer => {
    if (at + size > body.length) throw new Error('the file is cut short');
    return body.subarray(at, (at += size));
  };
  const integer = (size: 2 | 4): number => take(size).readUIntBE(0, size);
  const namesCertificateTypes = integer(4) > 1;
  const certificate = (): X509Certificate => {
    if (namesCertificateTypes) take(integer(2));
    return new X509Certificate(take(integer(4)));
  };

  const [trusted, identities]: [X509Certificate[], KeyStore['identities'][number][]] = [[], []];
  for (let entries = integer(4); entries > 0; entries--) {
    const tag = integer(4);
    // The entry's alias and time are of no use here.
    take(integer(2) + 8);
    if (tag === TAG.certificate) trusted.push(certificate());
    else if (tag === TAG.privateKey) {
      const encrypted = take(integer(4));
      const chain = [];
      for (let count = integer(4); count > 0; count--) chain.push(certificate());
      identities.push({ chain, key: () => decryptKey(encrypted, passwords.key ?? passwords.store) });
    } else throw new Error('the file is damaged');
  }
  return { trusted, identities };
}

/** Returns the content of the DER element at the start of `bytes`, and what follows the element. */
function derElement(bytes: Buffer): { content: Buffer; rest: Buffer } {
  const lengthBytes = bytes[1] < 0x80 ? 0 : bytes[1] & 0x7f;
  const start = 2 + lengthBytes;
  const end = start + (lengthBytes === 0 ? bytes[1] : bytes.readUIntBE(2, lengthBytes));
  return { content: bytes.subarray(start, end), rest: bytes.subarray(end) };
}

/** A key is stored as a salt, its bytes XORed with a chain of digests, and a digest of the plain bytes. */
function decryptKey(info: Buffer, password: string | undefined): KeyObject {
  if (password === undefined) throw new Error('its key needs a password');
  const secret = utf16(password);
  const afterAlgorithm = derElement(derElement(info).content).rest;
  const stored = derElement(afterAlgorithm).content;
  const key = Buffer.from(stored.subarray(DIGEST_BYTES, -DIGEST_BYTES));
  let mask = stored.subarray(0, DIGEST_BYTES);
  for (let at = 0; at < key.length; at++) {
    if (at % DIGEST_BYTES === 0) mask = sha1(secret, mask);
    key[at] ^= mask[at % DIGEST_BYTES];
  }
  if (!sha1(secret, key).equals(stored.subarray(-DIGEST_BYTES)))
    throw new Error('the password of its key is wrong; see ssl.key.password');
  return createPrivateKey({ key, format: 'der', type: 'pkcs8' });
}
