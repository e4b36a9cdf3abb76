import type { Option } from '../../core/catalog/options.js';
import { storeName, type StoredColumn, type Table } from '../../core/catalog/table.js';
import { toJson } from '../../core/data/json/write.js';
import { fieldText } from '../../core/data/value-text.js';
import type { NonNullValue } from '../../core/data/value.js';
import { quote, ValueError } from '../../core/errors.js';
import { parseJsonOrUndefined } from '../../core/data/json/untyped.js';
import { basicAuthorization } from '../../core/net/http.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import { didYouMean, findNamed } from '../../core/text/names.js';
import { loginIn, type HttpRequest } from '../common/http-client.js';
import { headerOptions, requestOptions } from './options.js';

/** The values of the key's columns. */
export type Key = ReadonlyMap<StoredColumn, NonNullValue>;

/** Text, and the columns whose values go between it. */
type Template = readonly (string | StoredColumn)[];

/** Most servers take less. */
const MAX_KEY_BYTES = 64 * 1024;

const NAME = String.raw` *([\p{L}\p{N}_.@$-]+(?: +[\p{L}\p{N}_.@$-]+)*) *`;
const PLACEHOLDER = new RegExp(String.raw`\{\{${NAME}\}\}`, 'u');
/** GetInData's connector has single braces. */
const URL_PLACEHOLDER = new RegExp(String.raw`\{\{?${NAME}\}\}?`, 'u');

const columnsIn = (template: Template): StoredColumn[] => template.filter((part) => typeof part !== 'string');

function fill(template: Template, spell: (column: StoredColumn) => string): string {
  return template.map((part) => (typeof part === 'string' ? part : spell(part))).join('');
}

/** Says where each key goes in a request. A key is encoded for its place, so it can change nothing else. */
export class RequestShape {
  readonly origin: URL;
  /** The columns that the options give a place. If there are none, the keys go to the query or to the body. */
  readonly placed: ReadonlySet<StoredColumn>;
  private readonly method: string;
  private readonly path: Template;
  private readonly query: ReadonlyMap<StoredColumn, string>;
  private readonly bodyFields: readonly StoredColumn[];
  private readonly body: Template | undefined;
  private readonly headers: ReadonlyMap<string, Template>;

