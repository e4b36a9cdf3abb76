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

/** Room for some calls at once. */
interface Budget {
  left: number;
  readonly full: SidetableError;
}

const budgetOf = (left: number): Budget => ({
  left,
  full: new SidetableError('OVERLOADED', `the server already has ${left} such calls in flight`),
});

const CHECK_WITHIN_MS = 2000;
const SLOW_CHECK = new SidetableError('DEADLINE_EXCEEDED', 'the request did not arrive in time');

/** Turns a call away before its request is read, if it lacks a token or the server is full. */
export function gate(access: Access): ServerInterceptor {
  const [calls, checks] = [budgetOf(LIMITS.callsPerServer), budgetOf(LIMITS.healthChecks)];
  return ({ path }, call) => {
    // Probes carry no token, and must get through to a busy server. So anyone can send one, and they get little room and time.
    const isCheck = path === '/grpc.health.v1.Health/Check';
    const budget = isCheck ? checks : calls;
    const need = path.startsWith('/sidetable.v1.AdminService/') ? 'admin' : 'read';
    let isCounted = false;
    let timer: NodeJS.Timeout | undefined;
    return new ServerInterceptingCall(call, {
      start: (begin) =>
        begin({
          onReceiveMetadata(metadata, next) {
            const token = /^bearer +(.*)$/i.exec(String(metadata.get('authorization').at(0)))?.[1];
            const refusal =
              (isCheck ? undefined : access.refusal(token, need)) ??
              (budget.left > 0 ? undefined : budget.full);
            if (refusal) return call.sendStatus(toStatus(refusal));
            if (isCheck) timer = setTimeout(() => call.sendStatus(toStatus(SLOW_CHECK)), CHECK_WITHIN_MS);
            isCounted = true;
            budget.left--;
            next(metadata);
          },
          // grpc-js calls this at the end of every call, however it ends.
          onCancel() {
            clearTimeout(timer);
            if (isCounted) budget.left++;
            isCounted = false;
          },
        }),
    });
  };
}
