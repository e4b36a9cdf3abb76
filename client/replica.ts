import { Client, credentials, type ClientUnaryCall, type MethodDefinition } from '@grpc/grpc-js';
import { SidetableError } from '../core/errors.js';
import { fromStatus } from '../core/grpc-status.js';
import { abortReason, onAbort } from '../core/signals.js';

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

  constructor(readonly address: string) {
    this.client = new Client(address, credentials.createInsecure(), {
      'grpc.max_receive_message_length': -1,
      'grpc.initial_reconnect_backoff_ms': 100,
      'grpc.max_reconnect_backoff_ms': 1000,
      'grpc.keepalive_time_ms': 10_000,
      'grpc.keepalive_timeout_ms': 10_000,
      // The default of 64 KiB would make each answer wait for several round trips.
      'grpc-node.flow_control_window': 8 * 1024 * 1024,
      'grpc-node.max_session_memory': Number.MAX_SAFE_INTEGER,
      'grpc.use_local_subchannel_pool': 1,
      'grpc.enable_retries': 0,
      'grpc.enable_channelz': 0,
      'grpc.enable_http_proxy': 0,
    });
  }

  get isSuspect(): boolean {
    return Date.now() < this.suspectUntil;
  }

  async call<Request, Response>(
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
