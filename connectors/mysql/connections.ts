import mysql, { type ConnectionOptions, type FieldPacket, type Pool, type PoolConnection } from 'mysql2';
import { codeOf, messageOf, SidetableError } from '../../core/errors.js';
import { storeFailure, type Endpoint } from '../jdbc/endpoint.js';
import { readPems } from '../tls.js';
import { GssapiLogins } from './kerberos.js';
import { pagesOf, type ResultPage, type TextRow } from './pages.js';

// Failures that a person must mend. Any other may pass.
const REFUSALS =
  /^(AUTH_SWITCH_PLUGIN_ERROR|MYSQL_CLEAR_PASSWORD_NOT_ENABLED)$|^ER_(\w*ACCESS_DENIED\w*|BAD_DB_ERROR|NO_DB_ERROR|NO_SUCH_TABLE|BAD_FIELD_ERROR|PARSE_ERROR|HOST_NOT_PRIVILEGED|NOT_SUPPORTED_AUTH_MODE|SECURE_TRANSPORT_REQUIRED|NO_DEFAULT_FOR_\w+|NON_(INSERTABLE|UPDATABLE)_TABLE|\w+_GENERATED_COLUMN|FIELD_SPECIFIED_TWICE)$/;

// Bad values that come without a telling SQLSTATE.
const BAD_VALUES =
  /^(WARN_DATA_TRUNCATED|ER_(TRUNCATED_WRONG_VALUE_FOR_FIELD|INVALID_CHARACTER_STRING|CHECK_CONSTRAINT_VIOLATED|NO_PARTITION_FOR_GIVEN_VALUE))$/;

/** Whether the driver's error is about a row's values: by SQLSTATE, a bad value, a constraint or a trigger's SIGNAL. */
export function blamesRow(error: unknown): boolean {
  const state = error instanceof Error && 'sqlState' in error ? String(error.sqlState) : '';
  return /^(22|23|45)/.test(state) || BAD_VALUES.test(codeOf(error) ?? '');
}

// Which of these it is depends on the server's version.
const UNHELD_TEXT = /^ER_(CANT_AGGREGATE_\w+|CANNOT_CONVERT_STRING|IMPOSSIBLE_STRING_CONVERSION)$/;

/** Whether a statement failed for comparing a column with text that its character set cannot hold. */
export function lacksCharacter(error: unknown): boolean {
  return error instanceof SidetableError && UNHELD_TEXT.test(codeOf(error.cause) ?? '');
}

// TIMESTAMP columns then arrive in UTC, and each statement commits, whatever the server's own settings.
const SETUP = ["SET time_zone = '+00:00'", 'SET autocommit = 1'];

const NEEDS_SERVER_KEY =
  'this account’s login needs TLS: put sslMode=REQUIRED in the URL, or else allowPublicKeyRetrieval=true';

const KILL_TIMEOUT_MS = 2000;

const ignore = (): void => undefined;

/** A table's connections to its server. Only the text protocol is used, which every MySQL look-alike speaks. */
export class Connections {
  private readonly pool: Pool;
  private readonly prepared = new WeakSet<PoolConnection>();
  private readonly kills = new Set<Promise<void>>();

  /** `settings` are statements for each new connection. */
  static async open(
    endpoint: Endpoint,
    limit: number,
    settings: readonly string[] = [],
  ): Promise<Connections> {
    const { host, port, database, user, password, tls } = endpoint;
    const pems = await readPems(endpoint.pemFiles);
    const logins = new GssapiLogins(endpoint.kerberos, endpoint.servicePrincipal);
    const config: ConnectionOptions = {
      ...{ host, port, database, user, password },
      ssl:
        tls === 'off'
          ? undefined
          : { ...pems, rejectUnauthorized: tls !== 'encrypt', verifyIdentity: tls === 'identity' },
      allowPublicKeyRetrieval: endpoint.mayFetchServerKey,
      authPlugins: { auth_gssapi_client: logins.plugin },
      connectTimeout: endpoint.connectTimeoutMs,
      charset: 'utf8mb4',
      enableKeepAlive: true,
      keepAliveInitialDelay: 30_000,
      flags: ['-LOCAL_FILES'],
    };
    return new Connections(endpoint, config, logins, [...SETUP, ...settings], limit);
  }

