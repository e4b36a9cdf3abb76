import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { certificates } from '../../services/certificates.js';
import { startKafka } from '../../services/kafka.js';
import { kdc, startKdc } from '../../services/kdc.js';
import { freePort, QUICK_JVM, workFolder } from '../../services/local.js';
import { lacksJava } from '../../services/service.js';
import { sidetable } from '../../support/cli.js';
import { folderWith } from '../../support/folder.js';
import { problemsOf, runSql } from '../../support/in-process.js';
import { describeWith } from '../../support/with-services.js';
import { at, BOUNDED, copying, EARLIEST, numbers, properties as settings } from './scripts.js';

const PASSWORD = 'c0rrect"horse';
const MODULES = 'org.apache.kafka.common.security';
const jaas = (module: string, password = PASSWORD) =>
  `${MODULES}.${module} required username="app" password=${JSON.stringify(password)};`;

describe('a Kafka security setting that cannot be honoured', () => {
  const sasl = { 'security.protocol': 'SASL_SSL', 'sasl.mechanism': 'PLAIN' };
  it.each([
    [{ 'ssl.truststore.location': 'ca.pem' }, 'would have no effect, since security.protocol is PLAINTEXT'],
    [{ 'security.protocol': 'SSL', 'ssl.truststore.type': 'JCEKS' }, 'must be JKS, PKCS12 or PEM'],
    [{ 'security.protocol': 'SSL', 'ssl.cipher.suites': 'x' }, 'must be a list of cipher suites'],
    [
      { 'security.protocol': 'SSL', 'ssl.enabled.protocols': 'TLSv1.1' },
      'with TLSv1.2 or TLSv1.3 among them',
    ],
    [{ ...sasl, 'sasl.mechanism': 'OAUTHBEARER' }, 'OAUTHBEARER needs sasl.oauthbearer.token.endpoint.url'],
    [{ ...sasl, 'sasl.oauthbearer.scope': 'x' }, 'would have no effect, since sasl.mechanism is PLAIN'],
    [
      {
        ...sasl,
        'sasl.mechanism': 'OAUTHBEARER',
        'sasl.login.callback.handler.class': 'com.example.Handler',
      },
      'must be the class OAuthBearerLoginCallbackHandler or',
    ],
    [{ ...sasl, 'sasl.jaas.config': 'a.ScramLoginModule required tokenauth=true;' }, 'delegation tokens'],
    [
      {
        ...sasl,
        'sasl.mechanism': 'AWS_MSK_IAM',
        'sasl.jaas.config': 'a.IAMLoginModule required awsRoleExternalId=x;',
      },
      'does not take awsRoleExternalId',
    ],
    [sasl, 'PLAIN needs a username and a password'],
    [{ ...sasl, 'sasl.jaas.config': 'x required password=hunter2 "' }, 'sasl.jaas.config must look like'],
    [
      { ...sasl, 'sasl.jaas.config': 'a.Krb5LoginModule required;' },
      'cannot be used with the sasl.mechanism PLAIN',
    ],
    [{ 'security.protocol': 'SASL_PLAINTEXT' }, 'GSSAPI needs principal, keytab and krb5conf'],
  ])('is an error: %j', async (given, problem) => {
    const problems = await problemsOf(
      copying(`${at({ address: '127.0.0.1:9092' }, 't')}, ${settings(given)}`),
    );
    expect(problems.filter((each) => each.includes('error: '))).toEqual([expect.stringContaining(problem)]);
  });
});

/** One broker with a listener for each way in. */
async function startSecureKafka() {
  const [files, realm, folder] = await Promise.all([certificates(), startKdc(), workFolder('keys')]);
  const service = await realm.add('broker/localhost');
  const pemStore = ({ key, cert }: typeof files.server, name: string) => {
    writeFileSync(join(folder.path, name), readFileSync(key, 'utf8') + readFileSync(cert, 'utf8'));
    return join(folder.path, name);
  };
  const ports = { SSL: await freePort(), SASL_SSL: await freePort(), SASL_PLAINTEXT: await freePort() };
  const broker = await startKafka({
    env: realm.env,
    jvm: [...QUICK_JVM, '-Xmx512m', `-Djava.security.krb5.conf=${realm.krb5conf}`],
    listeners: Object.entries(ports).map(([name, port]) => `${name}://localhost:${port}`),
    formatFlags: [256, 512].flatMap((bits) => [
      '--add-scram',
      `SCRAM-SHA-${bits}=[name=app,password=scram-${bits}]`,
    ]),
    settings: {
      'ssl.keystore.type': 'PEM',
      'ssl.keystore.location': pemStore(files.server, 'server.pem'),
      'ssl.truststore.type': 'PEM',
      'ssl.truststore.location': files.authority,
      'listener.name.ssl.ssl.client.auth': 'required',
      'sasl.kerberos.service.name': 'broker',
      'listener.name.sasl_ssl.sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,SCRAM-SHA-512',
      'listener.name.sasl_ssl.plain.sasl.jaas.config': `${MODULES}.plain.PlainLoginModule required user_app=${JSON.stringify(PASSWORD).replace('\\', '\\\\')};`,
      'listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config': `${MODULES}.scram.ScramLoginModule required;`,
      'listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config': `${MODULES}.scram.ScramLoginModule required;`,
      'listener.name.sasl_plaintext.gssapi.sasl.jaas.config': `com.sun.security.auth.module.Krb5LoginModule required useKeyTab=true storeKey=true keyTab="${service.keytab}" principal="${service.principal}";`,
    },
  });
  const stop = async () => void (await Promise.all([broker.stop(), realm.stop(), folder.remove()]));
  return { ...broker, ports, files, realm, clientStore: pemStore(files.client, 'client.pem'), stop };
}

