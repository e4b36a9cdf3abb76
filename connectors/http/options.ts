import * as type from '../../core/catalog/option-types.js';
import {
  noEffect,
  optional,
  required,
  tuning,
  withDefault,
  type Option,
} from '../../core/catalog/options.js';
import type { Table } from '../../core/catalog/table.js';
import { ROW_FORMATS } from '../../formats/registry.js';

/** Apache's connector is GetInData's under a shorter prefix. */
const names = (...all: [string, ...string[]]): Option['names'] => [
  `http.${all[0]}`,
  ...all.slice(1).map((name) => `http.${name}`),
  ...all.map((name) => `gid.connector.http.${name}`),
];

const lookup = (name: string): Option['names'] => names(`source.lookup.${name}`);

export type StatusSet = (status: number) => boolean;

const statuses: type.OptionType<StatusSet> = {
  expected: 'a list of statuses, such as 2XX,404,!203',
  parse(value) {
    const items = value
      .split(',')
      .map((item) => item.trim().toUpperCase())
      .filter(Boolean);
    if (!items.every((item) => /^(?:!?[1-5]\d\d|[1-5]XX)$/.test(item))) return undefined;
    return (status) =>
      !items.includes(`!${status}`) &&
      (items.includes(String(status)) || items.includes(`${Math.floor(status / 100)}XX`));
  },
};

const pairs: type.OptionType<Map<string, string>> = {
  expected: 'a list such as column:name,column:name',
  parse(value) {
    const parts = value.split(',').map((pair) => pair.split(':').map((part) => part.trim()));
    return parts.every((pair) => pair.length === 2)
      ? new Map(parts.map(([from, to]) => [from, to]))
      : undefined;
  },
};

