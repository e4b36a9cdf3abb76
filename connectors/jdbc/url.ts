import type { OptionType } from '../../core/catalog/option-types.js';

export type StoreKind = 'mysql' | 'postgresql';

export interface JdbcUrl {
  readonly kind: StoreKind;
  readonly host: string;
  readonly port: number;
  readonly database: string;
  /** By lower-case name. */
  readonly parameters: ReadonlyMap<string, string>;
  /** The script's folder, which a path in a parameter starts from. */
  readonly directory: string;
}

const JDBC_URL =
  /^(?:jdbc:)?(mysql|mariadb|postgres(?:ql)?):\/\/(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?(?:\/([^?]*))?(?:\?(.*))?$/i;

const USUAL_PORTS: Record<StoreKind, number> = { mysql: 3306, postgresql: 5432 };

export function jdbcUrl(kinds: readonly StoreKind[]): OptionType<JdbcUrl> {
  return {
    expected: kinds.map((kind) => `jdbc:${kind}://host:port/database`).join(' or '),
    parse(text, directory) {
      const match = JDBC_URL.exec(text.trim());
      if (match === null) return undefined;
      const kind = /^postgres/i.test(match[1]) ? 'postgresql' : 'mysql';
      const [, , bracketed, plain, port = USUAL_PORTS[kind], database = '', query = ''] = match;
      const parameters = new Map(
        Array.from(new URLSearchParams(query), ([name, value]) => [name.toLowerCase(), value]),
      );
      return kinds.includes(kind) && Number(port) < 65_536
        ? { kind, host: plain || bracketed, port: Number(port), database, parameters, directory }
        : undefined;
    },
  };
}
