import * as type from '../../core/catalog/option-types.js';
import { noEffect, optional, type Option } from '../../core/catalog/options.js';
import type { Table } from '../../core/catalog/table.js';
import { javaTlsOptions } from '../../core/net/tls-options.js';
import type { Diagnostics } from '../../core/sql/diagnostics.js';
import { formatOptionNames } from '../option-names.js';

const FORMATS = ['avro-confluent', 'debezium-avro-confluent', 'protobuf-confluent'];

const names = (...spellings: string[]): Option['names'] => formatOptionNames(FORMATS, ...spellings);

/** Flink hands whatever follows `properties.` to Confluent's client, which has its own names. */
const authNames = (name: string): Option['names'] => names(name, `properties.${name.replaceAll('-', '.')}`);

const httpUrl: type.OptionType<string> = {
  expected: 'an http or https URL without credentials',
  parse: (text) =>
    /^https?:\/\/[^@?#\s]+$/.test(text) && URL.canParse(text) ? text.replace(/\/+$/, '') : undefined,
};

/** An empty one counts as none. */
const credential: type.OptionType<string> = { expected: 'text', parse: (text) => text.trim() };

export const registryOptions = {
  urls: optional({
    names: names('url', 'schema-registry.url'),
    type: type.listOf(httpUrl),
    description: 'The schema registry, or several that hold the same schemas. Required.',
  }),
  subject: optional({
    names: names('subject', 'schema-registry.subject'),
    type: type.name,
    description: 'Where a sink registers its schema. By default `<topic>-value`, or `<topic>-key`.',
  }),
  userInfo: optional({
    names: authNames('basic-auth.user-info'),
    type: credential,
    secret: true,
    description: '`user:password`, for basic authentication.',
  }),
  userInfoSource: optional({
    names: names('basic-auth.credentials-source'),
    type: type.choice('USER_INFO'),
    description: 'Where those come from.',
  }),
  token: optional({
    names: authNames('bearer-auth.token'),
    type: credential,
    secret: true,
    description: 'A bearer token.',
  }),
  tokenSource: optional({
    names: names('bearer-auth.credentials-source'),
    type: type.choice('STATIC_TOKEN'),
    description: 'Where that comes from.',
  }),
  clientSources: noEffect(
    names('properties.basic.auth.credentials.source', 'properties.bearer.auth.credentials.source'),
    'only the user info or token that the table gives is sent',
    'user_info',
    'static_token',
  ),
  properties: {
    ...noEffect(names('properties'), 'each property must be an option of its own'),
    secret: true,
  },
};

export const registryTlsOptions = javaTlsOptions((setting) =>
  names(setting, `properties.schema.registry.${setting}`),
);

export const REGISTRY_OPTIONS: readonly Option[] = [
  ...Object.values(registryOptions),
  ...Object.values(registryTlsOptions),
];

export function requireRegistry({ options, span }: Table, format: string, diagnostics: Diagnostics): void {
  if (!options.has(registryOptions.urls))
    diagnostics.error(span, `the format ${format} needs ${format}.url, or for a key key.${format}.url`);
}