  /** Throws `ScriptProblem`. */
  constructor(private readonly table: Table) {
    const { options } = table;
    const { url, urlMap, queryFields, namedQueryFields, bodyFields, bodyTemplate } = requestOptions;
    const [, origin, path] = /^(\w+:\/\/[^/?]+)([^#]*)/.exec(options.get(url)) ?? [];
    this.origin = new URL(origin);
    this.method = options.get(requestOptions.method);
    // The manuals disagree on which side of a pair is the column.
    const aliases = new Map(
      [...(options.get(urlMap) ?? [])].map(([a, b]) => (findNamed(table.fields, a) ? [b, a] : [a, b])),
    );
    this.path = this.template(url, path.replace(/^(?!\/)/, '/'), URL_PLACEHOLDER, aliases).map((part) =>
      typeof part === 'string' ? part.replace(/[^!-~]/gu, encodeURIComponent) : part,
    );
    this.query = new Map([
      ...(options.get(queryFields) ?? []).map((name) => [this.column(queryFields, name), name] as const),
      ...[...(options.get(namedQueryFields) ?? [])].map(
        ([name, shown]) => [this.column(namedQueryFields, name), shown] as const,
      ),
    ]);
    this.bodyFields = (options.get(bodyFields) ?? []).map((name) => this.column(bodyFields, name));
    this.body = this.bodyOf(options.get(bodyTemplate));
    this.headers = new Map(
      Array.from(headerOptions(table), ([name, option]) => [name, this.header(name, option)]),
    );
    const templates = [this.path, this.body ?? [], ...this.headers.values()];
    this.placed = new Set([...templates.flatMap(columnsIn), ...this.query.keys(), ...this.bodyFields]);
    if (this.method === 'GET' && (this.body !== undefined || this.bodyFields.length > 0))
      throw new ScriptProblem(
        options.spanOf(this.body ? bodyTemplate : bodyFields),
        "a GET has no body; set 'lookup-method' to POST",
      );
  }

  private column(option: Option, name: string): StoredColumn {
    const { fields, options } = this.table;
    const column = findNamed(fields, name);
    if (column !== undefined) return column;
    const advice = didYouMean(
      name,
      fields.map((field) => field.name),
    );
    throw new ScriptProblem(
      options.spanOf(option),
      `${option.names[0]} names ${name}, which is not a column${advice}`,
    );
  }

  private template(
    option: Option,
    text: string,
    placeholder: RegExp,
    aliases?: ReadonlyMap<string, string>,
  ): Template {
    return text
      .split(placeholder)
      .map((part, at) => (at % 2 === 0 ? part : this.column(option, aliases?.get(part) ?? part)));
  }

  private bodyOf(text: string | undefined): Template | undefined {
    const { bodyTemplate } = requestOptions;
    const body = text === undefined ? undefined : this.template(bodyTemplate, text, PLACEHOLDER);
    // A placeholder inside a string would let a key's quotes end that string.
    if (body === undefined || parseJsonOrUndefined(fill(body, () => '"key"')) !== undefined) return body;
    throw new ScriptProblem(
      this.table.options.spanOf(bodyTemplate),
      'the body must be JSON, with each {{column}} outside any quotes',
    );
  }

  private header(name: string, option: Option<string | undefined>): Template {
    const { options } = this.table;
    const given = options.get(option) ?? '';
    const isLogin =
      name === 'authorization' && !options.get(requestOptions.isAuthorizationRaw) && /^\S*:/.test(given);
    const value = isLogin ? basicAuthorization(given) : given;
    const template = this.template(option, value, PLACEHOLDER);
    if (
      !/^[\w!#$%&'*+.^`|~-]+$/.test(name) ||
      !/^[\t -~]*$/.test(fill(template, () => '')) ||
      ['content-length', 'transfer-encoding'].includes(name)
    )
      throw new ScriptProblem(
        options.spanOf(option),
        `the header ${name} cannot be sent so; it must be one line of ASCII`,
      );
    if (name === 'host' && value.includes('{{'))
      throw new ScriptProblem(options.spanOf(option), 'a key cannot choose the host');
    return template;
  }

  /** Throws `ValueError` for a key that cannot be sent. */
  requestFor(key: Key): HttpRequest {
    const text = (column: StoredColumn): string => fieldText(column.type, key.get(column) ?? '');
    if ([...key.keys()].some((column) => Buffer.byteLength(text(column)) > MAX_KEY_BYTES))
      throw new ValueError(`the key is longer than the ${MAX_KEY_BYTES} bytes that a request may hold`);
    const json = (column: StoredColumn): string => toJson(column.type, key.get(column) ?? null);
    const unplaced = this.placed.size === 0 ? [...key.keys()] : [];
    const query = new Map([
      ...this.query,
      ...(this.method === 'GET' ? unplaced : []).map((each) => [each, storeName(each)] as const),
    ]);
    const parameters = Array.from(
      query,
      ([column, name]) => `${encodeURIComponent(name)}=${encodeURIComponent(text(column))}`,
    );
    const path = this.pathFor(text);
    const members = [...this.bodyFields, ...unplaced].map(
      (column) => `${JSON.stringify(storeName(column))}:${json(column)}`,
    );
    const body =
      this.method === 'GET' ? undefined : this.body ? fill(this.body, json) : `{${members.join()}}`;
    return {
      origin: this.origin,
      method: this.method,
      path:
        parameters.length === 0 ? path : `${path}${path.includes('?') ? '&' : '?'}${parameters.join('&')}`,
      headers: {
        ...(body !== undefined && { 'content-type': 'application/json' }),
        ...loginIn(this.origin),
        ...Object.fromEntries(
          Array.from(this.headers, ([name, value]) => [
            name,
            fill(value, (column) => inHeader(text(column))),
          ]),
        ),
      },
      body,
    };
  }

  private pathFor(text: (column: StoredColumn) => string): string {
    const path = fill(this.path, (column) => encodeURIComponent(text(column)));
    if (oddStepsIn(path) === oddStepsIn(fill(this.path, () => 'key'))) return path;
    throw new ValueError("an empty key, '.' and '..' cannot be a part of a URL's path");
  }
}

/** Counts the steps that a server drops or climbs by. Many servers decode a slash before they look for `..`. */
function oddStepsIn(pathAndQuery: string): number {
  const [path] = pathAndQuery.split('?');
  const empty = path.split('/').filter((step) => step === '');
  return empty.length + path.split(/\/|%2F|%5C/).filter((step) => step === '.' || step === '..').length;
}

function inHeader(key: string): string {
  if (/^(?:[!-~](?:[ -~]*[!-~])?)?$/.test(key)) return key;
  throw new ValueError(
    `${quote(key)} cannot be sent in a header, which holds only ASCII, and no spaces at its ends`,
  );
}
