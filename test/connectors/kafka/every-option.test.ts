import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { problemsOf } from '../../support/in-process.js';

// The options of Flink 2.2's formats and of its Kafka connectors 5.0, and the security settings of Kafka 4.1's client.
// Each is `name=value`. An honoured one gets no message here, and other tests show its effect. A harmless one is
// accepted with the reason why it does nothing, and a refused one is an error with its reason.

interface Verdicts {
  /** The table's other options. */
  base?: string;
  honoured?: string[];
  harmless?: Record<string, string[]>;
  refused?: Record<string, string[]>;
}

type Use = 'source' | 'sink';

/** The messages about a table with some options, which are separated by ` & `. */
async function messagesFor(use: Use, options: string) {
  const pairs = `connector=kafka & properties.bootstrap.servers=127.0.0.1:9 & ${options}`
    .split(' & ')
    .filter(Boolean);
  if (!options.includes('topic-pattern')) pairs.unshift('topic=t');
  const written = pairs.map((pair) => `'${pair.replace('=', "' = '")}'`).join(', ');
  const other = `(s STRING) WITH ('connector' = '${use === 'source' ? 'blackhole' : 'datagen'}')`;
  const own = `(s STRING, PRIMARY KEY (s) NOT ENFORCED) WITH (${written})`;
  const [input, output] = use === 'source' ? [own, other] : [other, own];
  return problemsOf(`CREATE TABLE i ${input}; CREATE TABLE o ${output}; INSERT INTO o SELECT * FROM i`);
}

function verdicts(
  title: string,
  uses: Use[],
  prefix: string,
  { base = '', honoured = [], ...others }: Verdicts,
) {
  const withReasons = (lists: Record<string, string[]> = {}) =>
    Object.entries(lists).flatMap(([reason, options]) => options.map((option) => [option, reason]));
  describe.each(uses)(`${title}, in a %s`, (use) => {
    const messages = (option: string) => messagesFor(use, `${base} & ${prefix}${option}`);
    for (const option of honoured)
      it(`honours ${option}`, async () => expect(await messages(option)).toEqual([]));
    for (const [option, reason] of withReasons(others.harmless))
      it(`accepts ${option}`, async () =>
        expect(await messages(option)).toEqual(
          reason ? [expect.stringMatching(`warning: .* has no effect: .*${reason}`)] : [],
        ));
    for (const [option, reason] of withReasons(others.refused))
      it(`refuses ${option}`, async () =>
        expect(await messages(option)).toContainEqual(expect.stringMatching(`error: .*${reason}`)));
  });
}

const BOTH: Use[] = ['source', 'sink'];
const UPSERT = 'connector=upsert-kafka & key.format=json & value.format=json';

verdicts('kafka', BOTH, '', {
  honoured: [
    'format=csv',
    'value.format=csv',
    'key.format=raw & key.fields=s',
    'properties.client.id=x',
    'key.format=json & key.fields=s & key.fields-prefix=s & value.fields-include=EXCEPT_KEY',
  ],
});
verdicts('upsert-kafka', BOTH, '', { base: UPSERT, honoured: ['value.fields-include=ALL'] });
verdicts('kafka', ['source'], '', {
  honoured: [
    'topic=a;b',
    'topic-pattern=a.*',
    'properties.group.id=g',
    'scan.startup.mode=group-offsets',
    'scan.startup.mode=specific-offsets & scan.startup.specific-offsets=partition:0,offset:1',
    'scan.startup.mode=timestamp & scan.startup.timestamp-millis=1',
    'scan.bounded.mode=specific-offsets & scan.bounded.specific-offsets=partition:0,offset:1',
    'scan.bounded.mode=timestamp & scan.bounded.timestamp-millis=1',
    'scan.topic-partition-discovery.interval=5 min',
    'scan.parallelism=1',
  ],
  harmless: {
    'only tunes Flink': ['heartbeat.interval.ms', 'max.poll.records', 'receive.buffer.bytes'].map(
      (each) => `properties.${each}=1`,
    ),
  },
});
for (const [title, base] of Object.entries({ kafka: '', 'upsert-kafka': UPSERT }))
  verdicts(title, ['sink'], '', {
    base,
    honoured: ['sink.delivery-guarantee=at-least-once', 'sink.semantic=none'],
    harmless: {
      'a record goes where its key says': ['sink.partitioner=fixed', 'sink.partitioner=round-robin'],
      'only tunes Flink': [
        'sink.parallelism=2',
        'sink.transaction-naming-strategy=POOLING',
        ...[
          'linger.ms',
          'batch.size',
          'buffer.memory',
          'max.in.flight.requests.per.connection',
          'retry.backoff.ms',
        ].map((each) => `properties.${each}=1`),
      ],
      'is not exactly-once': ['sink.transactional-id-prefix=p'],
    },
    refused: {
      'the option topic .* is required': ['topic-pattern=a.*'],
      'a sink writes to one topic': ['topic=a;b'],
    },
  });
