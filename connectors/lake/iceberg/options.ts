import * as type from '../../../core/catalog/option-types.js';
import { noEffect, optional, withDefault, type Option } from '../../../core/catalog/options.js';
import type { Table } from '../../../core/catalog/table.js';
import { KERBEROS_OPTIONS } from '../../common/kerberos/index.js';

const withoutSlash = (text: string): string => text.replace(/(?<=[^/])\/+$/, '');

const httpUrl: type.OptionType<string> = {
  expected: 'an http or https URL, with no user or query',
  parse: (value) =>
    /^https?:\/\/[^@?#]+$/.test(value) && URL.canParse(value) ? withoutSlash(value) : undefined,
};

const location: type.OptionType<string> = {
  expected: 'a path, or a file, s3, hdfs, webhdfs or swebhdfs URL',
  parse(value, directory) {
    if (/^(?!file:)\w+:\/\//.test(value))
      return /^(s3[an]?|hdfs|s?webhdfs):\/\/[^/@]*(\/|$)/.test(value) ? withoutSlash(value) : undefined;
    return type.path.parse(value, directory);
  },
};

export const catalogOptions = {
  type: withDefault('hadoop', {
    names: ['catalog-type'],
    type: type.mapped({ hadoop: 'folder', filesystem: 'folder', rest: 'rest' } as const),
    description: 'Where tables are found: in the folder `warehouse`, or through the REST catalog at `uri`.',
  }),
  warehouse: optional({
    names: ['warehouse'],
    type: {
      expected: 'a location, or a name',
      parse: (name, directory) =>
        name === '' ? undefined : { name, folder: location.parse(name, directory) },
    },
    description:
      'The folder of the databases: a path, or a `file`, `s3`, `hdfs`, `webhdfs` or `swebhdfs` URL. For a REST catalog, the warehouse to ask it for.',
  }),
  uri: optional({ names: ['uri'], type: httpUrl, description: 'The REST catalog, without `/v1`.' }),
  token: optional({
    names: ['token'],
    type: type.name,
    secret: true,
    description: 'A bearer token for the REST catalog.',
  }),
  database: withDefault('default', {
    names: ['database', 'catalog-database', 'arctic.database', 'mixed-format.database', 'default-database'],
    type: type.name,
    description: 'The table’s database. In a catalog, the table’s full name gives it.',
  }),
  table: optional({
    names: ['tableName', 'catalog-table', 'arctic.table', 'mixed-format.table'],
    type: type.name,
    description: 'The table’s name in storage. By default, its name in the script.',
  }),
};

export const followOptions = {
  streaming: withDefault('true', {
    names: ['streaming'],
    type: type.flag,
    description: 'Follows the table’s commits. Otherwise it is loaded again every `cacheTTLMs`.',
  }),
  interval: withDefault('10s', {
    names: ['monitor-interval', 'lookup.reloading.interval'],
    type: type.duration(1),
    description: 'How often to look for new commits.',
  }),
};

export const s3Options = {
  endpoint: optional({
    names: ['s3.endpoint'],
    type: httpUrl,
    description: 'An S3 service other than Amazon’s.',
  }),
  region: withDefault('us-east-1', {
    names: ['s3.region', 'client.region'],
    type: { expected: 'a region', parse: (value) => /^[\w-]+$/.exec(value)?.[0] },
    description: 'The bucket’s region.',
  }),
  isPathStyle: optional({
    names: ['s3.path-style-access'],
    type: type.flag,
    description: 'Puts the bucket in the path, not in the host. By default only with `s3.endpoint`.',
  }),
  keyId: optional({
    names: ['s3.access-key-id', 's3.access-key'],
    type: type.name,
    secret: true,
    description: 'Signs requests, with `s3.secret-access-key`. Without them, requests are anonymous.',
  }),
  secret: optional({
    names: ['s3.secret-access-key', 's3.secret-key'],
    type: type.name,
    secret: true,
    description: 'The secret of the access key.',
  }),
  session: optional({
    names: ['s3.session-token'],
    type: type.name,
    secret: true,
    description: 'The session token of a temporary access key.',
  }),
};

export const hdfsOptions = {
  url: optional({
    names: ['webhdfs.url'],
    type: httpUrl,
    description:
      'The name node’s web address, such as `http://namenode:9870`. It serves every `hdfs` location.',
  }),
  user: optional({
    names: ['webhdfs.user', 'properties.auth.simple.hadoop_username'],
    type: type.name,
    description: 'Whom to read HDFS as, without Kerberos.',
  }),
};

export const ICEBERG_OPTIONS: readonly Option[] = [
  ...Object.values(catalogOptions),
  ...Object.values(followOptions),
  ...Object.values(s3Options),
  ...Object.values(hdfsOptions),
  ...KERBEROS_OPTIONS,
  noEffect(['property-version'], 'there is only one version', '1'),
  noEffect(
    [
      'start-snapshot-id',
      'start-snapshot-timestamp',
      'start-tag',
      'end-snapshot-id',
      'end-tag',
      'starting-strategy',
    ],
    'a dimension holds a whole snapshot, and never the changes between two',
    'table_scan_then_incremental',
  ),
];

export interface TableName {
  readonly database: string;
  readonly name: string;
}

export function tableNameOf({ declaredName: name, options }: Table): TableName {
  return { database: options.get(catalogOptions.database), name: options.get(catalogOptions.table) ?? name };
}
