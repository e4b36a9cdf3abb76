import type { KeyObject, X509Certificate } from 'node:crypto';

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
