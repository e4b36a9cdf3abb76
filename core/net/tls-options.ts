import * as type from '../catalog/option-types.js';
import { optional, withDefault, type Option } from '../catalog/options.js';
import { openSslSuites } from './cipher-suites.js';

type Text = Option<string | undefined>;
export type TlsVersion = 'TLSv1.2' | 'TLSv1.3';

/** The `ssl.` settings of Kafka's Java client, which Confluent's registry client shares. */
export type JavaTlsOptions = {
  readonly trustType: Text;
  readonly trustFile: Text;
  readonly trustPassword: Text;
  readonly trustText: Text;
  readonly keyType: Text;
  readonly keyFile: Text;
  readonly storePassword: Text;
  readonly keyPassword: Text;
  readonly keyText: Text;
  readonly chainText: Text;
  readonly checksHost: Option<boolean>;
  readonly versions: Option<TlsVersion[] | undefined>;
  readonly newest: Option<TlsVersion | undefined>;
  readonly suites: Option<string[] | undefined>;
};

const anyVersions = type.listOf(type.choice('TLSv1.3', 'TLSv1.2', 'TLSv1.1', 'TLSv1', 'SSLv3', 'SSLv2Hello'));

const versions: type.OptionType<TlsVersion[]> = {
  expected: 'a list of versions, with TLSv1.2 or TLSv1.3 among them',
  parse(text, directory) {
    const listed = anyVersions.parse(text, directory);
    const usable = (['TLSv1.2', 'TLSv1.3'] as const).filter((each) => listed?.includes(each));
    return usable.length > 0 ? usable : undefined;
  },
};

const suites: type.OptionType<string[]> = {
  expected: 'a list of cipher suites by Java’s names, such as TLS_AES_256_GCM_SHA384',
  parse(text, directory) {
    const usable = openSslSuites(type.listOf(type.name).parse(text, directory) ?? []);
    return usable.length > 0 ? usable : undefined;
  },
};

/** `namesOf` gives the option names of a setting such as `ssl.protocol`. */
export function javaTlsOptions(namesOf: (setting: string) => Option['names']): JavaTlsOptions {
  const plain = <T>(name: string, of: type.OptionType<T>, description: string): Option<T | undefined> =>
    optional({ names: namesOf(`ssl.${name}`), type: of, description });
  const secret = (name: string, description: string): Text => ({
    ...plain(name, type.text, description),
    secret: true,
  });
  const storeType = (name: string): Text =>
    plain(name, type.choice('JKS', 'PKCS12', 'PEM'), 'Any of the three is recognised by its content.');
  return {
    trustFile: plain(
      'truststore.location',
      type.path,
      'A file of the certificates to trust. By default the authorities that Node trusts.',
    ),
    trustPassword: secret('truststore.password', 'Opens the trust store.'),
    trustType: storeType('truststore.type'),
    trustText: plain('truststore.certificates', type.text, 'The certificates to trust, as PEM text.'),
    keyFile: plain('keystore.location', type.path, 'A file with the client’s key and certificates.'),
    storePassword: secret('keystore.password', 'Opens the key store.'),
    keyPassword: secret(
      'key.password',
      'Decrypts the client’s key. By default the key store’s password does.',
    ),
    keyType: storeType('keystore.type'),
    keyText: secret('keystore.key', 'The client’s key, as PEM text.'),
    chainText: plain('keystore.certificate.chain', type.text, 'The client’s certificates, as PEM text.'),
    checksHost: withDefault('https', {
      names: namesOf('ssl.endpoint.identification.algorithm'),
      type: { ...type.mapped({ https: true, '': false }), expected: 'https or empty' },
      description: 'Empty accepts a trusted certificate that names another host.',
    }),
    versions: plain(
      'enabled.protocols',
      versions,
      'The versions of TLS to allow. By default 1.2 and 1.3. Older ones are never used.',
    ),
    newest: plain(
      'protocol',
      type.mapped<TlsVersion>({ TLS: 'TLSv1.3', SSL: 'TLSv1.3', 'TLSv1.2': 'TLSv1.2', 'TLSv1.3': 'TLSv1.3' }),
      'The newest version of TLS to allow.',
    ),
    suites: plain('cipher.suites', suites, 'The suites to allow. Those that Node lacks are left out.'),
  };
}