verdicts('upsert-kafka', ['sink'], 'sink.buffer-flush.', {
  base: UPSERT,
  harmless: { 'only tunes Flink': ['max-rows=100', 'interval=1s'] },
});

for (const format of ['json', 'debezium-json', 'canal-json']) {
  const base = `format=${format}`;
  verdicts(format, ['source'], `${format}.`, {
    base,
    honoured: ['ignore-parse-errors=true', 'timestamp-format.standard=SQL'],
  });
  verdicts(format, ['sink'], `${format}.`, {
    base,
    honoured: [
      'timestamp-format.standard=ISO-8601',
      'encode.decimal-as-plain-number=true',
      'encode.ignore-null-fields=true',
    ],
    harmless: {
      '': ['map-null-key.mode=FAIL'],
      'always a bad record': ['map-null-key.mode=DROP', 'map-null-key.literal=x'],
    },
  });
}
verdicts('json', ['source'], 'json.', {
  honoured: ['fail-on-missing-field=true'],
  harmless: { '': ['decode.json-parser.enabled=false'] },
});
verdicts('debezium-json', ['source'], 'debezium-json.', {
  base: 'format=debezium-json',
  harmless: { '': ['schema-include=true'] },
});
verdicts('canal-json', ['source'], 'canal-json.', {
  base: 'format=canal-json',
  honoured: ['database.include=a', 'table.include=b'],
});

verdicts('csv', BOTH, 'csv.', {
  base: 'format=csv',
  honoured: [
    'field-delimiter=|',
    'disable-quote-character=true',
    'quote-character=$',
    'array-element-delimiter=|',
    'escape-character=\\',
    'null-literal=n/a',
  ],
  refused: { 'not both': ['quote-character=$ & csv.disable-quote-character=true'] },
});
verdicts('csv', ['source'], 'csv.', {
  base: 'format=csv',
  honoured: ['allow-comments=true', 'ignore-parse-errors=true'],
});
verdicts('csv', ['sink'], 'csv.', {
  base: 'format=csv',
  honoured: ['write-bigdecimal-in-scientific-notation=true'],
});
verdicts('raw', BOTH, 'raw.', { base: 'format=raw', honoured: ['charset=GBK', 'endianness=little-endian'] });
verdicts('avro', BOTH, 'avro.', {
  base: 'format=avro',
  honoured: ['encoding=json', 'nested-not-null=false', 'timestamp_mapping.legacy=false'],
  harmless: { 'it compresses files': ['codec=snappy'] },
});

const PROTOBUF = 'format=protobuf & protobuf.message-class-name=a.B & protobuf.descriptor-file=a.desc';
verdicts('protobuf', ['source'], 'protobuf.', {
  base: PROTOBUF,
  honoured: ['ignore-parse-errors=true', 'read-default-values=true'],
});
verdicts('protobuf', ['sink'], 'protobuf.', { base: PROTOBUF, honoured: ['write-null-string-literal=x'] });
verdicts('protobuf', BOTH, 'protobuf.', {
  base: 'format=protobuf',
  refused: { 'needs protobuf.descriptor-file': ['message-class-name=a.B'] },
});

const ROW = '{"type":"record","name":"R","fields":[{"name":"s","type":"string"}]}';
const EVENT = `{"type":"record","name":"E","fields":[{"name":"before","type":["null",${ROW}]},{"name":"after","type":["null","R"]},{"name":"op","type":"string"}]}`;
for (const [format, schema] of [
  ['avro-confluent', ROW],
  ['debezium-avro-confluent', EVENT],
])
  verdicts(format, BOTH, `${format}.`, {
    base: `format=${format} & ${format}.url=https://127.0.0.1:9`,
    honoured: [
      `schema=${schema}`,
      'subject=s',
      'basic-auth.credentials-source=USER_INFO',
      'basic-auth.user-info=a:b',
      'bearer-auth.credentials-source=STATIC_TOKEN',
      'bearer-auth.token=t',
      'ssl.keystore.location=k.jks',
      'ssl.keystore.password=p',
      'ssl.truststore.location=t.jks',
      'ssl.truststore.password=p',
      'properties.basic.auth.user.info=a:b',
      'properties.basic.auth.user.info=',
      'properties.schema.registry.ssl.key.password=p',
    ],
    harmless: {
      'an option of its own': ['properties=a:b'],
      '': ['properties.basic.auth.credentials.source=USER_INFO'],
      'only the user info or token': [
        'properties.basic.auth.credentials.source=URL',
        'properties.bearer.auth.credentials.source=OAUTHBEARER',
      ],
    },
    refused: {
      'must be USER_INFO': ['basic-auth.credentials-source=SASL_INHERIT'],
      'must be STATIC_TOKEN': ['bearer-auth.credentials-source=OAUTHBEARER'],
    },
  });

