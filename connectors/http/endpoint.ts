import { once } from 'node:events';
import { connect } from 'node:net';
import pLimit, { type LimitFunction } from 'p-limit';
import type { Table } from '../../core/catalog/table.js';
import { messageOf, SidetableError, storeRefused, ValueError } from '../../core/errors.js';
import { pause } from '../../core/runtime/retry.js';
import { ROW_FORMATS } from '../../formats/registry.js';
import {
  addressOf,
  AnswerTooLarge,
  HttpClient,
  type HttpAnswer,
  type HttpRequest,
} from '../common/http-client.js';
import { withTimeout } from '../common/timeout.js';
import { readPems } from '../common/tls.js';
import { answerOptions, securityOptions } from './options.js';
import { BearerToken } from './token.js';

const MAX_REDIRECTS = 5;

/** These statuses may be about one key. Any other that the script does not name is about the whole table. */
const KEY_STATUSES = [400, 404, 410, 413, 414, 422, 431];

/** A longer Retry-After is reported as an outage, and a shorter one is waited for within the lookup. */
const LONGEST_SILENT_WAIT_MS = 5000;
const LONGEST_RETRY_AFTER_MS = 3_600_000;

/** The server behind a table. It bounds the requests to it, and says what each answer means. */
export class Endpoint {
  private readonly limit: LimitFunction;
  private readonly token: BearerToken | undefined;
  private notBefore = 0;

  static async open(table: Table): Promise<Endpoint> {
    const { options } = table;
    const own = await readPems({
      ca: undefined,
      cert: options.get(securityOptions.cert),
      key: options.get(securityOptions.key),
    });
    const files = options.get(securityOptions.authorities) ?? [];
    const trusted = await Promise.all(files.map((ca) => readPems({ ca, cert: undefined, key: undefined })));
    const tls = {
      ...own,
      ca: files.length > 0 ? trusted.flatMap(({ ca }) => ca ?? []) : undefined,
      allowPartialTrustChain: files.length > 0,
      rejectUnauthorized: !options.get(securityOptions.trustsAnyone),
    };
    return new Endpoint(table, new HttpClient(tls, options.get(answerOptions.maxBytes)));
  }

  private constructor(
    private readonly table: Table,
    private readonly client: HttpClient,
  ) {
    this.limit = pLimit(table.options.get(answerOptions.concurrency));
    const tokenUrl = table.options.get(securityOptions.tokenUrl);
    this.token = tokenUrl === undefined ? undefined : new BearerToken(table, new URL(tokenUrl), client);
  }

  /** Opens a connection, and sends nothing on it. */
  async reach(url: URL, signal: AbortSignal): Promise<void> {
    const socket = connect(addressOf(url));
    try {
      await once(socket, 'connect', { signal });
    } catch (error) {
      throw new SidetableError('STORE_UNAVAILABLE', `${url.origin} is unavailable: ${messageOf(error)}`);
    } finally {
      socket.destroy();
    }
  }

  /** Gives an answer that has a body, or undefined for a miss. It throws `ValueError` if the key is to blame. */
  ask(call: HttpRequest, signal: AbortSignal): Promise<HttpAnswer | undefined> {
    return this.limit(async () => {
      const answer = await this.confirmed(call, signal);
      return answer === undefined || isBlank(answer) ? undefined : answer;
    });
  }

  /** Asks twice if an answer of unknown length could have been cut short unnoticed. JSON shows a cut once it has begun. */
  private async confirmed(call: HttpRequest, signal: AbortSignal): Promise<HttpAnswer | undefined> {
    const first = await this.judged(call, signal);
    const isJson = this.table.options.get(answerOptions.format) === ROW_FORMATS.json;
    if (!first?.mayBeCut || (isJson && !isBlank(first))) return first;
    const second = await this.judged(call, signal);
    return second?.mayBeCut && second.body.length < first.body.length ? first : second;
  }

