import { createPrivateKey, X509Certificate, type KeyObject } from 'node:crypto';
import { createRequire } from 'node:module';
import type Forge from 'node-forge';
import { messageOf } from '../errors.js';
import type { KeyStore } from './key-store.js';

// Node can use a PKCS12 file directly, but it then trusts every authority in the file, and it lacks the ciphers that
// Java 8 writes.

/** The attribute with which keytool marks a certificate as trusted. */
const TRUSTED = { id: '2.16.840.1.113894.746875.1.1', name: 'trustedKeyUsage' };

function loadForge(): typeof Forge {
  const forge = createRequire(import.meta.url)('node-forge') as typeof Forge;
  // forge drops the attributes that it has no name for.
  forge.pki.oids[TRUSTED.id] = TRUSTED.name;
  return forge;
}

function bagsOf(forge: typeof Forge, file: Buffer, password: string | undefined): Forge.pkcs12.Bag[] {
  const tree = forge.asn1.fromDer(file.toString('latin1'), false);
  const open = (root: Forge.asn1.Asn1, secret: string): Forge.pkcs12.Bag[] =>
    forge.pkcs12.pkcs12FromAsn1(root, false, secret).safeContents.flatMap(({ safeBags }) => safeBags);
  try {
    return open(tree, password ?? '');
  } catch (error) {
    if (/MAC could not be verified/.test(messageOf(error)))
      throw new Error(password === undefined ? 'it needs a password' : 'the password is wrong', {
        cause: error,
      });
    // The checksum was right. forge gives AES the password's characters, where the standard has its UTF-8 bytes.
    const utf8 = Buffer.from(password ?? '').toString('latin1');
    if (utf8 === (password ?? '') || typeof tree.value === 'string') throw error;
    return open({ ...tree, value: tree.value.slice(0, 2) }, utf8);
  }
}

export function readPkcs12(file: Buffer, password: string | undefined): KeyStore {
  const forge = loadForge();
  const { pki } = forge;
  const der = (tree: Forge.asn1.Asn1): Buffer => Buffer.from(forge.asn1.toDer(tree).getBytes(), 'latin1');
  const bags = bagsOf(forge, file, password);
  // forge takes RSA keys and certificates apart, and leaves the others as they are.
  const certificates = bags
    .filter(({ type }) => type === pki.oids.certBag)
    .map((bag) => ({
      certificate: new X509Certificate(der(bag.cert ? pki.certificateToAsn1(bag.cert) : bag.asn1)),
      isMarked: Reflect.has(Object(bag.attributes) as object, TRUSTED.name),
    }));
  const keys = bags
    .filter(({ type }) => type === pki.oids.keyBag || type === pki.oids.pkcs8ShroudedKeyBag)
    .map((bag) => (bag.key ? pki.wrapRsaPrivateKey(pki.privateKeyToAsn1(bag.key)) : bag.asn1))
    .map((tree) => createPrivateKey({ key: der(tree), format: 'der', type: 'pkcs8' }));
  const all = certificates.map(({ certificate }) => certificate);
  return {
    // OpenSSL marks nothing, but a file with no key can only be meant as a trust store.
    trusted: certificates
      .filter(({ isMarked }) => isMarked || keys.length === 0)
      .map((each) => each.certificate),
    identities: keys.map((key) => ({ key: () => key, chain: chainOf(key, all) })),
  };
}

function chainOf(key: KeyObject, certificates: readonly X509Certificate[]): X509Certificate[] {
  const chain: X509Certificate[] = [];
  let next = certificates.find((each) => each.checkPrivateKey(key));
  while (next !== undefined && !chain.includes(next)) {
    const last = next;
    chain.push(last);
    next = certificates.find((each) => last.checkIssued(each));
  }
  return chain;
}