  private constructor(
    private readonly endpoint: Endpoint,
    private readonly config: ConnectionOptions,
    private readonly logins: GssapiLogins,
    private readonly settings: readonly string[],
    limit: number,
  ) {
    this.pool = mysql.createPool({ ...config, connectionLimit: limit });
  }

  /** For statements whose result is small. */
  async query(sql: string, signal: AbortSignal): Promise<ResultPage> {
    let columns: readonly FieldPacket[] = [];
    const pages: (readonly TextRow[])[] = [];
    for await (const page of this.stream(sql, signal)) {
      columns = page.columns;
      pages.push(page.rows);
    }
    return { columns, rows: pages.flat() };
  }

  /** Yields at least one page. The server is held back while a page waits to be taken. */
  async *stream(sql: string, signal: AbortSignal): AsyncGenerator<ResultPage> {
    let connection: PoolConnection | undefined;
    let isReusable = false;
    try {
      connection = await new Promise<PoolConnection>((resolve, reject) => {
        this.pool.getConnection((error, opened) => (error ? reject(error) : resolve(opened)));
      });
      if (!this.prepared.has(connection)) await this.prepare(connection, signal);
      const last = yield* pagesOf(connection, sql, signal);
      isReusable = true;
      yield last;
    } catch (error) {
      // A sink may meet many rejected rows, and they leave the connection sound.
      isReusable = blamesRow(error);
      if (!signal.aborted) throw this.explain(error);
      if (connection) this.killLater(connection.threadId, sql);
      throw error;
    } finally {
      if (isReusable) connection?.release();
      else connection?.destroy();
    }
  }

  private async prepare(connection: PoolConnection, signal: AbortSignal): Promise<void> {
    this.logins.demandProof(connection);
    for (const setting of this.settings) await pagesOf(connection, setting, signal).next();
    this.prepared.add(connection);
  }

  private killLater(thread: number, sql: string): void {
    const killing: Promise<void> = this.kill(thread, sql)
      .catch(ignore)
      .finally(() => this.kills.delete(killing));
    this.kills.add(killing);
  }

  /** The server does not notice a closed connection while a query runs, so it is told on another. */
  private async kill(thread: number, sql: string): Promise<void> {
    const connection = mysql.createConnection(this.config).on('error', ignore);
    const signal = AbortSignal.timeout(KILL_TIMEOUT_MS);
    const ask = async (query: string): Promise<ResultPage> =>
      (await pagesOf(connection, query, signal).next()).value;
    try {
      // The text is compared, because behind a proxy or after a restart the number may be someone else's.
      const { rows } = await ask(
        `SELECT LEFT(INFO, 1000) FROM information_schema.PROCESSLIST WHERE ID = ${thread}`,
      );
      const running = rows.at(0)?.[0]?.toString();
      if (running && sql.startsWith(running)) await ask(`KILL QUERY ${thread}`);
    } finally {
      connection.destroy();
    }
  }

  private explain(error: unknown): Error {
    const code = codeOf(error) ?? '';
    if (code === 'PUBLIC_KEY_RETRIEVAL_NOT_ALLOWED')
      return storeFailure('MySQL', this.endpoint, NEEDS_SERVER_KEY, true);
    const isRefusal =
      error instanceof SidetableError ? !error.retryable : REFUSALS.test(code) || UNHELD_TEXT.test(code);
    const { kerberos } = this.endpoint;
    const isDenial = kerberos !== undefined && code === 'ER_ACCESS_DENIED_ERROR';
    const cause = isDenial ? `Kerberos login of ${kerberos.principal}: ${messageOf(error)}` : error;
    return storeFailure('MySQL', this.endpoint, cause, isRefusal);
  }

  async close(): Promise<void> {
    await new Promise((resolve) => this.pool.end(resolve));
    await Promise.all(this.kills);
  }
}
