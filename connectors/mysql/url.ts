import type { OptionType } from '../../core/catalog/option-types.js';

export interface JdbcUrl {
  readonly host: string;
  readonly port: number;
  readonly database: string;
  /** By lower-case name. */
  readonly parameters: ReadonlyMap<string, string>;
}

const JDBC_URL =
  /^(?:jdbc:)?(?:mysql|mariadb):\/\/(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?(?:\/([^?]*))?(?:\?(.*))?$/i;

export const jdbcUrl: OptionType<JdbcUrl> = {
  expected: 'jdbc:mysql://host:port/database',
  parse(text) {
    const match = JDBC_URL.exec(text.trim());
    if (match === null) return undefined;
    const [, bracketed, plain, port = '3306', database = '', query = ''] = match;
    const parameters = new Map(
      Array.from(new URLSearchParams(query), ([name, value]) => [name.toLowerCase(), value]),
    );
    return Number(port) < 65_536
      ? { host: plain || bracketed, port: Number(port), database, parameters }
      : undefined;
  },
};
