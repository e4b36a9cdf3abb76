import { readFileSync } from 'node:fs';
import { createSecureContext, type ConnectionOptions, type SecureContextOptions } from 'node:tls';
import type { Option, Options } from '../catalog/options.js';
import { codeOf, messageOf, storeRefused } from '../errors.js';
import { describeFileError } from '../runtime/files.js';
import { isTls13Suite } from './cipher-suites.js';
import { readKeyStore } from './read-key-store.js';
import type { JavaTlsOptions } from './tls-options.js';

type Text = Option<string | undefined>;

const PEM_BLOCK = /-----BEGIN ([A-Z0-9 ]+)-----([^-]*)-----END \1-----/g;

/** Whether a socket's error means that one side does not accept the other, so that trying again is of no use. */
export function isTlsRefusal(error: unknown): boolean {
  return /CERT|^ERR_(SSL|TLS)_|^UNABLE_TO_|^EPROTO$|^INVALID_(CA|PURPOSE)$/.test(codeOf(error) ?? '');
}

/** Reads PEM from an option's text, where Java lets spaces stand for line breaks. */
function inlinePem(options: Options, text: Text, file: Text): string | undefined {
  const given = options.get(text);
  if (given === undefined) return undefined;
  if (options.has(file)) throw storeRefused(`give ${file.names[0]} or ${text.names[0]}, not both`);
  if (!given.includes('-----BEGIN ')) throw storeRefused(`${text.names[0]} is not PEM`);
  return given
    .replace(PEM_BLOCK, (_, label: string, body: string) =>
      [`-----BEGIN ${label}-----`, ...body.trim().split(/\s+/), `-----END ${label}-----\n`].join('\n'),
    )
    .replace(/^ +/gm, '');
}

/** `role` names the file in messages. */
function readStore<T>(
  path: string,
  role: string,
  read: { pem(text: string): T; binary(file: Buffer): T },
): T {
  let file;
  try {
    file = readFileSync(path);
  } catch (error) {
    throw storeRefused(`cannot read ${path}: ${describeFileError(error)}`);
  }
  try {
    return file.includes('-----BEGIN ') ? read.pem(file.toString()) : read.binary(file);
  } catch (error) {
    throw storeRefused(`the ${role} ${path} cannot be used: ${messageOf(error)}`);
  }
}

function trustOf(
  options: Options,
  { trustFile, trustText, trustPassword }: JavaTlsOptions,
): string | undefined {
  const [path, inline] = [options.get(trustFile), inlinePem(options, trustText, trustFile)];
  if (path === undefined) return inline;
  return readStore(path, 'trust store', {
    pem: (text) => text,
    binary(file) {
      const { trusted, identities } = readKeyStore(file, { store: options.get(trustPassword) });
      // As in Java, a key's own certificate is trusted, and the rest of its chain is not.
      const certificates = [...trusted, ...identities.flatMap(({ chain }) => chain.slice(0, 1))];
      if (certificates.length === 0) throw new Error('it holds no certificate');
      return certificates.join('');
    },
  });
}

function identityOf(options: Options, declared: JavaTlsOptions): SecureContextOptions {
  const { keyFile, keyText, chainText } = declared;
  const passwords = { store: options.get(declared.storePassword), key: options.get(declared.keyPassword) };
  const passphrase = passwords.key ?? passwords.store;
  const [key, cert] = [inlinePem(options, keyText, keyFile), inlinePem(options, chainText, keyFile)];
  if ((key === undefined) !== (cert === undefined))
    throw storeRefused(`${keyText.names[0]} and ${chainText.names[0]} need each other`);
  const path = options.get(keyFile);
  if (path === undefined) return { key, cert, passphrase };
  return readStore<SecureContextOptions>(path, 'key store', {
    pem: (text) => ({ key: text, cert: text, passphrase }),
    binary(file) {
      // Scripts often name their trust store here too. Java then shows no certificate.
      const identity = readKeyStore(file, passwords).identities.at(0);
      if (identity === undefined) return {};
      return { key: identity.key().export({ format: 'pem', type: 'pkcs8' }), cert: identity.chain.join('') };
    },
  });
}

function protocolsOf(options: Options, { versions, newest, suites }: JavaTlsOptions): SecureContextOptions {
  const ciphers = options.get(suites);
  const allowed = (options.get(versions) ?? (['TLSv1.2', 'TLSv1.3'] as const)).filter(
    (version) =>
      version <= (options.get(newest) ?? 'TLSv1.3') &&
      (ciphers?.some((name) => isTls13Suite(name) === (version === 'TLSv1.3')) ?? true),
  );
  if (allowed.length === 0)
    throw storeRefused(
      'no version of TLS fits ssl.protocol, ssl.enabled.protocols and ssl.cipher.suites together',
    );
  return { minVersion: allowed[0], maxVersion: allowed.at(-1), ciphers: ciphers?.join(':') };
}

/** Reads the files that the options name. It throws STORE_REFUSED. */
export function tlsSettingsOf(options: Options, declared: JavaTlsOptions): ConnectionOptions {
  const ca = trustOf(options, declared);
  const settings: SecureContextOptions = {
    ...identityOf(options, declared),
    ...protocolsOf(options, declared),
    ca,
    // Java trusts each certificate of a trust store, whether or not it is a root.
    allowPartialTrustChain: ca !== undefined,
  };
  try {
    const secureContext = createSecureContext(settings);
    return options.get(declared.checksHost)
      ? { secureContext }
      : { secureContext, checkServerIdentity: () => undefined };
  } catch (error) {
    throw storeRefused(`the client's key or certificates cannot be used: ${messageOf(error)}`);
  }
}
