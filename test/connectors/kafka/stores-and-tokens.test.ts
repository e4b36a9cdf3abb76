import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { certificates } from '../../services/certificates.js';
import { kafkaJars } from '../../services/kafka-node.js';
import { startKafka } from '../../services/kafka.js';
import { ACCENTED_PASSWORD, KEY_PASSWORD, keyStores, STORE_PASSWORD } from '../../services/key-stores.js';
import { freePort, QUICK_JVM, workFolder } from '../../services/local.js';
import { compiled } from '../../services/maven.js';
import { lacksJava } from '../../services/service.js';
import { CLIENT, startTokenEndpoint } from '../../services/token-endpoint.js';
import { sidetable, start } from '../../support/cli.js';
import { folderWith } from '../../support/folder.js';
import { runSql } from '../../support/in-process.js';
import { until } from '../../support/wait.js';
import { describeWith } from '../../support/with-services.js';
import { at, BOUNDED, copying, EARLIEST, numbers, properties } from './scripts.js';

const MODULES = 'org.apache.kafka.common.security';
const OAUTH_MODULE = `${MODULES}.oauthbearer.OAuthBearerLoginModule required`;
const SUITE = 'TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384';
const LISTENERS = { MUTUAL: 'SSL', NARROW: 'SSL', OAUTH: 'SASL_SSL', IAM: 'SASL_SSL' };

type Listener = keyof typeof LISTENERS;
type Settings = Record<string, string>;

async function startBroker() {
  const [files, store, folder] = await Promise.all([certificates(), keyStores(), workFolder('keys')]);
  const endpoint = await startTokenEndpoint(files);
  const [keySet, serverStore] = [join(folder.path, 'keys.json'), join(folder.path, 'server.pem')];
  writeFileSync(keySet, endpoint.keySet);
  writeFileSync(
    serverStore,
    readFileSync(files.server.key, 'utf8') + readFileSync(files.server.cert, 'utf8'),
  );
  const ports: Record<string, number> = {};
  for (const name of Object.keys(LISTENERS)) ports[name] = await freePort();
  const tokenListener = (name: string, handler: string) => ({
    [`listener.name.${name}.oauthbearer.sasl.jaas.config`]: `${OAUTH_MODULE} unsecuredLoginStringClaim_sub="broker";`,
    [`listener.name.${name}.oauthbearer.sasl.server.callback.handler.class`]: handler,
  });
  const broker = await startKafka({
    classPath: await compiled('IamValidator.java', await kafkaJars()),
    jvm: [...QUICK_JVM, '-Xmx512m', `-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls=file:${keySet}`],
    listeners: Object.entries(ports).map(([name, port]) => `${name}://localhost:${port}`),
    settings: {
      'listener.security.protocol.map': Object.entries({
        ...LISTENERS,
        CONTROLLER: 'PLAINTEXT',
        PLAINTEXT: 'PLAINTEXT',
      })
        .map((pair) => pair.join(':'))
        .join(),
      'ssl.keystore.type': 'PEM',
      'ssl.keystore.location': serverStore,
      'ssl.truststore.location': store('trust.jks'),
      'listener.name.mutual.ssl.client.auth': 'required',
      'listener.name.narrow.ssl.enabled.protocols': 'TLSv1.2',
      'listener.name.narrow.ssl.cipher.suites': SUITE,
      'connections.max.reauth.ms': '60000',
      'listener.name.oauth.sasl.enabled.mechanisms': 'OAUTHBEARER,PLAIN',
      'listener.name.oauth.plain.sasl.jaas.config': `${MODULES}.plain.PlainLoginModule required user_app="plain";`,
      'sasl.oauthbearer.jwks.endpoint.url': `file:${keySet}`,
      'sasl.oauthbearer.expected.audience': 'kafka',
      // Without this, Kafka 4.1.1 checks neither a token's signature nor its audience.
      'sasl.oauthbearer.jwt.validator.class': `${MODULES}.oauthbearer.BrokerJwtValidator`,
      'sasl.oauthbearer.clock.skew.seconds': '0',
      ...tokenListener('oauth', `${MODULES}.oauthbearer.OAuthBearerValidatorCallbackHandler`),
      'listener.name.iam.sasl.enabled.mechanisms': 'OAUTHBEARER',
      ...tokenListener('iam', 'IamValidator'),
    },
  });
  const stop = async () => void (await Promise.all([broker.stop(), endpoint.stop(), folder.remove()]));
  return { ...broker, ports, store, endpoint, stop };
}

const broker = { lacks: () => lacksJava('A secured Kafka'), start: startBroker };