const secure = { lacks: () => lacksJava('A secured Kafka') ?? kdc.lacks(), start: startSecureKafka };

describeWith('a secured Kafka', { secure }, (running) => {
  type Listener = keyof typeof running.secure.ports;

  async function prepare(listener: Listener, sourceLogin: string, sinkLogin = sourceLogin) {
    const { secure: broker } = running;
    const [input, output] = [await broker.createTopic(), await broker.createTopic()];
    await broker.produce(input, numbers(0, 3));
    const listening = { address: `localhost:${broker.ports[listener]}` };
    const script = copying(
      `${at(listening, input)}, ${EARLIEST}, ${BOUNDED}, ${sourceLogin}`,
      `'connector' = 'kafka', ${at(listening, output)}, ${sinkLogin}`,
    );
    return {
      script,
      async runs() {
        await runSql(script, {}, { resetOffsets: true });
        return broker.size(output);
      },
    };
  }

  const trusting = (listener: Listener, more: Record<string, string>) =>
    settings({
      'security.protocol': listener,
      'ssl.truststore.location': running.secure.files.authority,
      ...more,
    });

  it('does a job with a client certificate, from files or from text', async () => {
    const { files, clientStore } = running.secure;
    const inline = (path: string) => readFileSync(path, 'utf8').replaceAll('\n', ' ');
    const asText = settings({
      'security.protocol': 'SSL',
      'ssl.truststore.certificates': inline(files.authority),
      'ssl.keystore.key': inline(files.client.key),
      'ssl.keystore.certificate.chain': inline(files.client.cert),
      'ssl.enabled.protocols': 'TLSv1.2',
    });
    expect(
      await (await prepare('SSL', trusting('SSL', { 'ssl.keystore.location': clientStore }), asText)).runs(),
    ).toBe(3);
  });

  it.each([
    { 'sasl.mechanism': 'PLAIN', 'sasl.jaas.config': jaas('plain.PlainLoginModule') },
    { 'sasl.mechanism': 'SCRAM-SHA-256', 'sasl.jaas.config': jaas('scram.ScramLoginModule', 'scram-256') },
    { 'sasl.mechanism': 'SCRAM-SHA-512', 'sasl.username': 'app', 'sasl.password': 'scram-512' },
  ])('does a job with %j', async (login) =>
    expect(await (await prepare('SASL_SSL', trusting('SASL_SSL', login))).runs()).toBe(3),
  );

  it('does a job as two Kerberos principals, and another when their tickets have run out', async () => {
    const { realm } = running.secure;
    const [reader, writer] = [
      await realm.add('reader', { lifeSeconds: 5 }),
      await realm.add('writer', { lifeSeconds: 5 }),
    ];
    const line = `com.sun.security.auth.module.Krb5LoginModule required useKeyTab=true keyTab="${writer.keytab}" principal="${writer.principal}" serviceName="broker";`;
    const job = await prepare(
      'SASL_PLAINTEXT',
      `${reader.options}, kafka.sasl.kerberos.service.name = 'broker'`,
      settings({
        'security.protocol': 'SASL_PLAINTEXT',
        'sasl.jaas.config': line,
        'java.security.krb5.conf': realm.krb5conf,
      }),
    );
    expect(await job.runs()).toBe(3);
    const expiry = Date.now() + 6000;
    await expect.poll(() => Date.now() > expiry, { timeout: 60_000 }).toBe(true);
    expect(await job.runs()).toBe(6);
  });

  const wrongPassword = (mechanism: string) => () =>
    trusting('SASL_SSL', {
      'sasl.mechanism': mechanism,
      'sasl.jaas.config': jaas('plain.PlainLoginModule', 'wr0ng-s3cret'),
    });
  const REFUSALS: [string, Listener, () => string | Promise<string>, RegExp][] = [
    [
      'a wrong PLAIN password',
      'SASL_SSL',
      wrongPassword('PLAIN'),
      /refused the login: .*Invalid username or password/,
    ],
    [
      'a wrong SCRAM password',
      'SASL_SSL',
      wrongPassword('SCRAM-SHA-256'),
      /refused the login: .*invalid credentials/,
    ],
    [
      'an unknown authority',
      'SSL',
      () => trusting('SSL', { 'ssl.truststore.location': running.secure.files.stranger }),
      /over TLS: .*certificate/,
    ],
    ['no client certificate', 'SSL', () => trusting('SSL', {}), /over TLS: .*certificate/],
    ['no TLS', 'SSL', () => settings({ 'client.id': 'plain' }), /expect another security\.protocol/],
    ['no login', 'SASL_SSL', () => trusting('SSL', {}), /expect another security\.protocol/],
    [
      'an outdated keytab',
      'SASL_PLAINTEXT',
      async () => {
        const { options } = await running.secure.realm.add('stale');
        await running.secure.realm.rekey('stale');
        return `${options}, kafka.sasl.kerberos.service.name = 'broker'`;
      },
      /Kerberos login of stale@\S+ to broker\/localhost failed: the key in \S+ is wrong/,
    ],
  ];

  it.each(REFUSALS)('refuses %s with one clear message and no secret', async (_, listener, login, cause) => {
    const { script } = await prepare(listener, await login());
    const { code, stderr } = await sidetable(['run', folderWith({ 'job.sql': script })('job.sql')]);
    expect([code, stderr.trimEnd().split('\n')]).toEqual([1, [expect.stringMatching(cause)]]);
    expect(stderr).not.toContain('wr0ng-s3cret');
  });
});
