import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { readKeyStore } from '../../core/net/read-key-store.js';
import { STORE_PASSWORD } from '../services/key-stores.js';
import { QUICK_JVM } from '../services/local.js';
import { exec } from '../services/maven.js';
import { lacksJava } from '../services/service.js';
import { folderWith } from '../support/folder.js';
import { describeUnless } from '../support/skips.js';

/** The PKCS12 store that keytool makes with these commands. */
async function storeFrom(...commands: string[]) {
  const path = folderWith({})('store.p12');
  const common = ['-keystore', path, '-storetype', 'PKCS12', '-storepass', STORE_PASSWORD];
  for (const command of commands)
    await exec('keytool', [...QUICK_JVM.map((flag) => `-J${flag}`), ...command.split(' '), ...common]);
  return readFileSync(path);
}

describeUnless(lacksJava('keytool'), 'the stores that keytool writes', () => {
  it(
    'reads a PKCS12 store that also holds a secret key, and still checks its password',
    { timeout: 120_000 },
    async () => {
      const file = await storeFrom(
        '-genseckey -alias secret -keyalg AES -keysize 128',
        '-genkeypair -alias client -keyalg EC -dname CN=client',
      );
      const { identities } = readKeyStore(file, { store: STORE_PASSWORD });
      expect(identities.map(({ chain }) => chain[0].subject)).toEqual(['CN=client']);
      expect(() => readKeyStore(file, { store: 'wrong' })).toThrow('the password is wrong');
    },
  );

  it('finds the certificate of an RSASSA-PSS key in a PKCS12 store', { timeout: 120_000 }, async () => {
    const file = await storeFrom(
      '-genkeypair -alias client -keyalg RSASSA-PSS -keysize 2048 -dname CN=client',
    );
    const [identity] = readKeyStore(file, { store: STORE_PASSWORD }).identities;
    expect(identity.chain.map((each) => each.checkPrivateKey(identity.key()))).toEqual([true]);
  });
});
