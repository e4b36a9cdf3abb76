import { resolve } from 'node:path';
import type { KafkaConfig, Mechanism } from 'kafkajs';
import type { Options } from '../../../core/catalog/options.js';
import { ScriptProblem } from '../../../core/sql/diagnostics.js';
import { kerberosLogin, SaslGssapi, type KerberosLogin } from '../../common/kerberos/index.js';
import { framed, RAW_RESPONSE } from './exchange.js';
import { jaasOf } from './jaas.js';
import { mskOf } from './msk.js';
import { oauthOf } from './oauth.js';
import { gssapiOptions, loginKindOf, passwordOptions, protocol, protocolOf, saslOptions } from './options.js';

/** Returns undefined if the table does not log in. Throws `ScriptProblem`. */
export function saslOf(options: Options): KafkaConfig['sasl'] {
  if (!protocolOf(options).startsWith('SASL')) return undefined;
  return { password: passwordOf, kerberos: kerberosOf, oauth: oauthOf, aws: mskOf }[loginKindOf(options)](
    options,
  );
}

function passwordOf(options: Options): KafkaConfig['sasl'] {
  const mechanism = options.get(saslOptions.mechanism);
  const jaas = jaasOf(options, /(Plain|Scram)LoginModule$/);
  if (jaas.get('tokenauth')?.toLowerCase() === 'true')
    throw new ScriptProblem(
      options.spanOf(saslOptions.jaas),
      'delegation tokens (tokenauth) are not supported',
    );
  const username = options.get(passwordOptions.username) ?? jaas.get('username');
  const password = options.get(passwordOptions.password) ?? jaas.get('password');
  if (username === undefined || password === undefined)
    throw new ScriptProblem(
      options.spanOf(saslOptions.mechanism),
      `${mechanism} needs a username and a password, in sasl.jaas.config`,
    );
  if (mechanism === 'PLAIN') return { mechanism: 'plain', username, password };
  return mechanism === 'SCRAM-SHA-256'
    ? { mechanism: 'scram-sha-256', username, password }
    : { mechanism: 'scram-sha-512', username, password };
}

function kerberosOf(options: Options): Mechanism {
  // The line's other settings control Java's handling of tickets. Here, tickets always come from the keytab.
  const jaas = jaasOf(options, /Krb5LoginModule$/);
  const [principal, keytab, service = 'kafka'] = ['principal', 'keyTab', 'serviceName'].map((name) =>
    jaas.get(name),
  );
  const login =
    kerberosLogin({ options }) ??
    (principal && keytab
      ? { principal, keytab: resolve(keytab), krb5conf: options.get(gssapiOptions.krb5conf) }
      : undefined);
  if (login !== undefined) return gssapi(login, options.get(gssapiOptions.service) ?? service);
  throw new ScriptProblem(
    options.spanOf(protocol),
    'the sasl.mechanism GSSAPI needs principal, keytab and krb5conf, or a sasl.jaas.config with principal and keyTab',
  );
}

function gssapi(login: KerberosLogin, service: string): Mechanism {
  return {
    mechanism: 'GSSAPI',
    authenticationProvider: ({ host, saslAuthenticate }) => ({
      async authenticate() {
        const client = await SaslGssapi.start(login, { service, host });
        try {
          let token = client.firstToken;
          while (!client.isComplete)
            token = client.step(
              (await saslAuthenticate({ request: framed(token), response: RAW_RESPONSE })) ?? Buffer.alloc(0),
            );
          await saslAuthenticate({ request: framed(token) });
        } finally {
          client.close();
        }
      },
    }),
  };
}
