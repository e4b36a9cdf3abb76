import mysql, { type FieldPacket, type Pool, type PoolConnection } from 'mysql2';
import type { Table } from '../../core/catalog/table.js';
import { isList } from '../../core/data/value.js';
import { codeOf, messageOf, SidetableError } from '../../core/errors.js';
import { abortReason, onAbort, Wakeup } from '../../core/signals.js';
import { mysqlOptions } from './options.js';

/** Each cell is the server's own text, since the driver's conversions round numbers and shift times. */
export type TextRow = readonly (Buffer | null)[];

export interface ResultPage {
  readonly columns: readonly FieldPacket[];
  readonly rows: readonly TextRow[];
}

const PAGE_ROWS = 2048;

// Failures that a person must mend. Any other may pass.
const REFUSALS =
  /^ER_(\w*ACCESS_DENIED\w*|BAD_DB_ERROR|NO_DB_ERROR|NO_SUCH_TABLE|BAD_FIELD_ERROR|PARSE_ERROR|HOST_NOT_PRIVILEGED|NOT_SUPPORTED_AUTH_MODE|CANT_AGGREGATE_\w+)$/;

/** A table's connections to its server. Only the text protocol is used, which every MySQL look-alike speaks. */
export class Connections {
  private readonly pool: Pool;
  private readonly address: string;
  private readonly prepared = new WeakSet<PoolConnection>();

  constructor({ options }: Table, limit: number) {
    const { host, port, database, parameters } = options.get(mysqlOptions.url);
    this.address = `${host}:${port}`;
    this.pool = mysql.createPool({
      host,
      port,
      database,
      user: options.get(mysqlOptions.user) ?? parameters.get('user'),
      password: options.get(mysqlOptions.password) ?? parameters.get('password'),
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
      // TIMESTAMP columns then arrive in UTC, whatever the server's own zone.
      if (!this.prepared.has(connection))
        await pagesOf(connection, "SET time_zone = '+00:00'", signal).next();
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

  private explain(error: unknown): SidetableError {
    const reason = REFUSALS.test(codeOf(error) ?? '') ? 'STORE_REFUSED' : 'STORE_UNAVAILABLE';
    const what = reason === 'STORE_REFUSED' ? 'refused' : 'is unavailable';
    return new SidetableError(reason, `MySQL at ${this.address} ${what}: ${messageOf(error)}`, {
      cause: error,
    });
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
