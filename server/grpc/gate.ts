import { ServerCredentials, ServerInterceptingCall, type ServerInterceptor } from '@grpc/grpc-js';
import { SidetableError } from '../../core/errors.js';
import { toStatus } from '../../core/grpc-status.js';
import { LIMITS } from '../../core/limits.js';
import type { Access } from '../access.js';

/** The stock credentials keep their first certificate for good. */
class RenewedCredentials extends ServerCredentials {
  constructor(access: Access) {
    super({ requestCert: access.demandsCertificate }, access.tls);
    access.onRenewal((tls) => this.updateSecureContextOptions(tls));
  }

  _equals(other: ServerCredentials): boolean {
    return other === this;
  }
}

export function credentialsOf(access: Access): ServerCredentials {
  return access.tls ? new RenewedCredentials(access) : ServerCredentials.createInsecure();
}

const OVERLOADED = new SidetableError(
  'OVERLOADED',
  `the server already has ${LIMITS.callsPerServer} calls in flight`,
);

/** Turns a call away before its request is read, if it lacks a token or the server is full. */
export function gate(access: Access): ServerInterceptor {
  let inFlight = 0;
  return ({ path }, call) => {
    // Probes carry no token, and must get through to a busy server.
    if (path === '/grpc.health.v1.Health/Check') return new ServerInterceptingCall(call);
    const need = path.startsWith('/sidetable.v1.AdminService/') ? 'admin' : 'read';
    let isCounted = false;
    return new ServerInterceptingCall(call, {
      start: (begin) =>
        begin({
          onReceiveMetadata(metadata, next) {
            const token = /^bearer +(.*)$/i.exec(String(metadata.get('authorization').at(0)))?.[1];
            const refusal =
              access.refusal(token, need) ?? (inFlight >= LIMITS.callsPerServer ? OVERLOADED : undefined);
            if (refusal) return call.sendStatus(toStatus(refusal));
            isCounted = true;
            inFlight++;
            next(metadata);
          },
          // grpc-js calls this at the end of every call, however it ends.
          onCancel() {
            if (isCounted) inFlight--;
            isCounted = false;
          },
        }),
    });
  };
}
