import { Agent, request, type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import { Agent as SecureAgent, type AgentOptions } from 'node:https';
import { unescape } from 'node:querystring';
import { codeOf, messageOf } from '../../core/errors.js';
import { basicAuthorization, noAnswer, readBody } from '../../core/net/http.js';
import { abortReason, onAbort } from '../../core/runtime/signals.js';

// Node's `fetch` takes no certificates of its own, and rewrites the path that it is given.

export interface HttpRequest {
  readonly origin: URL;
  readonly method: string;
  /** With its query, and already encoded. It is sent as it is. */
  readonly path: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: string | Buffer | undefined;
}

export interface HttpAnswer {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
  /** The answer did not give its length, so one that was cut short would look whole. */
  readonly mayBeCut: boolean;
}

export class AnswerTooLarge extends Error {}

/** Keeps connections alive between requests. It follows no redirect, and uses no proxy. */
export class HttpClient {
  private readonly agents: { readonly plain: Agent; readonly secure: SecureAgent };

  constructor(
    tls: AgentOptions,
    private readonly maxAnswerBytes: number,
  ) {
    this.agents = {
      plain: new Agent({ keepAlive: true }),
      secure: new SecureAgent({ ...tls, keepAlive: true }),
    };
  }

  /** Throws `AnswerTooLarge`, or a `SidetableError` if there is no whole answer. The status is left to the caller. */
  async send(call: HttpRequest, signal: AbortSignal): Promise<HttpAnswer> {
    try {
      return await this.exchange(call, signal);
    } catch (error) {
      if (error instanceof AnswerTooLarge) throw error;
      // The idle connections may be just as dead, and only look well.
      for (const { freeSockets } of Object.values(this.agents))
        for (const socket of Object.values(freeSockets).flat()) socket?.destroy();
      if (signal.aborted) throw abortReason(signal);
      if (error instanceof StaleConnection) return this.send(call, signal);
      throw noAnswer(call.origin.origin, error, messageOf(error).trim());
    }
  }

  private async exchange(
    { origin, method, path, headers, body }: HttpRequest,
    signal: AbortSignal,
  ): Promise<HttpAnswer> {
    signal.throwIfAborted();
    const outgoing = request({
      protocol: origin.protocol,
      ...addressOf(origin),
      agent: origin.protocol === 'https:' ? this.agents.secure : this.agents.plain,
      headers: body === undefined ? headers : { ...headers, 'content-length': Buffer.byteLength(body) },
      method,
      path,
    });
    const release = onAbort(signal, () => outgoing.destroy(abortReason(signal)));
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        outgoing.on('response', resolve).on('error', (error) => {
          const isStale = outgoing.reusedSocket && ['ECONNRESET', 'EPIPE'].includes(codeOf(error) ?? '');
          reject(isStale ? new StaleConnection() : error);
        });
        outgoing.end(body);
      });
      return await this.read(response);
    } finally {
      release();
    }
  }

  private async read(response: IncomingMessage): Promise<HttpAnswer> {
    const { statusCode: status = 0, headers } = response;
    const body = await readBody(response, this.maxAnswerBytes);
    if (body === undefined)
      throw new AnswerTooLarge(`the answer is larger than the limit of ${this.maxAnswerBytes} bytes`);
    const hasLength = status === 204 || 'content-length' in headers || 'transfer-encoding' in headers;
    return { status, headers, body, mayBeCut: !hasLength };
  }

  close(): void {
    for (const agent of Object.values(this.agents)) agent.destroy();
  }
}

/** The server closed an idle connection just as it was used again. */
class StaleConnection extends Error {}

/** Where a URL's server listens. */
export const addressOf = ({ protocol, hostname, port }: URL): { host: string; port: number } => ({
  host: hostname.replace(/^\[|\]$/g, ''),
  port: Number(port || (protocol === 'https:' ? 443 : 80)),
});

/** The header for a URL's `user:password@`, if it has one. */
export const loginIn = ({ username, password }: URL): Record<string, string> =>
  username === '' ? {} : { authorization: basicAuthorization(unescape(`${username}:${password}`)) };
