import * as type from '../../core/catalog/option-types.js';
import {
  noEffect,
  optional,
  required,
  tuning,
  withDefault,
  type Option,
} from '../../core/catalog/options.js';
import { SINK_PARALLELISM } from '../common/options.js';
import { tlsOptions } from '../common/tls.js';

const DEFAULT_PORT = 9200;

const host: type.OptionType<URL> = {
  expected: 'http://host:port or https://host:port',
  parse(value) {
    const text = /^https?:\/\//i.test(value)
      ? value
      : `http://${value}${/:\d+$/.test(value) ? '' : `:${DEFAULT_PORT}`}`;
    const url = URL.canParse(text) ? new URL(text) : undefined;
    return url?.href === `${url?.origin}/` ? url : undefined;
  },
};

export const clusterOptions = {
  hosts: required({
    names: ['hosts', 'address', 'endPoint', 'connector.hosts'],
    type: type.listOf(host),
    description: 'The nodes. When one fails, the next is tried.',
  }),
  index: required({
    names: ['index', 'indexName', 'connector.index'],
    type: type.name,
    description:
      'An index or an alias. A dimension may name several, or a pattern, and a sink may hold `{column}`.',
  }),
  documentType: optional({
    names: ['document-type', 'esType', 'connector.document-type'],
    type: type.name,
    description: 'The mapping type. It is used only with Elasticsearch 6.',
  }),
  user: optional({
    names: ['username', 'accessId'],
    type: type.text,
    description: 'For Basic authentication.',
  }),
  password: optional({
    names: ['password', 'accessKey'],
    type: type.text,
    secret: true,
    description: 'That user’s password.',
  }),
  pathPrefix: optional({
    names: ['connection.path-prefix', 'connector.connection-path-prefix'],
    type: type.text,
    description: 'What a proxy wants in front of each path.',
  }),
  timeout: withDefault('30s', {
    names: ['socket.timeout'],
    type: type.duration(1),
    description: 'How long one request may take.',
  }),
  trustsAnyone: withDefault('false', {
    names: ['allow-insecure', 'ssl.allow-insecure'],
    type: type.flag,
    description: 'Accepts any certificate, so that anyone on the way can read and change the documents.',
  }),
  format: optional({
    names: ['format', 'format.type'],
    type: type.choice('json'),
    description: 'Documents are JSON.',
  }),
  ...tlsOptions,
  cluster: noEffect(['cluster'], 'the nodes are reached over HTTP, which needs no cluster name'),
  login: noEffect(['authMesh'], 'a username is used whenever it is given', 'true'),
  version: noEffect(['connector.version'], 'the cluster is asked for its version', '6', '7'),
  connectTimeout: tuning(
    ['connection.timeout', 'connection.request-timeout'],
    'socket.timeout bounds the whole request',
  ),
};

export const sinkOptions = {
  idColumns: optional({
    names: ['id'],
    type: type.listOf(type.name),
    description:
      'The columns that make a document’s id, by name or by position from 0. By default they are the primary key.',
  }),
  idDelimiter: withDefault('_', {
    names: ['document-id.key-delimiter', 'connector.key-delimiter'],
    type: type.text,
    description: 'What stands between them.',
  }),
  maxActions: withDefault('1000', {
    names: ['sink.bulk-flush.max-actions', 'connector.bulk-flush.max-actions', 'batchSize'],
    type: type.integer(-1),
    description: 'The most documents in one request. With 0 or -1, only the size counts.',
  }),
  maxBytes: withDefault('2 MB', {
    names: ['sink.bulk-flush.max-size', 'connector.bulk-flush.max-size'],
    type: type.size,
    isAdvisory: true,
    description: 'The size at which a request is full.',
  }),
  refreshes: withDefault('false', {
    names: ['sink.refresh'],
    type: type.flag,
    description: 'Makes each write searchable before it counts as done. That is slow.',
  }),
};

export const UNUSED_SINK_OPTIONS: readonly Option[] = [
  noEffect(
    ['failure-handler', 'connector.failure-handler'],
    'a document that is turned down is a bad record',
    'fail',
  ),
  noEffect(['sink.delivery-guarantee'], 'delivery is at least once', 'at-least-once', 'at_least_once'),
  noEffect(
    ['update-mode', 'updateMode'],
    'a table with a key is upserted, and any other is appended to',
    'append',
    'upsert',
  ),
  tuning(
    ['sink.bulk-flush.interval', 'connector.bulk-flush.interval', 'sink.flush-on-checkpoint'],
    'rows are written as soon as they arrive',
  ),
  tuning(
    [
      'sink.bulk-flush.backoff.strategy',
      'sink.bulk-flush.backoff.max-retries',
      'sink.bulk-flush.backoff.delay',
    ],
    'an outage is waited out, however long it lasts',
  ),
  SINK_PARALLELISM,
];