verdicts('TLS', BOTH, 'properties.', {
  base: 'properties.security.protocol=SSL',
  honoured: [
    'ssl.protocol=TLSv1.2',
    'ssl.enabled.protocols=TLSv1.2,TLSv1.1',
    'ssl.cipher.suites=TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256',
    'ssl.cipher.suites=TLS_RSA_WITH_AES_128_CBC_SHA256',
    'ssl.endpoint.identification.algorithm=',
    ...['type=JKS', 'location=t.jks', 'password=p', 'certificates=pem'].map(
      (each) => `ssl.truststore.${each}`,
    ),
    ...['type=PKCS12', 'location=k.p12', 'password=p', 'key=pem', 'certificate.chain=pem'].map(
      (each) => `ssl.keystore.${each}`,
    ),
    'ssl.key.password=p',
  ],
  harmless: {
    '': ['ssl.keymanager.algorithm=SunX509', 'ssl.trustmanager.algorithm=PKIX'],
    OpenSSL: ['ssl.secure.random.implementation=SHA1PRNG'],
  },
  refused: {
    'it names Java code': ['ssl.provider=BCJSSE', 'ssl.engine.factory.class=a.B', 'security.providers=a.B'],
  },
});

const SASL = 'properties.security.protocol=SASL_SSL & properties.sasl';
verdicts('Kerberos', BOTH, 'properties.sasl.kerberos.', {
  base: `${SASL}.jaas.config=a.Krb5LoginModule required keyTab="k" principal="p" renewTGT=true;`,
  honoured: ['service.name=kafka'],
  harmless: {
    'with the keytab': ['kinit.cmd=kinit'],
    'only tunes Flink': [
      'min.time.before.relogin=1',
      'ticket.renew.jitter=0.1',
      'ticket.renew.window.factor=0.8',
    ],
  },
});

verdicts('OAuth', BOTH, 'properties.sasl.', {
  base: `${SASL}.mechanism=OAUTHBEARER & properties.sasl.oauthbearer.token.endpoint.url=https://127.0.0.1:9/t & properties.sasl.jaas.config=a.OAuthBearerLoginModule required clientId="a" clientSecret="b";`,
  honoured: [
    'login.callback.handler.class=org.apache.kafka.common.security.oauthbearer.secured.OAuthBearerLoginCallbackHandler',
    'login.read.timeout.ms=1000',
    'login.refresh.window.factor=0.5',
    'oauthbearer.client.credentials.client.id=a',
    'oauthbearer.client.credentials.client.secret=b',
    'oauthbearer.scope=s',
    'oauthbearer.header.urlencode=true',
    'oauthbearer.jwt.retriever.class=org.apache.kafka.common.security.oauthbearer.ClientCredentialsJwtRetriever',
  ],
  harmless: {
    'only tunes Flink': [
      ...['window.jitter', 'min.period.seconds', 'buffer.seconds'].map((each) => `refresh.${each}`),
      ...['connect.timeout.ms', 'retry.backoff.ms', 'retry.backoff.max.ms'],
    ].map((each) => `login.${each}=1`),
    'the broker that checks': [
      ...[
        'clock.skew.seconds',
        'expected.audience',
        'expected.issuer',
        'jwt.validator.class',
        'scope.claim.name',
        'sub.claim.name',
      ],
      ...['url', 'refresh.ms', 'retry.backoff.ms', 'retry.backoff.max.ms'].map(
        (each) => `jwks.endpoint.${each}`,
      ),
    ].map((each) => `oauthbearer.${each}=1`),
  },
  refused: {
    'it names Java code': ['login.class=a.B'],
    'must be the class': [
      'login.callback.handler.class=a.B',
      'client.callback.handler.class=a.B',
      'oauthbearer.jwt.retriever.class=a.JwtBearerJwtRetriever',
    ],
    'not for a signed assertion': [
      ...['algorithm', 'file', 'private.key.file', 'private.key.passphrase', 'template.file'],
      ...['aud', 'exp.seconds', 'iss', 'jti.include', 'nbf.seconds', 'sub'].map((each) => `claim.${each}`),
    ].map((each) => `oauthbearer.assertion.${each}=1`),
  },
});

it('finds no fault in the manual’s scripts for TLS and logins', async () => {
  const page = readFileSync(new URL('../../../docs/connectors/kafka-security.md', import.meta.url), 'utf8');
  const scripts = Array.from(page.matchAll(/```sql\n([^`]*)```/g), ([, script]) =>
    script.replace(/\$\{\w+\}/g, 'x'),
  );
  expect(await Promise.all(scripts.map((script) => problemsOf(script)))).toEqual([[], [], [], []]);
});
