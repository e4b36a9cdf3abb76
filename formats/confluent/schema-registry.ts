import type { ConnectionOptions } from 'node:tls';
import type { Options } from '../../core/catalog/options.js';
import { memberOf } from '../../core/data/json/untyped.js';
import { isList } from '../../core/data/value.js';
import { quote, SidetableError, storeRefused } from '../../core/errors.js';
import { LIMITS } from '../../core/limits.js';
import { basicAuthorization, callJson, isTransientStatus } from '../../core/net/http.js';
import { tlsSettingsOf } from '../../core/net/tls.js';
import { retrying, type RetryPolicy } from '../../core/runtime/retry.js';
import { registryOptions, registryTlsOptions } from './options.js';

const TIMEOUT_MS = 10_000;
const SCHEMA_NOT_FOUND = 40403;

/** Where a schema finds a type or a file that it names. */
export interface Reference {
  readonly name: string;
  readonly subject: string;
  readonly version: number;
}

export interface RegistrySchema {
  readonly schema: string;
  /** It is absent for Avro. */
  readonly schemaType?: 'PROTOBUF';
  readonly references?: readonly Reference[];
}

/** Takes the result from an answer, if the answer has one. */
type Reader<T> = (answer: unknown) => { result: T } | undefined;

const readSchema: Reader<RegistrySchema> = (answer) => {
  const [schema, listed] = [memberOf(answer, 'schema'), memberOf(answer, 'references')];
  const references = (isList(listed) ? listed : []).map((each) => ({
    name: String(memberOf(each, 'name')),
    subject: String(memberOf(each, 'subject')),
    version: Number(memberOf(each, 'version')),
  }));
  return typeof schema === 'string' ? { result: { schema, references } } : undefined;
};

const readNumber =
  (name: string): Reader<number> =>
  (answer) => {
    const result = memberOf(answer, name);
    return typeof result === 'number' ? { result } : undefined;
  };

const subjectPath = (subject: string): string => `/subjects/${encodeURIComponent(subject)}`;

/** The calls of Confluent's REST API that a reader and a writer need. */
export class SchemaRegistry {
  private readonly urls: readonly string[];
  private readonly headers: Record<string, string>;
  private readonly tls: ConnectionOptions;
  private failures = 0;

  constructor(
    options: Options,
    private readonly retry: RetryPolicy,
  ) {
    const [userInfo, token] = [options.get(registryOptions.userInfo), options.get(registryOptions.token)];
    const authorization = userInfo ? basicAuthorization(userInfo) : token && `Bearer ${encodeURI(token)}`;
    this.urls = options.get(registryOptions.urls) ?? [];
    this.tls = tlsSettingsOf(options, registryTlsOptions);
    this.headers = {
      'content-type': 'application/vnd.schemaregistry.v1+json',
      ...(authorization && { authorization }),
    };
  }

  /**
   * Gives a schema, and all that it refers to, each after those that it needs. It returns undefined only if the registry
   * itself says that it has no such schema: a wrong URL must not make every record a bad record.
   */
  async schemaOf(id: number): Promise<{ schema: string; referenced: string[] } | undefined> {
    const root = await this.call<RegistrySchema | undefined>(`/schemas/ids/${id}`, undefined, (answer) =>
      memberOf(answer, 'error_code') === SCHEMA_NOT_FOUND ? { result: undefined } : readSchema(answer),
    );
    if (root === undefined) return undefined;
    const referenced: string[] = [];
    const visited = new Set<string>();
    const visit = async ({ references = [] }: RegistrySchema): Promise<void> => {
      for (const { subject, version } of references) {
        // Records outlive the soft deletion of a version that their schema refers to.
        const path = `${subjectPath(subject)}/versions/${version}?deleted=true`;
        if (visited.has(path)) continue;
        if (visited.add(path).size > LIMITS.schemaReferences)
          throw storeRefused(
            `the schema ${id} has more than the limit of ${LIMITS.schemaReferences} references`,
          );
        const found = await this.call(path, undefined, readSchema);
        await visit(found);
        referenced.push(found.schema);
      }
    };
    await visit(root);
    return { schema: root.schema, referenced };
  }

  /** Gives the schema's id. Registering the same schema again changes nothing. */
  register(subject: string, schema: RegistrySchema): Promise<number> {
    return this.call(`${subjectPath(subject)}/versions`, schema, readNumber('id'));
  }

  /** The version under which a schema has been registered. */
  versionOf(subject: string, schema: RegistrySchema): Promise<number> {
    return this.call(subjectPath(subject), schema, readNumber('version'));
  }

  private call<T>(path: string, request: object | undefined, read: Reader<T>): Promise<T> {
    const { headers, tls } = this;
    const body = request && JSON.stringify(request);
    return retrying(this.retry, async () => {
      const url = this.urls[this.failures % this.urls.length];
      const peer = `the schema registry at ${url}`;
      try {
        const { status, text, json } = await callJson(url + path, {
          peer,
          headers,
          body,
          tls,
          timeoutMs: TIMEOUT_MS,
        });
        const understood = read(json);
        if (understood) return understood.result;
        const message = memberOf(json, 'message');
        const problem = `HTTP ${status}, ${quote(typeof message === 'string' ? message : text)}`;
        throw isTransientStatus(status)
          ? new SidetableError('STORE_UNAVAILABLE', `${peer} is unavailable: ${problem}`)
          : storeRefused(`${peer} refused ${path}: ${problem}`);
      } catch (error) {
        this.failures++;
        throw error;
      }
    });
  }
}
