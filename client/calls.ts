import { messageOf, SidetableError } from '../core/errors.js';
import { retrying } from '../core/retry.js';
import { onAbort } from '../core/signals.js';
import { Connection } from './connection.js';
import { DEFAULT_SERVER, ReplicaSet } from './replica-set.js';
import type { CallLimits, Method } from './replica.js';
import type { CallOptions, ClientOptions } from './types.js';

// grpc-js takes a deadline a month off for one that has passed, and throws where nobody can catch it on a far later one.
const LONGEST_TIMEOUT_MS = 7 * 24 * 3600 * 1000;

/** Gives the public client's calls their deadline and retries. */
export class Calls {
  readonly replicas: ReplicaSet;
  private readonly timeoutMs: number;
  private readonly retries: number;

  constructor({ servers = DEFAULT_SERVER, timeoutMs = 10_000, retries = 3, tls, token }: ClientOptions) {
    this.replicas = new ReplicaSet(
      typeof servers === 'string' ? servers.split(',') : servers,
      new Connection({ tls, token }),
    );
    this.timeoutMs = checkedNumber('timeoutMs', timeoutMs);
    this.retries = checkedNumber('retries', retries);
  }

  timeoutOf({ timeoutMs = this.timeoutMs }: CallOptions = {}): number {
    return Math.min(checkedNumber('timeoutMs', timeoutMs), LONGEST_TIMEOUT_MS);
  }

  async withRetries<T>(
    options: CallOptions | undefined,
    attempt: (limits: CallLimits) => Promise<T>,
  ): Promise<T> {
    const [timeoutMs, signal] = [this.timeoutOf(options), options?.signal];
    const limits = { deadline: Date.now() + timeoutMs, signal };
    // Only ends the waits between tries: the caller then gets the last failure, which says more than "too late".
    const noMoreTries = new AbortController();
    const timer = setTimeout(() => noMoreTries.abort(OUT_OF_TIME), timeoutMs);
    const release = onAbort(signal, () => noMoreTries.abort(OUT_OF_TIME));
    try {
      return await retrying({ retries: this.retries, signal: noMoreTries.signal }, () => attempt(limits));
    } catch (error) {
      signal?.throwIfAborted();
      throw error;
    } finally {
      clearTimeout(timer);
      release();
    }
  }

  /** One replica's failure does not keep the call from the others. */
  async onEveryReplica<Request>(
    method: Method<Request, unknown>,
    request: Request,
    options?: CallOptions,
  ): Promise<void> {
    const replicas = await this.withRetries(options, () => this.replicas.all());
    const results = await Promise.allSettled(
      replicas.map((replica) => this.withRetries(options, (limits) => replica.call(method, request, limits))),
    );
    const failures = results.flatMap((result): unknown[] =>
      result.status === 'rejected' ? [result.reason] : [],
    );
    if (failures.length === 0) return;
    const [first] = failures;
    if (replicas.length === 1 || !(first instanceof SidetableError)) throw first;
    const causes = [...new Set(failures.map(messageOf))].join('; ');
    throw new SidetableError(
      first.reason,
      `${failures.length} of ${replicas.length} replicas failed: ${causes}`,
      { cause: first },
    );
  }
}

function checkedNumber(name: string, value: unknown): number {
  if (typeof value === 'number' && !Number.isNaN(value)) return value;
  throw new SidetableError('INVALID_REQUEST', `the option ${name} is not a number`);
}

const OUT_OF_TIME = new SidetableError('DEADLINE_EXCEEDED', 'no time is left for another try');
