import * as type from '../../../core/catalog/option-types.js';
import { hasName, optional, withDefault, type Option, type Options } from '../../../core/catalog/options.js';
import { javaTlsOptions } from '../../../core/net/tls-options.js';
import { ScriptProblem } from '../../../core/sql/diagnostics.js';
import { KERBEROS_OPTIONS } from '../../common/kerberos/options.js';
import { clientOptions, property, settingIn } from '../options.js';
import { HARMLESS_SECURITY_OPTIONS, reasonToRefuse } from './unused-options.js';

export const protocol = optional({
  names: property('security.protocol'),
  type: type.choice('PLAINTEXT', 'SSL', 'SASL_PLAINTEXT', 'SASL_SSL'),
  description:
    'Whether to use TLS, and whether to log in. By default `PLAINTEXT`, or with `principal` `SASL_PLAINTEXT`.',
});

const secret = (name: string, description: string): Option<string | undefined> =>
  optional({ names: property(name), type: type.text, secret: true, description });

export const tlsOptions = javaTlsOptions(property);

/** One of some Java classes, in whichever package. Shaded jars move them. */
function javaClass<const Name extends string>(...names: Name[]): type.OptionType<Name> {
  return {
    expected: `the class ${type.choice(...names).expected}`,
    parse: (text) => names.find((name) => name === text.trim().split('.').at(-1)),
  };
}

export const saslOptions = {
  mechanism: withDefault('GSSAPI', {
    names: property('sasl.mechanism'),
    type: type.choice('PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512', 'GSSAPI', 'OAUTHBEARER', 'AWS_MSK_IAM'),
    description: 'How to log in.',
  }),
  jaas: secret('sasl.jaas.config', 'A JAAS line with the mechanism’s settings.'),
};

export const tokenOptions = {
  loginHandler: optional({
    names: property('sasl.login.callback.handler.class'),
    type: javaClass('OAuthBearerLoginCallbackHandler', 'IAMOAuthBearerLoginCallbackHandler'),
    description:
      'Whether OAUTHBEARER’s tokens come from an endpoint, which is the default, or from AWS’s signer.',
  }),
  clientHandler: optional({
    names: property('sasl.client.callback.handler.class'),
    type: javaClass('IAMClientCallbackHandler', 'IAMOAuthBearerLoginCallbackHandler'),
    description: 'Chooses AWS’s signer too.',
  }),
  refreshFraction: withDefault('0.8', {
    names: property('sasl.login.refresh.window.factor'),
    type: {
      expected: 'a number from 0.5 to 1',
      parse: (text) => (Number(text) >= 0.5 && Number(text) <= 1 ? Number(text) : undefined),
    },
    description: 'The part of a token’s lifetime after which a login fetches a new one.',
  }),
};

export const oauthOptions = {
  url: optional({
    names: property('sasl.oauthbearer.token.endpoint.url'),
    type: {
      expected: 'an http, https or file URL without credentials',
      parse: (text) =>
        /^(https?:\/\/[^@/]+(\/|$)|file:(\/\/)?\/(?!\/))/.test(text) && URL.canParse(text)
          ? new URL(text)
          : undefined,
    },
    description: 'Where OAUTHBEARER’s tokens come from. A file holds the token itself.',
  }),
  clientId: optional({
    names: property('sasl.oauthbearer.client.credentials.client.id'),
    type: type.name,
    description: 'In place of `clientId` in the JAAS line.',
  }),
  clientSecret: secret(
    'sasl.oauthbearer.client.credentials.client.secret',
    'In place of `clientSecret` in the JAAS line.',
  ),
  scope: optional({
    names: property('sasl.oauthbearer.scope'),
    type: type.text,
    description: 'In place of `scope` in the JAAS line.',
  }),
  encodesHeader: withDefault('false', {
    names: property('sasl.oauthbearer.header.urlencode'),
    type: type.flag,
    description: 'Whether those three are URL-encoded before they are sent.',
  }),
  timeout: withDefault('10s', {
    names: property('sasl.login.read.timeout.ms'),
    type: type.duration(1),
    description: 'How long to wait for a token.',
  }),
  retriever: optional({
    names: property('sasl.oauthbearer.jwt.retriever.class'),
    type: javaClass('DefaultJwtRetriever', 'ClientCredentialsJwtRetriever', 'FileJwtRetriever'),
    description: 'The URL chooses among these.',
  }),
};

export const passwordOptions = {
  username: optional({
    names: property('sasl.username'),
    type: type.name,
    description: 'The user name, in place of a JAAS line.',
  }),
  password: secret('sasl.password', 'The password, in place of a JAAS line.'),
};

