import { getCiphers } from 'node:tls';

/** Only the suites of TLS 1.3 have no key exchange in their names. */
export const isTls13Suite = (name: string): boolean => name.startsWith('TLS_') && !name.includes('_WITH_');

/** Turns Java's names of cipher suites into OpenSSL's, and leaves out the suites that Node does not have. */
export function openSslSuites(javaNames: readonly string[]): string[] {
  const known = getCiphers();
  return javaNames
    .map((name) => name.toUpperCase())
    .map((name) =>
      isTls13Suite(name)
        ? name
        : name
            .replace(/^(TLS|SSL)_(RSA_WITH_)?|WITH_|CBC_|(?<=POLY1305)_SHA256/g, '')
            .replace(/AES_(?=\d)/, 'AES')
            .replaceAll('_', '-'),
    )
    .filter((name) => known.includes(name.toLowerCase()));
}