describeWith('a Kafka with Java’s stores and tokens', { broker }, (running) => {
  beforeEach(() => {
    Object.assign(running.broker.endpoint.state, {
      lifeSeconds: 3600,
      audience: 'kafka',
      failures: 0,
      requests: [],
    });
  });

  const trust = (name: string, password = STORE_PASSWORD) => ({
    'ssl.truststore.location': name,
    'ssl.truststore.password': password,
  });
  const keys = (name: string, password = STORE_PASSWORD) => ({
    'ssl.keystore.location': name,
    'ssl.keystore.password': password,
  });

  /** A job that copies three records. By default it trusts the broker's authority. */
  async function job(listener: Listener, settings: Settings, end = BOUNDED) {
    const { broker } = running;
    const [input, output] = [await broker.createTopic(), await broker.createTopic()];
    await broker.produce(input, numbers(0, 3));
    const all = Object.entries({
      'security.protocol': LISTENERS[listener],
      ...trust('trust.jks'),
      ...settings,
    })
      .filter(([, value]) => value !== '')
      .map(([name, value]) => [name, name.endsWith('location') ? broker.store(value) : value]);
    const table = (topic: string) =>
      `${at({ address: `localhost:${broker.ports[listener]}` }, topic)}, ${properties(Object.fromEntries(all))}`;
    const script = copying(`${table(input)}, ${EARLIEST}, ${end}`, `'connector' = 'kafka', ${table(output)}`);
    return {
      script,
      input,
      copied: () => broker.size(output),
      file: folderWith({ 'job.sql': script })('job.sql'),
    };
  }

  async function expectToCopy(listener: Listener, settings: Settings) {
    const { script, copied } = await job(listener, settings);
    await runSql(script, {}, { resetOffsets: true });
    expect(await copied()).toBe(3);
  }

  async function expectRefusal(listener: Listener, settings: Settings, cause: RegExp, env = {}) {
    const { code, stderr } = await sidetable(['run', (await job(listener, settings)).file], { env });
    expect([code, stderr.trimEnd().split('\n')]).toEqual([1, [expect.stringMatching(cause)]]);
    expect(stderr).not.toContain('s3cret');
  }

  it.each<[string, Settings]>([
    [
      'JKS stores, and a key with its own password',
      { ...keys('client.jks'), 'ssl.key.password': KEY_PASSWORD },
    ],
    ['PKCS12 stores with no type named', { ...trust('trust.p12'), ...keys('client.p12') }],
    [
      'Java 8’s PKCS12 stores',
      {
        ...trust('trust-java8.p12'),
        'ssl.truststore.type': 'JKS',
        ...keys('client-java8.p12'),
        'ssl.keystore.type': 'PKCS12',
      },
    ],
    ['one store for both, with an EC key', { ...trust('both.p12'), ...keys('both.p12') }],
    [
      'OpenSSL’s store, and a trust store with no password',
      { ...trust('trust.jks', ''), ...keys('openssl.p12', ACCENTED_PASSWORD) },
    ],
    ['trust in the broker’s own certificate alone', { ...trust('broker-only.jks'), ...keys('client.p12') }],
    ['a suite of TLS 1.3', { ...keys('client.p12'), 'ssl.cipher.suites': 'TLS_CHACHA20_POLY1305_SHA256' }],
  ])('connects with %s', (_, settings) => expectToCopy('MUTUAL', settings));

  it('connects with lists that also have old versions and suites', () =>
    expectToCopy('NARROW', {
      'ssl.enabled.protocols': 'TLSv1.2,TLSv1.1,TLSv1',
      'ssl.cipher.suites': `SSL_RSA_WITH_RC4_128_MD5, ${SUITE}`,
    }));

  it.each<[string, Listener, Settings, RegExp]>([
    [
      'an authority that is only in the key store',
      'MUTUAL',
      { ...trust('stranger.jks'), ...keys('client.p12') },
      /over TLS: .*certificate/,
    ],
    ['an authority that is only in a key’s chain', 'NARROW', trust('client.p12'), /over TLS: .*certificate/],
    [
      'a wrong JKS password',
      'NARROW',
      trust('trust.jks', 'wr0ng-s3cret'),
      /trust store \S+ cannot be used: the password is wrong/,
    ],
    [
      'a wrong PKCS12 password',
      'NARROW',
      trust('trust.p12', 'wr0ng-s3cret'),
      /trust store \S+ cannot be used: the password is wrong/,
    ],
    ['a wrong key password', 'MUTUAL', keys('client.jks'), /the password of its key is wrong/],
    [
      'a version that the broker lacks',
      'NARROW',
      { 'ssl.enabled.protocols': 'TLSv1.3' },
      /over TLS: .*version/,
    ],
    [
      'a suite that the broker lacks',
      'NARROW',
      { 'ssl.cipher.suites': SUITE.replace(/256(.*)384/, '128$1256') },
      /over TLS: .*handshake/,
    ],
  ])('refuses %s', (_, listener, settings, cause) => expectRefusal(listener, settings, cause));

  it('accepts a JAAS line with settings that its module ignores', () =>
    expectToCopy('OAUTH', {
      'sasl.mechanism': 'PLAIN',
      'sasl.jaas.config': `${MODULES}.plain.PlainLoginModule required serviceName="kafka" username="app" password="plain";`,
    }));

  const oauth = (secret = CLIENT.secret, trusted = 'trust.p12') => ({
    'sasl.mechanism': 'OAUTHBEARER',
    'sasl.oauthbearer.token.endpoint.url': running.broker.endpoint.url,
    'sasl.login.callback.handler.class': `${MODULES}.oauthbearer.OAuthBearerLoginCallbackHandler`,
    'sasl.jaas.config': `${OAUTH_MODULE} clientId="${CLIENT.id}" clientSecret="${secret}" scope="read" extension_logicalCluster="lkc-1"
      ssl.truststore.location="${running.broker.store(trusted)}" ssl.truststore.password="${STORE_PASSWORD}";`,
  });

  it('logs in by client credentials, with one token for a table’s connections', async () => {
    await expectToCopy('OAUTH', oauth());
    expect(running.broker.endpoint.state.requests).toEqual(
      Array(2).fill('grant_type=client_credentials&scope=read'),
    );
  });

  it('logs in with a token from a file', () =>
    expectToCopy('OAUTH', {
      'sasl.mechanism': 'OAUTHBEARER',
      'sasl.oauthbearer.token.endpoint.url': `file:${folderWith({ token: `${running.broker.endpoint.token()}\n` })('token')}`,
    }));

  it('ends when the endpoint or the broker refuses, or the endpoint is not trusted', async () => {
    await expectRefusal(
      'OAUTH',
      oauth('wr0ng-s3cret'),
      /token endpoint \S+ gave no token: HTTP 401, 'invalid_client'/,
    );
    await expectRefusal(
      'OAUTH',
      oauth(CLIENT.secret, 'stranger.jks'),
      /token endpoint \S+ cannot be reached over TLS/,
    );
    running.broker.endpoint.state.audience = 'another';
    await expectRefusal('OAUTH', oauth(), /refused the login: it does not accept the token: .*invalid_token/);
  });

  it('goes on through many short tokens, and an outage of the endpoint', async () => {
    const { state } = running.broker.endpoint;
    state.lifeSeconds = 4;
    const { file, input, copied } = await job('OAUTH', oauth(), "'scan.bounded.mode' = 'unbounded'");
    const process = start(['run', file]);
    let total = 3;
    const copiesUntil = (requests: number) =>
      until(`${requests} requests for tokens`, async () => {
        await running.broker.produce(input, numbers(total, ++total));
        await until('the copy', async () => (await copied()) === total || process.child.exitCode !== null);
        return state.requests.length >= requests || process.child.exitCode !== null;
      });
    await copiesUntil(6);
    expect(process.output.stderr).not.toMatch(/unavailable|refused/);
    state.failures = 6;
    await copiesUntil(15);
    expect([(await process.stop()).code, await copied()]).toEqual([0, total]);
  });

  /** The credentials are made up, and the SDK may look nowhere else for any. */
  const aws = (more: Record<string, string | undefined> = {}) => ({
    ...Object.fromEntries(
      Object.keys(process.env)
        .filter((name) => name.startsWith('AWS_'))
        .map((name) => [name, undefined]),
    ),
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_CONFIG_FILE: '/dev/null',
    AWS_SHARED_CREDENTIALS_FILE: folderWith({
      credentials: '[jobs]\naws_access_key_id = AKIDEXAMPLE\naws_secret_access_key = made-up-secret\n',
    })('credentials'),
    AWS_REGION: 'eu-west-1',
    AWS_ACCESS_KEY_ID: 'AKIDEXAMPLE',
    AWS_SECRET_ACCESS_KEY: 'made-up-secret',
    ...more,
  });
  const iam = (more = '') => ({
    'sasl.mechanism': 'AWS_MSK_IAM',
    'sasl.jaas.config': `software.amazon.msk.auth.iam.IAMLoginModule required ${more};`,
    'sasl.client.callback.handler.class': 'software.amazon.msk.auth.iam.IAMClientCallbackHandler',
  });

  it.each<[string, Settings, Settings]>([
    ['the environment', iam(), {}],
    ['a profile', iam('awsProfileName="jobs"'), { AWS_SECRET_ACCESS_KEY: 'wr0ng-s3cret' }],
    [
      'OAUTHBEARER and AWS’s handler',
      {
        'sasl.mechanism': 'OAUTHBEARER',
        'sasl.jaas.config': `${OAUTH_MODULE};`,
        'sasl.login.callback.handler.class':
          'software.amazon.msk.auth.iam.IAMOAuthBearerLoginCallbackHandler',
      },
      { AWS_SESSION_TOKEN: 'made/up+token' },
    ],
  ])('logs in to IAM with %s', async (_, settings, env) => {
    const { file, copied } = await job('IAM', settings);
    const { code, stderr } = await sidetable(['run', file], { env: aws(env) });
    expect([code, await copied()], stderr).toEqual([0, 3]);
  });

  it('ends when the IAM key is wrong, or the region is unknown', async () => {
    await expectRefusal(
      'IAM',
      iam(),
      /does not accept the token/,
      aws({ AWS_SECRET_ACCESS_KEY: 'wr0ng-s3cret' }),
    );
    await expectRefusal('IAM', iam(), /needs AWS_REGION/, aws({ AWS_REGION: undefined }));
  });
});
