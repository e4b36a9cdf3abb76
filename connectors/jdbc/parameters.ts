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
    for (const [name, value] of this.unread) {
      if (harmless.test(`${name}=${value}`)) continue;
      if (SECURITY.test(name))
        diagnostics.error(span, `the URL parameter ${name} is a security setting that is not supported`);
      else if (name.endsWith('timezone'))
        diagnostics.warn(span, `the URL parameter ${name} has no effect: set table.local-time-zone`);
      else diagnostics.warn(span, `the URL parameter ${name} has no effect`);
    }
  }
}
