import type { handleUnaryCall } from '@grpc/grpc-js';
import { messageOf, SidetableError } from '../../core/errors.js';
import { toStatus } from '../../core/grpc-status.js';
import type { Log } from '../../core/log.js';

const CALLER_GONE = new SidetableError('DEADLINE_EXCEEDED', 'the caller has gone');

/** Adapts a handler to grpc-js. Its signal aborts when the caller cancels or its deadline passes. */
export function unary<Request, Response>(
  log: Log,
  handle: (request: Request, signal: AbortSignal) => Response | Promise<Response>,
): handleUnaryCall<Request, Response> {
  return (call, respond) => {
    const control = new AbortController();
    const cancel = (): void => control.abort(CALLER_GONE);
    call.once('cancelled', cancel);
    void (async () => {
      try {
        respond(null, await handle(call.request, control.signal));
      } catch (error) {
        if (!(error instanceof SidetableError))
          log.warn(`${call.getPath()} failed: ${error instanceof Error ? error.stack : messageOf(error)}`);
        respond(toStatus(error));
      } finally {
        call.off('cancelled', cancel);
      }
    })();
  };
}