const address: type.OptionType<string> = {
  expected: 'an http:// or https:// URL whose host has no placeholder',
  parse(value) {
    const origin = /^https?:\/\/[^/?#{}\\]+(?=[/?]|$)/i.exec(value.trim())?.[0];
    return origin !== undefined && URL.canParse(origin) ? value.trim() : undefined;
  },
};

export const requestOptions = {
  url: required({
    names: ['url'],
    type: address,
    description: 'Where to ask. `{{column}}` or `{column}` in its path or query stands for a key.',
  }),
  method: withDefault('GET', {
    names: ['lookup-method'],
    type: type.choice('GET', 'POST', 'PUT', 'PATCH'),
    description: 'GET sends the keys in the query, and the others send them as a JSON object.',
  }),
  urlMap: optional({
    names: names('request.url-map'),
    type: pairs,
    description: 'Gives columns other names in the URL’s placeholders.',
  }),
  queryFields: optional({
    names: names('request.query-param-fields'),
    type: type.listOf(type.name),
    description: 'The keys that go into the query.',
  }),
  namedQueryFields: optional({
    names: names('request.query-param-fields-with-key'),
    type: pairs,
    description: 'The keys that go into the query, each with its name there.',
  }),
  bodyFields: optional({
    names: names('request.body-fields'),
    type: type.listOf(type.name),
    description: 'The keys that go into the body.',
  }),
  bodyTemplate: optional({
    names: names('request.body-template'),
    type: type.text,
    secret: true,
    description: 'The body, as JSON in which `{{column}}` stands for a key’s value.',
  }),
  queryCreator: optional({
    names: [...lookup('query-creator'), 'lookup-query-creator'],
    type: type.choice(
      'http-generic-json-url',
      'http-generic-get-query',
      'http-generic-json-query',
      'generic-json-url',
      'generic-get-query',
      'generic-json-query',
    ),
    description: 'Any of these is accepted. The options above decide where the keys go.',
  }),
  requestFormat: optional({
    names: ['lookup-request.format'],
    type: type.choice('json'),
    description: 'The format of the body.',
  }),
  header: optional({
    names: lookup('header.#'),
    type: type.text,
    secret: true,
    description: 'A header, whose name takes the place of `#`. It may hold `{{column}}`.',
  }),
  isAuthorizationRaw: withDefault('false', {
    names: lookup('use-raw-authorization-header'),
    type: type.flag,
    description: 'By default an `Authorization` header of the form `user:password` is sent as Basic.',
  }),
};

export const answerOptions = {
  format: withDefault('json', {
    names: ['format'],
    type: type.mapped(ROW_FORMATS),
    description: 'The [format](formats.md) of the answer. A JSON array is a row for each item.',
  }),
  resultType: optional({
    names: lookup('result-type'),
    type: type.choice('single-value', 'array'),
    description: 'Either is accepted, since the answer shows which it is.',
  }),
  successes: withDefault('2XX', {
    names: lookup('success-codes'),
    type: statuses,
    description: 'The statuses whose body is read. An empty body is a miss.',
  }),
  misses: optional({
    names: [...lookup('ignored-response-codes'), ...lookup('error.code.exclude')],
    type: statuses,
    description: 'The statuses that mean that the key has no row, often 404.',
  }),
  retries: withDefault('5XX,408,429', {
    names: lookup('retry-codes'),
    type: statuses,
    description: 'The statuses that mean that the server is unwell.',
  }),
  maxBytes: withDefault('1 MB', {
    names: ['maxAnswerBytes'],
    type: type.size,
    description: 'A larger answer is an error for its key.',
  }),
  timeout: withDefault('30s', {
    names: lookup('request.timeout'),
    // GetInData counts in seconds.
    type: {
      ...type.duration(1),
      parse: (value, folder) => type.duration(1).parse(value.replace(/^\s*\d+\s*$/, '$&s'), folder),
    },
    description: 'How long one request may take. A bare number is seconds.',
  }),
  concurrency: withDefault('8', {
    names: lookup('request.thread-pool.size'),
    type: type.integer(1, 1000),
    description: 'How many requests each server has under way at once.',
  }),
};

export const securityOptions = {
  authorities: optional({
    names: [...names('security.cert.server'), 'sslCa'],
    type: type.listOf(type.path),
    description: 'Files of the certificates to trust, in place of Node’s own.',
  }),
  cert: optional({
    names: [...names('security.cert.client'), 'sslCert'],
    type: type.path,
    description: 'A file of the certificate to show the server.',
  }),
  key: optional({
    names: [...names('security.key.client'), 'sslKey'],
    type: type.path,
    description: 'A file of that certificate’s key, as PEM or as PKCS8.',
  }),
  trustsAnyone: withDefault('false', {
    names: names('security.cert.server.allowSelfSigned'),
    type: type.flag,
    description: 'Accepts any certificate, so that anyone on the way can read and change the answers.',
  }),
  tokenUrl: optional({
    names: names('security.oidc.token.endpoint.url'),
    type: address,
    secret: true,
    description: 'Where to get a Bearer token.',
  }),
  tokenRequest: optional({
    names: names('security.oidc.token.request'),
    type: type.text,
    secret: true,
    description: 'The form that asks for it, such as `grant_type=client_credentials&client_id=…`.',
  }),
  tokenMargin: withDefault('1s', {
    names: names('security.oidc.token.expiry.reduction'),
    type: type.duration(),
    description: 'How long before it expires a token is replaced.',
  }),
};

/** A request must not go straight to a server when the script asks for a proxy. */
export const proxyHost = optional({
  names: lookup('proxy.host'),
  type: type.name,
  description: 'Refused: proxies are not supported.',
});

const strategy = (name: string): Option['names'] => lookup(`retry-strategy.${name}`);

export const UNUSED_OPTIONS: readonly Option[] = [
  noEffect(lookup('continue-on-error'), 'an outage is waited out, and never taken for a miss', 'false'),
  noEffect(lookup('http-version'), 'HTTP/1.1 is always used', 'http_1_1'),
  tuning(['asyncPolling'], 'requests are always concurrent', 'true'),
  tuning(
    [
      ...lookup('response.thread-pool.size'),
      ...lookup('request-callback'),
      ...lookup('connection.timeout'),
      ...names('logging.level'),
    ],
    'they tune Java’s HTTP client',
  ),
  tuning(
    [
      ...strategy('type'),
      ...[
        'fixed-delay.delay',
        'exponential-delay.initial-backoff',
        'exponential-delay.max-backoff',
        'exponential-delay.backoff-multiplier',
      ].flatMap(strategy),
    ],
    'the pauses between tries double, or follow Retry-After',
  ),
];

/** The options that name the table's headers, by the name of the header. */
export function headerOptions({ options }: Table): Map<string, Option<string | undefined>> {
  const found = options.written.flatMap(({ name }) => {
    const header = /^(?:gid\.connector\.)?http\.source\.lookup\.header\.(.+)$/i.exec(name)?.[1].toLowerCase();
    return header === undefined ? [] : [[header, { ...requestOptions.header, names: [name] }] as const];
  });
  return new Map(found);
}