  private async judged(call: HttpRequest, signal: AbortSignal): Promise<HttpAnswer | undefined> {
    const { options } = this.table;
    const answer = await this.followed(call, signal, 0);
    const { status, headers } = answer;
    if (options.get(answerOptions.misses)?.(status)) return undefined;
    if (options.get(answerOptions.successes)(status)) return answer;
    const problem = `${call.origin.origin} answered with HTTP ${status}`;
    if (options.get(answerOptions.retries)(status)) {
      this.notBefore = Math.max(
        this.notBefore,
        Date.now() + Math.min(retryAfterMs(headers['retry-after']), LONGEST_RETRY_AFTER_MS),
      );
      throw new SidetableError('STORE_UNAVAILABLE', problem);
    }
    if (!KEY_STATUSES.includes(status)) throw storeRefused(problem);
    throw new ValueError(
      `${problem}; if that means that the key has no row, name it in http.source.lookup.ignored-response-codes`,
    );
  }

  /** Follows redirects within the server. One to another server would carry the headers and the key there. */
  private async followed(call: HttpRequest, signal: AbortSignal, redirects: number): Promise<HttpAnswer> {
    const answer = await this.authorized(call, signal);
    const {
      status,
      headers: { location },
    } = answer;
    const isRedirect =
      [301, 302, 303, 307, 308].includes(status) && !this.table.options.get(answerOptions.misses)?.(status);
    if (!isRedirect || location === undefined) return answer;
    const { origin } = call.origin;
    const next = URL.canParse(location, origin + call.path)
      ? new URL(location, origin + call.path)
      : undefined;
    if (next?.origin !== origin)
      throw storeRefused(
        `${origin} redirects to ${next?.origin ?? 'an invalid URL'}; put the final address in url`,
      );
    if (redirects === MAX_REDIRECTS)
      throw storeRefused(`${origin} redirects more than ${MAX_REDIRECTS} times`);
    const moved = { ...call, path: next.pathname + next.search };
    return this.followed(
      status === 303 ? { ...moved, method: 'GET', body: undefined } : moved,
      signal,
      redirects + 1,
    );
  }

  private async authorized(call: HttpRequest, signal: AbortSignal, isFirstTry = true): Promise<HttpAnswer> {
    if (this.token === undefined) return this.sent(call, signal);
    const token = await this.token.get(signal);
    const answer = await this.sent(
      { ...call, headers: { ...call.headers, authorization: `Bearer ${token}` } },
      signal,
    );
    if (answer.status !== 401 || !isFirstTry) return answer;
    this.token.forget(token);
    return this.authorized(call, signal, false);
  }

  private async sent(call: HttpRequest, signal: AbortSignal): Promise<HttpAnswer> {
    for (let wait; (wait = this.notBefore - Date.now()) > 0 && !signal.aborted; await pause(wait, signal))
      if (wait > LONGEST_SILENT_WAIT_MS)
        throw new SidetableError(
          'STORE_UNAVAILABLE',
          `${call.origin.origin} asks for no requests in the next ${Math.ceil(wait / 1000)} s`,
        );
    const limit = { milliseconds: this.table.options.get(answerOptions.timeout), option: 'request.timeout' };
    return withTimeout(limit, signal, (inner) => this.client.send(call, inner)).catch((error: unknown) => {
      throw error instanceof AnswerTooLarge ? new ValueError(`${error.message} (maxAnswerBytes)`) : error;
    });
  }

  close(): void {
    this.client.close();
  }
}

const isBlank = ({ body }: HttpAnswer): boolean =>
  body.every((byte) => ' \r\n'.includes(String.fromCharCode(byte)));

/** The header is a number of seconds, or a date. */
function retryAfterMs(header: string | undefined): number {
  if (header === undefined) return 0;
  return (/^\d+$/.test(header) ? 1000 * Number(header) : Date.parse(header) - Date.now()) || 0;
}
