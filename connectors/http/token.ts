import type { Table } from '../../core/catalog/table.js';
import { quote, SidetableError, storeRefused } from '../../core/errors.js';
import { memberOf, parseJsonOrUndefined } from '../../core/data/json/untyped.js';
import { isTransientStatus } from '../../core/net/http.js';
import { unlessAborted } from '../../core/runtime/signals.js';
import { loginIn, type HttpClient } from '../common/http-client.js';
import { withTimeout } from '../common/timeout.js';
import { answerOptions, securityOptions } from './options.js';

/** A Bearer token from an OpenID Connect endpoint, shared by a table's requests. */
export class BearerToken {
  private current: Promise<string> | undefined;
  private value: string | undefined;
  private replaceAt = Infinity;

  constructor(
    private readonly table: Table,
    private readonly url: URL,
    private readonly client: HttpClient,
  ) {}

  get(signal: AbortSignal): Promise<string> {
    if (Date.now() >= this.replaceAt) this.forget(this.value);
    this.current ??= this.fetch().catch((error: unknown) => {
      this.current = undefined;
      throw error;
    });
    return unlessAborted(this.current, signal);
  }

  /** Drops a token that the server has turned down, unless another request has done so already. */
  forget(value: string | undefined): void {
    if (value === this.value) [this.current, this.value, this.replaceAt] = [undefined, undefined, Infinity];
  }

  private async fetch(): Promise<string> {
    const {
      url,
      table: { options },
    } = this;
    const askedAt = Date.now();
    const call = {
      origin: url,
      method: 'POST',
      path: url.pathname + url.search,
      headers: { 'content-type': 'application/x-www-form-urlencoded', ...loginIn(url) },
      body: options.get(securityOptions.tokenRequest),
    };
    const limit = { milliseconds: options.get(answerOptions.timeout), option: 'request.timeout' };
    // The token outlives the lookup that first needs it, so that lookup's signal does not apply.
    const { status, body } = await withTimeout(limit, new AbortController().signal, (signal) =>
      this.client.send(call, signal),
    );
    const answer = parseJsonOrUndefined(body.toString());
    const [value, code] = [memberOf(answer, 'access_token'), memberOf(answer, 'error')];
    if (status < 300 && typeof value === 'string' && /^[!-~]+$/.test(value)) {
      const seconds = Number(memberOf(answer, 'expires_in') ?? Infinity);
      this.replaceAt = askedAt + 1000 * seconds - options.get(securityOptions.tokenMargin);
      return (this.value = value);
    }
    // Only the error's code is shown, since the rest of an answer may repeat the secret.
    const problem = `the token endpoint at ${url.origin} gave no token: HTTP ${status}${typeof code === 'string' ? `, ${quote(code)}` : ''}`;
    throw isTransientStatus(status)
      ? new SidetableError('STORE_UNAVAILABLE', problem)
      : storeRefused(problem);
  }
}
