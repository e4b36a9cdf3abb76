import type { Table } from '../../core/catalog/table.js';
import { SidetableError, storeRefused } from '../../core/errors.js';
import { LIMITS } from '../../core/limits.js';
import { memberOf, parseJsonOrUndefined } from '../../core/data/json/untyped.js';
import { basicAuthorization, isTransientStatus } from '../../core/net/http.js';
import { HttpClient, type HttpAnswer } from '../common/http-client.js';
import { withTimeout } from '../common/timeout.js';
import { pemFilesOf, readPems } from '../common/tls.js';
import { clusterOptions } from './options.js';

// The official client needs Node 22, refuses OpenSearch, and rounds BIGINT. The few calls here are plain HTTP.

export interface Call {
  readonly method: string;
  readonly path: string;
  readonly body?: string;
  /** The body is one JSON value on each line. */
  readonly isLines?: boolean;
}

export interface Answer {
  readonly body: Buffer;
  /** Its numbers may be rounded, so no value of a document is read from it. */
  readonly json: unknown;
}

/** The cluster has answered a request with an error. */
export class Refusal extends SidetableError {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(isTransientStatus(status) ? 'STORE_UNAVAILABLE' : 'STORE_REFUSED', message);
  }
}

export const outage = (problem: string): SidetableError => new SidetableError('STORE_UNAVAILABLE', problem);

export const listOf = (value: unknown): readonly unknown[] => (Array.isArray(value) ? value : []);

/** The kind and the reason of an error, with those of its cause. */
export function describeError(error: unknown): string {
  if (typeof error === 'string') return error;
  const [kind, reason] = [memberOf(error, 'type'), memberOf(error, 'reason')];
  const cause =
    memberOf(error, 'caused_by') ?? memberOf(listOf(memberOf(error, 'failed_shards')).at(0), 'reason');
  const own = [kind, reason].filter((part) => typeof part === 'string').join(': ');
  return (cause === undefined ? own : `${own}; ${describeError(cause)}`).slice(0, 500);
}

const withTls = ({ host }: URL): URL => new URL(`https://${host}`);

export class Cluster {
  private readonly hosts: readonly URL[];
  private readonly prefix: string;
  private readonly login: Readonly<Record<string, string>>;
  private current = 0;

  static async open(table: Table): Promise<Cluster> {
    const tls = {
      ...(await readPems(pemFilesOf(table))),
      rejectUnauthorized: !table.options.get(clusterOptions.trustsAnyone),
    };
    return new Cluster(table, new HttpClient(tls, LIMITS.decompressedBatchBytes));
  }

  private constructor(
    private readonly table: Table,
    private readonly client: HttpClient,
  ) {
    const { options } = table;
    const user = options.get(clusterOptions.user);
    const { ca, cert } = pemFilesOf(table);
    this.hosts = options.get(clusterOptions.hosts).map((host) => ((ca ?? cert) ? withTls(host) : host));
    this.prefix = (options.get(clusterOptions.pathPrefix) ?? '')
      .split('/')
      .filter(Boolean)
      .map((part) => `/${encodeURIComponent(part)}`)
      .join('');
    this.login = user
      ? { authorization: basicAuthorization(`${user}:${options.get(clusterOptions.password) ?? ''}`) }
      : {};
  }

  /** Makes one attempt on each node at most. It throws `AnswerTooLarge`, a `Refusal`, or another `SidetableError`. */
  async call(call: Call, signal: AbortSignal, nodesLeft = this.hosts.length): Promise<Answer> {
    const at = this.current;
    try {
      return this.judge(this.hosts[at], await this.send(this.hosts[at], call, signal));
    } catch (error) {
      const isNodeUnwell =
        error instanceof SidetableError &&
        error.retryable &&
        !(error instanceof Refusal && error.status < 502);
      if (isNodeUnwell && this.current === at) this.current = (at + 1) % this.hosts.length;
      if (!isNodeUnwell || signal.aborted || nodesLeft === 1) throw error;
      return this.call(call, signal, nodesLeft - 1);
    }
  }

  private send(origin: URL, { method, path, body, isLines }: Call, signal: AbortSignal): Promise<HttpAnswer> {
    const headers = { ...this.login, 'content-type': isLines ? 'application/x-ndjson' : 'application/json' };
    const limit = { milliseconds: this.table.options.get(clusterOptions.timeout), option: 'socket.timeout' };
    return withTimeout(limit, signal, (inner) =>
      this.client.send({ origin, method, path: this.prefix + path, headers, body }, inner),
    );
  }

  private judge({ origin }: URL, { status, body, mayBeCut }: HttpAnswer): Answer {
    const json = parseJsonOrUndefined(body.toString());
    if (status >= 300) {
      const detail = describeError(memberOf(json, 'error'));
      throw new Refusal(status, `${origin} answered with HTTP ${status}${detail && `, ${detail}`}`);
    }
    if (json !== undefined) return { body, json };
    throw (mayBeCut ? outage : storeRefused)(`${origin} did not answer with JSON`);
  }

  /** The mapping type, which only Elasticsearch 6 has. */
  async documentType(signal: AbortSignal): Promise<string | undefined> {
    const version = await this.call({ method: 'GET', path: '/' }, signal).then(
      ({ json }) => memberOf(json, 'version'),
      (error: unknown) => {
        // A user that may only read or write one index cannot ask for the version.
        if (error instanceof Refusal && error.status === 403) return undefined;
        throw error;
      },
    );
    const isOld =
      version === undefined
        ? this.table.connectorName.includes('6')
        : memberOf(version, 'distribution') === undefined &&
          /^[56]\./.test(String(memberOf(version, 'number')));
    return isOld ? (this.table.options.get(clusterOptions.documentType) ?? '_doc') : undefined;
  }

  close(): void {
    this.client.close();
  }
}
