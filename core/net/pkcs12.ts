import { createPrivateKey, X509Certificate, type KeyObject } from 'node:crypto';
import { createRequire } from 'node:module';
import type Forge from 'node-forge';
import { messageOf } from '../errors.js';
import type { KeyStore } from './key-store.js';

// Node can use a PKCS12 file directly, but it then trusts every authority in the file, and it lacks the ciphers that
// Java 8 writes.

/** The attribute with which keytool marks a certificate as trusted. */
const TRUSTED = { id: '2.16.840.1.113894.746875.1.1', name: 'trustedKeyUsage' };

/** The identifier of RSASSA-PSS with no parameters, in DER. */
const PSS_ALGORITHM = '300b06092a864886f70d01010a';

function loadForge(): typeof Forge {
  const forge = createRequire(import.meta.url)('node-forge') as typeof Forge;
  // forge drops the attributes that it has no name for.
  forge.pki.oids[TRUSTED.id] = TRUSTED.name;
  return forge;
}

type Tree = Forge.asn1.Asn1;

const childrenOf = (tree: Tree | undefined): Tree[] => (typeof tree?.value === 'object' ? tree.value : []);

/** The file without its checksum, and without the secret keys that forge refuses. keytool leaves their bags unencrypted. */
function withoutSecretKeys({ asn1, pki }: typeof Forge, file: Tree): Tree {
  const isOfType = (tree: Tree, id: string): boolean =>
    childrenOf(tree).at(0)?.value === asn1.oidToDer(id).getBytes();
  // Content of the type "data" is a list that is encoded inside a string of bytes.
  const editData = (content: Tree, edit: (list: Tree[]) => Tree[]): void => {
    const bytes = childrenOf(childrenOf(content).at(1)).at(0);
    if (!isOfType(content, pki.oids.data) || typeof bytes?.value !== 'string') return;
    const list = asn1.fromDer(bytes.value, false);
    bytes.value = asn1.toDer({ ...list, value: edit(childrenOf(list)) }).getBytes();
  };
  const [version, content] = childrenOf(file);
  editData(content, (safes) => {
    for (const safe of safes)
      editData(safe, (bags) => bags.filter((bag) => !isOfType(bag, pki.oids.secretBag)));
    return safes;
  });
  return { ...file, value: [version, content] };
}

function bagsOf(forge: typeof Forge, file: Buffer, password: string | undefined): Forge.pkcs12.Bag[] {
  const tree = forge.asn1.fromDer(file.toString('latin1'), false);
  const open = (root: Tree, secret: string): Forge.pkcs12.Bag[] =>
    forge.pkcs12.pkcs12FromAsn1(root, false, secret).safeContents.flatMap(({ safeBags }) => safeBags);
  try {
    return open(tree, password ?? '');
  } catch (error) {
    if (/MAC could not be verified/.test(messageOf(error)))
      throw new Error(password === undefined ? 'it needs a password' : 'the password is wrong', {
        cause: error,
      });
    // forge checks the checksum first, so any other complaint about it must not lead to a second try without it.
    if (/MAC|PFX/.test(messageOf(error))) throw error;
    // forge gives AES the password's characters, where the standard has its UTF-8 bytes.
    return open(withoutSecretKeys(forge, tree), Buffer.from(password ?? '').toString('latin1'));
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
  const all = certificates.map(({ certificate }) => certificate);
  const keyIn = (tree: Tree): KeyObject => createPrivateKey({ key: der(tree), format: 'der', type: 'pkcs8' });
  const keys = bags
    .filter(({ type }) => type === pki.oids.keyBag || type === pki.oids.pkcs8ShroudedKeyBag)
    .map((bag) => {
      if (!bag.key) return keyIn(bag.asn1);
      const tree = pki.wrapRsaPrivateKey(pki.privateKeyToAsn1(bag.key));
      const plain = keyIn(tree);
      // forge forgets that an RSA key is meant for PSS alone, and only its certificate still says so.
      childrenOf(tree)[1] = forge.asn1.fromDer(Buffer.from(PSS_ALGORITHM, 'hex').toString('latin1'));
      const pss = keyIn(tree);
      return all.some((each) => each.checkPrivateKey(pss)) ? pss : plain;
    });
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
