import mysql, { type FieldPacket, type Pool, type PoolConnection } from 'mysql2';
import { isList } from '../../core/data/value.js';
import { codeOf } from '../../core/errors.js';
import { abortReason, onAbort, Wakeup } from '../../core/signals.js';
import { readAuthority, storeFailure, type Endpoint } from '../jdbc/endpoint.js';

/** Each cell is the server's own text, since the driver's conversions round numbers and shift times. */
export type TextRow = readonly (Buffer | null)[];

export interface ResultPage {
  readonly columns: readonly FieldPacket[];
  readonly rows: readonly TextRow[];
}

const PAGE_ROWS = 2048;

// Failures that a person must mend. Any other may pass.
const REFUSALS =
  /^ER_(\w*ACCESS_DENIED\w*|BAD_DB_ERROR|NO_DB_ERROR|NO_SUCH_TABLE|BAD_FIELD_ERROR|PARSE_ERROR|HOST_NOT_PRIVILEGED|NOT_SUPPORTED_AUTH_MODE|CANT_AGGREGATE_\w+|SECURE_TRANSPORT_REQUIRED|NO_DEFAULT_FOR_\w+|NON_(INSERTABLE|UPDATABLE)_TABLE|\w+_GENERATED_COLUMN|FIELD_SPECIFIED_TWICE)$/;

// Bad values that come without a telling SQLSTATE.
const BAD_VALUES = /^(WARN_DATA_TRUNCATED|ER_(TRUNCATED_WRONG_VALUE_FOR_FIELD|INVALID_CHARACTER_STRING|CHECK_CONSTRAINT_VIOLATED|NO_PARTITION_FOR_GIVEN_VALUE))$/;

/** Whether the driver's error is about a row's values: by SQLSTATE, a bad value, a constraint or a trigger's SIGNAL. */
export function blamesRow(error: unknown): boolean {
  const state = error instanceof Error && 'sqlState' in error ? String(error.sqlState) : '';
  return /^(22|23|45)/.test(state) || BAD_VALUES.test(codeOf(error) ?? '');
}

// TIMESTAMP columns then arrive in UTC, and each statement commits, whatever the server's own settings.
const SETUP = ["SET time_zone = '+00:00'", 'SET autocommit = 1'];

/** A table's connections to its server. Only the text protocol is used, which every MySQL look-alike speaks. */
export class Connections {
  private readonly pool: Pool;
  private readonly prepared = new WeakSet<PoolConnection>();

  static async open(endpoint: Endpoint, limit: number): Promise<Connections> {
    return new Connections(endpoint, await readAuthority(endpoint), limit);
  }

  private constructor(private readonly endpoint: Endpoint, ca: string | undefined, limit: number) {
    const { host, port, database, user, password, tls } = endpoint;
    this.pool = mysql.createPool({
      ...{ host, port, database, user, password },
      ssl: tls === 'off' ? undefined : { ca, rejectUnauthorized: tls !== 'encrypt', verifyIdentity: tls === 'identity' },
      connectTimeout: endpoint.connectTimeoutMs,
      charset: 'utf8mb4',
      connectionLimit: limit,
      enableKeepAlive: true,
      flags: ['-LOCAL_FILES'],
    });
  }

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
      if (!this.prepared.has(connection)) for (const setting of SETUP) await pagesOf(connection, setting, signal).next();
      this.prepared.add(connection);
      const last = yield* pagesOf(connection, sql, signal);
      isReusable = true;
      yield last;
    } catch (error) {
      throw signal.aborted ? error : this.explain(error);
    } finally {
      if (isReusable) connection?.release();
      else connection?.destroy();
    }
  }

  private explain(error: unknown): Error {
    return storeFailure('MySQL', this.endpoint, error, REFUSALS.test(codeOf(error) ?? ''));
  }

  close(): Promise<void> {
    return new Promise((resolve) => this.pool.end(() => resolve()));
  }
}

function isTextRow(row: unknown): row is TextRow {
  return isList(row);
}

/** Yields full pages, and returns the last. The driver's own stream costs a promise a row, and hangs when the connection is lost. */
async function* pagesOf(
  connection: PoolConnection,
  sql: string,
  signal: AbortSignal,
): AsyncGenerator<ResultPage, ResultPage> {
  const wakeup = new Wakeup();
  const state: { columns: readonly FieldPacket[]; rows: TextRow[]; hasEnded: boolean; failure?: Error } = {
    columns: [],
    rows: [],
    hasEnded: false,
  };
  const fail = (error: Error): void => {
    state.failure ??= error;
    wakeup.wake();
  };
  connection.on('error', fail);
  const release = onAbort(signal, () => fail(abortReason(signal)));
  connection
    .query({ sql, rowsAsArray: true, typeCast: false })
    .on('error', fail)
    .on('fields', (columns: FieldPacket[] | undefined) => (state.columns = columns ?? []))
    .on('result', (row: unknown) => {
      if (!isTextRow(row) || state.rows.push(row) < PAGE_ROWS) return;
      connection.pause();
      wakeup.wake();
    })
    .on('end', () => {
      state.hasEnded = true;
      wakeup.wake();
    });
  try {
    for (;;) {
      if (state.failure) throw state.failure;
      if (state.hasEnded) return { columns: state.columns, rows: state.rows };
      if (state.rows.length < PAGE_ROWS) {
        await wakeup.wait();
        continue;
      }
      yield { columns: state.columns, rows: state.rows.splice(0) };
      connection.resume();
    }
  } finally {
    release();
    connection.off('error', fail);
  }
}
