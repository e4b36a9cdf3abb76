import type { OptionType } from '../../core/catalog/option-types.js';
import type { Table } from '../../core/catalog/table.js';
import { ScriptMistake, type Diagnostics } from '../../core/sql/diagnostics.js';
import { ANY_URL } from './options.js';

// Ignoring one of these would leave a connection less safe than its author believes.
const SECURITY = /ssl|tls|cert|keystore|truststore|cipher|gss|kerberos|auth|channelbinding|rsapublickey/;

/** A JDBC URL's parameters. It remembers which were read, so that none is ignored in silence. */
export class UrlParameters {
  private readonly unread: Map<string, string>;
  private readonly warnings: string[] = [];

  constructor(private readonly table: Table) {
    this.unread = new Map(table.options.get(ANY_URL).parameters);
  }

  take<T>(name: string, valueType: OptionType<T>): T | undefined {
    const { parameters, directory } = this.table.options.get(ANY_URL);
    const text = parameters.get(name.toLowerCase());
    if (text === undefined) return undefined;
    this.unread.delete(name.toLowerCase());
    return (
      valueType.parse(text, directory) ??
      this.refuse(`the URL parameter ${name} must be ${valueType.expected}`)
    );
  }

  /** A wrongly separated password would become part of a name, which errors show. */
  checkSeparators(): void {
    const { database, parameters } = this.table.options.get(ANY_URL);
    const isJoined = ([name, value]: [string, string]): boolean =>
      name !== 'password' && /[;?,&]\s*\w+=/.test(`${name}=${value}`);
    if (/[;&=@]/.test(database) || [...parameters].some(isJoined))
      this.refuse("the URL's parameters must be written as ?name=value&name=value");
  }

  refuse(message: string): never {
    throw new ScriptMistake(this.table.options.spanOf(ANY_URL), message);
  }

  warn(message: string): void {
    this.warnings.push(message);
  }

  /** `harmless` matches each `name=value` that asks for what happens anyway, or only tunes a JDBC driver. */
  report(harmless: RegExp, diagnostics: Diagnostics): void {
    const span = this.table.options.spanOf(ANY_URL);
    for (const warning of this.warnings) diagnostics.warn(span, warning);
    const names = [...this.table.options.get(ANY_URL).parameters.keys()];
    const afterPassword = names.includes('password') ? names.slice(names.indexOf('password') + 1) : [];
    for (const [name, value] of this.unread) {
      if (harmless.test(`${name}=${value}`)) continue;
      // What follows a password may be the rest of it.
      const which = afterPassword.includes(name)
        ? `number ${names.indexOf(name) + 1} (after the password, in which & must be written %26)`
        : name;
      if (SECURITY.test(name))
        diagnostics.error(span, `the URL parameter ${which} is a security setting that is not supported`);
      else if (name.endsWith('timezone'))
        diagnostics.warn(span, `the URL parameter ${which} has no effect: set table.local-time-zone`);
      else diagnostics.warn(span, `the URL parameter ${which} has no effect`);
    }
  }
}