export const gssapiOptions = {
  service: optional({
    names: property('sasl.kerberos.service.name'),
    type: type.name,
    description: 'The first part of the brokers’ principals. By default `kafka`.',
  }),
  krb5conf: optional({
    names: property('java.security.krb5.conf'),
    type: type.path,
    description: 'The `krb5.conf` to use with a JAAS line. By default it is the system’s.',
  }),
};

const [TLS, SASL, PASSWORD, TOKEN, OAUTH]: Option[][] = [
  Object.values(tlsOptions),
  Object.values(saslOptions),
  Object.values(passwordOptions),
  Object.values(tokenOptions),
  Object.values(oauthOptions),
];
const GSSAPI = [...KERBEROS_OPTIONS, ...Object.values(gssapiOptions)];
const LOGIN_OPTIONS = [...PASSWORD, ...TOKEN, ...OAUTH, ...GSSAPI];

/** The options that each way of logging in reads. */
const OPTIONS_OF_LOGIN = { password: PASSWORD, kerberos: GSSAPI, oauth: [...TOKEN, ...OAUTH], aws: TOKEN };

export const SECURITY_OPTIONS: readonly Option[] = [
  protocol,
  ...TLS,
  ...SASL,
  ...LOGIN_OPTIONS,
  ...HARMLESS_SECURITY_OPTIONS,
];

export function loginKindOf(options: Options): keyof typeof OPTIONS_OF_LOGIN {
  const mechanism = options.get(saslOptions.mechanism);
  if (mechanism === 'GSSAPI') return 'kerberos';
  if (mechanism === 'AWS_MSK_IAM') return 'aws';
  if (mechanism !== 'OAUTHBEARER') return 'password';
  const handlers = [options.get(tokenOptions.loginHandler), options.get(tokenOptions.clientHandler)];
  return handlers.some((name) => name?.startsWith('IAM')) ? 'aws' : 'oauth';
}

export function protocolOf(options: Options): string {
  return (
    options.get(protocol) ??
    (KERBEROS_OPTIONS.some((each) => options.has(each)) ? 'SASL_PLAINTEXT' : 'PLAINTEXT')
  );
}

/** Returns text that is equal for two tables that log in as the same user. It holds secrets. */
export function loginOf(options: Options): string {
  const { keyFile, keyText, chainText } = tlsOptions;
  const credentials: Option[] = [
    saslOptions.jaas,
    passwordOptions.username,
    oauthOptions.url,
    oauthOptions.clientId,
    oauthOptions.scope,
    ...KERBEROS_OPTIONS,
    keyFile,
    keyText,
    chainText,
  ];
  return JSON.stringify(credentials.map((option) => options.get(option)));
}

/** Whether an option says how to reach the cluster, whatever is done there. */
export function isConnectionOption(name: string): boolean {
  return [...Object.values(clientOptions), ...SECURITY_OPTIONS].some((option) => hasName(option, name));
}

/**
 * A job must never be less protected than its script says, so a security option that would be ignored is an error, and
 * not a warning. `others` are the options that the table's formats read.
 */
export function refuseIgnoredSecurityOptions(options: Options, others: readonly Option[] = []): void {
  const chosen = protocolOf(options);
  const mechanism = options.get(saslOptions.mechanism);
  const refuse = (unused: readonly Option[], reason: string): void => {
    const written = unused.flatMap((option) => options.find(option) ?? []).at(0);
    if (written)
      throw new ScriptProblem(written.nameSpan, `${written.name} would have no effect, since ${reason}`);
  };
  if (!chosen.endsWith('SSL')) refuse(TLS, `security.protocol is ${chosen}`);
  if (!chosen.startsWith('SASL')) refuse([...SASL, ...LOGIN_OPTIONS], `security.protocol is ${chosen}`);
  const used = OPTIONS_OF_LOGIN[loginKindOf(options)];
  refuse(
    LOGIN_OPTIONS.filter((option) => !used.includes(option)),
    used === TOKEN ? 'the login is AWS’s' : `sasl.mechanism is ${mechanism}`,
  );
  for (const { name, nameSpan } of options.written) {
    const setting = settingIn(name) ?? name.toLowerCase();
    const isKnown = isConnectionOption(name) || others.some((option) => hasName(option, name));
    if (/(^|\.)(ssl|sasl|security)\./.test(setting) && !isKnown)
      throw new ScriptProblem(
        nameSpan,
        `the security setting ${name} is not supported: ${reasonToRefuse(setting)}`,
      );
  }
}
