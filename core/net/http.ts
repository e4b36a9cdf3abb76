import { request as plainRequest, type IncomingMessage } from 'node:http';
import { request as secureRequest } from 'node:https';
import type { ConnectionOptions } from 'node:tls';
import { parseJsonOrUndefined } from '../data/json/untyped.js';
import { messageOf, SidetableError, storeRefused } from '../errors.js';
import { LIMITS } from '../limits.js';
import { isTlsRefusal } from './tls.js';

// Node's `fetch` takes no trust store or client certificate.

export interface JsonCall {
  /** The server's name in messages. */
  readonly peer: string;
  readonly headers: Readonly<Record<string, string>>;
  /** With a body the call is a POST. */
  readonly body?: string | undefined;
  readonly tls: ConnectionOptions;
  readonly timeoutMs: number;
}

export interface JsonAnswer {
  readonly status: number;
  readonly text: string;
  /** It is undefined if the text is not JSON. */
  readonly json: unknown;
}

const MAX_REDIRECTS = 5;

/** Whether the same request may get another answer later. */
export const isTransientStatus = (status: number): boolean =>
  status >= 500 || status === 408 || status === 429;

export const basicAuthorization = (userAndPassword: string): string =>
  `Basic ${Buffer.from(userAndPassword).toString('base64')}`;

/** Returns undefined, and reads no further, once the body is larger than `maxBytes`. */
export async function readBody(response: IncomingMessage, maxBytes: number): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > maxBytes) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** A refusal over TLS is a wrong setting. Any other failure to get an answer is an outage. */
export function noAnswer(peer: string, error: unknown, problem: string): SidetableError {
  return isTlsRefusal(error)
    ? storeRefused(`${peer} cannot be reached over TLS: ${problem}`)
    : new SidetableError('STORE_UNAVAILABLE', `${peer} is unavailable: ${problem}`);
}

function send(url: URL, { headers, body, tls }: JsonCall, signal: AbortSignal): Promise<IncomingMessage> {
  // A pooled connection could be one that was made with another table's certificates.
  const settings = { ...tls, method: body === undefined ? 'GET' : 'POST', headers, signal, agent: false };
  const request = url.protocol === 'https:' ? secureRequest : plainRequest;
  return new Promise((resolve, reject) => request(url, settings, resolve).on('error', reject).end(body));
}

async function exchange(url: URL, call: JsonCall, signal: AbortSignal, redirects = 0): Promise<JsonAnswer> {
  const response = await send(url, call, signal);
  const body = await readBody(response, LIMITS.recordBytes);
  if (body === undefined)
    throw new Error(`its answer is larger than the limit of ${LIMITS.recordBytes} bytes`);
  const { statusCode: status = 0, headers } = response;
  if (status >= 300 && status < 400 && headers.location !== undefined && redirects < MAX_REDIRECTS) {
    const next = new URL(headers.location, url);
    // Credentials go to no other server than the one that the script names.
    const kept = Object.entries(call.headers).filter(
      ([name]) => name !== 'authorization' || next.origin === url.origin,
    );
    return exchange(next, { ...call, headers: Object.fromEntries(kept) }, signal, redirects + 1);
  }
  const text = body.toString();
  return { status, text, json: parseJsonOrUndefined(text) };
}

/** Makes one attempt. It throws a `SidetableError` if there is no answer, and leaves the status to its caller. */
export async function callJson(url: string, call: JsonCall): Promise<JsonAnswer> {
  const signal = AbortSignal.timeout(call.timeoutMs);
  try {
    return await exchange(new URL(url), call, signal);
  } catch (error) {
    const problem = signal.aborted
      ? `it did not answer within ${call.timeoutMs} ms`
      : messageOf(error).trim();
    throw noAnswer(call.peer, error, problem);
  }
}
