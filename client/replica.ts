import { Client, type ClientUnaryCall, type MethodDefinition } from '@grpc/grpc-js';
import { SidetableError } from '../core/errors.js';
import { fromStatus } from '../core/grpc-status.js';
import { abortReason, onAbort } from '../core/signals.js';
import { inSpan, rpcAttributes, SpanKind } from '../core/telemetry/spans.js';
import type { Connection } from './connection.js';

export type Method<Request, Response> = Pick<
  MethodDefinition<Request, Response>,
  'path' | 'requestSerialize' | 'responseDeserialize'
>;

export interface CallLimits {
  /** By `Date.now()`. */
  readonly deadline: number;
  readonly signal?: AbortSignal | undefined;
}

// How long a replica that has failed is asked last.
const SUSPECT_MS = 2000;

/** The connection to one server. */
export class Replica {
  private readonly client: Client;
  private suspectUntil = 0;

  constructor(
    readonly address: string,
    host: string,
    private readonly connection: Connection,
  ) {
    this.client = new Client(address, connection.credentials, connection.channelOptions(host));
  }

  get isSuspect(): boolean {
    return Date.now() < this.suspectUntil;
  }

  call<Request, Response>(
    method: Method<Request, Response>,
    request: Request,
    limits: CallLimits,
  ): Promise<Response> {
    const attributes = { ...rpcAttributes(method.path), 'network.peer.address': this.address };
    return inSpan(attributes['rpc.method'], { kind: SpanKind.CLIENT, attributes }, () =>
      this.send(method, request, limits),
    );
  }

  private async send<Request, Response>(
    method: Method<Request, Response>,
    request: Request,
    { deadline, signal }: CallLimits,
  ): Promise<Response> {
    signal?.throwIfAborted();
    let call: ClientUnaryCall | undefined;
    const release = onAbort(signal, () => call?.cancel());
    return new Promise<Response>((resolve, reject) => {
      const { path, requestSerialize, responseDeserialize } = method;
      call = this.client.makeUnaryRequest(
        path,
        requestSerialize,
        responseDeserialize,
        request,
        this.connection.metadata(),
        { deadline },
        (error, response) => {
          if (response !== undefined) {
            this.suspectUntil = 0;
            return resolve(response);
          }
          if (signal?.aborted) return reject(abortReason(signal));
          const failure = error
            ? fromStatus(error, this.address)
            : new TypeError('a call ended with no answer');
          if (failure instanceof SidetableError && failure.retryable)
            this.suspectUntil = Date.now() + SUSPECT_MS;
          reject(failure);
        },
      );
    }).finally(release);
  }

  /** Calls in flight still finish. */
  close(): void {
    this.client.close();
  }
}
