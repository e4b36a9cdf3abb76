import { readFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import type { Mechanism } from 'kafkajs';
import { hasName, type Options } from '../../../core/catalog/options.js';
import { memberOf, parseJsonOrUndefined } from '../../../core/data/json/untyped.js';
import { quote, SidetableError, storeRefused } from '../../../core/errors.js';
import { basicAuthorization, callJson, isTransientStatus } from '../../../core/net/http.js';
import { javaTlsOptions } from '../../../core/net/tls-options.js';
import { tlsSettingsOf } from '../../../core/net/tls.js';
import { describeFileError } from '../../../core/runtime/files.js';
import { ScriptProblem } from '../../../core/sql/diagnostics.js';
import { bearer, TokenCache, type Token } from './bearer.js';
import { jaasOf } from './jaas.js';
import { oauthOptions, saslOptions, tokenOptions } from './options.js';

const EXTENSION_PREFIX = 'extension_';

/** As in Java, the endpoint's TLS settings are in the JAAS line, apart from the brokers'. */
const endpointTls = javaTlsOptions((setting) => [setting]);

/** Throws `ScriptProblem`. */
export function oauthOf(options: Options): Mechanism {
  const refuse = (problem: string): never => {
    throw new ScriptProblem(options.spanOf(saslOptions.mechanism), problem);
  };
  const jaas = jaasOf(options, /OAuthBearerLoginModule$/);
  const url =
    options.get(oauthOptions.url) ?? refuse('OAUTHBEARER needs sasl.oauthbearer.token.endpoint.url');
  const extensions = [...jaas]
    .filter(([name]) => name.startsWith(EXTENSION_PREFIX))
    .map(([name, value]): [string, string] => [name.slice(EXTENSION_PREFIX.length), value]);
  const loginWith = (fetchToken: () => Promise<Token>): Mechanism =>
    bearer(new TokenCache(fetchToken, options.get(tokenOptions.refreshFraction)), extensions);
  if (url.protocol === 'file:') return loginWith(() => tokenInFile(fileURLToPath(url)));

  const id = options.get(oauthOptions.clientId) ?? jaas.get('clientId');
  const secret = options.get(oauthOptions.clientSecret) ?? jaas.get('clientSecret');
  if (!id || !secret) return refuse('OAUTHBEARER needs a clientId and a clientSecret, in sasl.jaas.config');
  const scope = (options.get(oauthOptions.scope) ?? jaas.get('scope'))?.trim();
  const encode = options.get(oauthOptions.encodesHeader) ? encodeURIComponent : String;
  const authorization = basicAuthorization(`${encode(id.trim())}:${encode(secret.trim())}`);
  const tlsOptions = endpointTlsIn(jaas, options);
  const peer = `the token endpoint ${url.origin}${url.pathname}`;

  return loginWith(async () => {
    const { status, json } = await callJson(url.href, {
      peer,
      headers: {
        accept: 'application/json',
        authorization,
        'content-type': 'application/x-www-form-urlencoded',
      },
      // Java sends the scope as it is, so scripts have it encoded already where that is needed.
      body: `grant_type=client_credentials${scope ? `&scope=${encode(scope)}` : ''}`,
      tls: tlsSettingsOf(tlsOptions, endpointTls),
      timeoutMs: options.get(oauthOptions.timeout),
    });
    const value = memberOf(json, 'access_token');
    if (status < 300 && typeof value === 'string') return { value, lifetimeMs: lifetimeOf(value, json) };
    // Only the error's code is shown, since the rest of an answer may repeat the secret.
    const code = memberOf(json, 'error');
    const problem = `HTTP ${status}${typeof code === 'string' ? `, ${quote(code)}` : ''}`;
    if (isTransientStatus(status))
      throw new SidetableError('STORE_UNAVAILABLE', `${peer} is unavailable: ${problem}`);
    throw storeRefused(`${peer} gave no token: ${problem}`);
  });
}

function endpointTlsIn(jaas: ReadonlyMap<string, string>, options: Options): Options {
  const span = options.spanOf(saslOptions.jaas);
  const written = [...jaas]
    .filter(([name]) => name.startsWith('ssl.'))
    // The line's placeholders have been expanded, and must not be expanded again.
    .map(([name, value]) => ({
      name,
      value: value.replaceAll('${', () => '$${'),
      nameSpan: span,
      valueSpan: span,
    }));
  const own = options.only(() => false).with(written);
  for (const { name } of written) {
    const option = Object.values(endpointTls).find((each) => hasName(each, name));
    if (option === undefined) throw new ScriptProblem(span, `the security setting ${name} is not supported`);
    own.get<unknown>({ ...option, secret: true });
  }
  return own;
}

/** The shorter of what the endpoint says and, if the token is a JWT, what the token says. */
function lifetimeOf(token: string, answer: unknown): number {
  const claims = parseJsonOrUndefined(Buffer.from(token.split('.').at(1) ?? '', 'base64url').toString());
  const known = [
    1000 * Number(memberOf(answer, 'expires_in')),
    1000 * Number(memberOf(claims, 'exp')) - Date.now(),
  ].filter((each) => each > 0);
  return known.length > 0 ? Math.min(...known) : 0;
}

/** Whoever writes the file renews it, so it is read for each login. */
async function tokenInFile(path: string): Promise<Token> {
  const text = await readFile(path, 'utf8').catch((error: unknown) => {
    throw storeRefused(`cannot read ${path}: ${describeFileError(error)}`);
  });
  return { value: text.trim(), lifetimeMs: 0 };
}
