import type { Table } from '../../core/catalog/table.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import {
  kerberosLogin,
  type KerberosLogin,
  type KerberosTarget,
  type SaslLayer,
} from '../common/kerberos/index.js';
import { loginOptions, securityOptions } from './options.js';

export interface Security {
  readonly login: KerberosLogin;
  readonly layers: readonly SaslLayer[];
  targetAt(host: string): KerberosTarget;
}

/** Returns undefined for a table without Kerberos. Throws `ScriptProblem`. */
export function securityOf(table: Table): Security | undefined {
  const { options } = table;
  const switches = [securityOptions.usesKerberos, securityOptions.authentication].filter((each) =>
    options.has(each),
  );
  const turnedOn = switches.find((each) => options.get(each));
  if (switches.length > 0 && turnedOn === undefined) return undefined;
  const login = kerberosLogin(table, loginOptions);
  if (login === undefined && turnedOn !== undefined)
    throw new ScriptProblem(options.spanOf(turnedOn), 'Kerberos needs principal, keytab and krb5conf');
  const pattern = options.get(securityOptions.servicePrincipal);
  return (
    login && {
      login,
      layers: options.get(securityOptions.protection),
      targetAt: (host) => ({ principal: pattern.replace('_HOST', host.toLowerCase()) }),
    }
  );
}
