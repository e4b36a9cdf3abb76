import { join } from 'node:path';
import { certificates } from './certificates.js';
import { QUICK_JVM } from './local.js';
import { cached, exec } from './maven.js';

export const STORE_PASSWORD = 'st0re-s3cret';
export const KEY_PASSWORD = 'k3y-s3cret';
export const ACCENTED_PASSWORD = 'pässwörd';

/** Java's stores of the test certificates, made by keytool. The result gives a store's path by its file name. */
export async function keyStores() {
  const { authority, stranger, server, client } = await certificates();
  const folder = await cached(
    'key-stores',
    `${authority} JKS and PKCS12, of Java 8 and 17, with RSA and EC keys`,
    async (cwd) => {
      const keytool = (words: string) =>
        exec('keytool', [...QUICK_JVM.map((flag) => `-J${flag}`), '-noprompt', ...words.split(' ')], { cwd });
      const openssl = (words: string) => exec('openssl', words.split(' '), { cwd });
      const store = (name: string) =>
        `-keystore ${name} -storetype ${name.endsWith('jks') ? 'JKS' : 'PKCS12'} -storepass ${STORE_PASSWORD}`;
      const trust = (name: string, file: string, flags = '') =>
        keytool(`${flags}-importcert -alias ${file} -file ${file} ${store(name)}`);
      const JAVA_8 = '-J-Dkeystore.pkcs12.legacy ';

      await trust('trust.jks', stranger);
      await trust('trust.jks', authority);
      await trust('trust.p12', authority);
      await trust('trust-java8.p12', authority, JAVA_8);
      await trust('stranger.jks', stranger);
      await trust('broker-only.jks', server.cert);

      const pack = `pkcs12 -export -name client -in ${client.cert} -inkey ${client.key} -certfile ${authority}`;
      await openssl(`${pack} -out openssl.p12 -passout pass:${ACCENTED_PASSWORD}`);
      await openssl(`${pack} -out source.p12 -passout pass:${STORE_PASSWORD}`);
      const copy = (name: string, flags = '') =>
        keytool(
          `${flags}-importkeystore -srckeystore source.p12 -srcstorepass ${STORE_PASSWORD} -srcalias client ${store(name).replace(/(^| )-/g, '$1-dest')}`,
        );
      await copy('client.jks');
      await keytool(
        `-keypasswd -alias client -new ${KEY_PASSWORD} -keypass ${STORE_PASSWORD} ${store('client.jks')}`,
      );
      await copy('client.p12');
      await copy('client-java8.p12', JAVA_8);

      // One store with an elliptic-curve key, whose chain has the authority, and which also trusts that authority.
      await keytool(`-genkeypair -alias ec -keyalg EC -dname CN=ec ${store('both.p12')}`);
      await keytool(`-certreq -alias ec -file ec.csr ${store('both.p12')}`);
      await openssl(
        `x509 -req -in ec.csr -CA ${authority} -CAkey ${authority.replace(/pem$/, 'key')} -set_serial 7 -days 7000 -out ec.pem`,
      );
      await trust('both.p12', authority);
      await keytool(`-importcert -alias ec -file ec.pem ${store('both.p12')}`);
    },
  );
  return (name: string) => join(folder, name);
}
