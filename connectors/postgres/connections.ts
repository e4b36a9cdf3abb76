import pg from 'pg';
import { PAGE_ROWS } from '../../core/catalog/connector.js';
import { messageOf, SidetableError } from '../../core/errors.js';
import { unlessAborted } from '../../core/signals.js';
import { storeFailure, type Endpoint } from '../jdbc/endpoint.js';
import { readPems } from '../tls.js';

/** Each cell is the server's own text, since the driver's conversions round numbers and shift times. */
export type TextRow = (string | null)[];

export type Parameter = string | Buffer | null | readonly Parameter[];

// Fixes the spelling of values, whatever the server's own settings.
const SETUP = `SELECT pg_backend_pid(), set_config('TimeZone', 'UTC', false), set_config('DateStyle', 'ISO', false),
  set_config('extra_float_digits', '3', false), set_config('bytea_output', 'hex', false)`;

// The text is compared too, because behind a pooler the process may by now serve someone else.
const CANCEL = `SELECT pg_cancel_backend(pid) FROM pg_stat_activity
  WHERE pid = $1 AND state = 'active' AND query = left($2, length(query))`;

// SQLSTATEs of a lost connection, a deadlock, a lack of resources, a shutdown, a lock, and a standby.
const PASSING = /^(08|40|53|57|58|55P03|25006)/;

export const sqlState = (error: unknown): string | undefined =>
  error instanceof pg.DatabaseError ? error.code : undefined;

async function rowsOf(client: pg.ClientBase, text: string, values: Parameter[] = []): Promise<TextRow[]> {
  return (await client.query<TextRow>({ text, values, rowMode: 'array' })).rows;
}

type TakePage = (rows: TextRow[]) => void;

/** Hands on full pages as they arrive, and gives the last. Unlike a cursor, it costs no further round trip. */
function pagesOf(
  client: pg.ClientBase,
  text: string,
  values: Parameter[],
  take: TakePage,
): Promise<TextRow[]> {
  const config: pg.QueryArrayConfig = { text, values, rowMode: 'array' };
  const query = new pg.Query<TextRow>(config);
  const rows: TextRow[] = [];
  return new Promise((resolve, reject) => {
    query.on('row', (row) => {
      try {
        if (rows.push(row) === PAGE_ROWS) take(rows.splice(0));
      } catch (error) {
        reject(error instanceof Error ? error : new Error(messageOf(error)));
      }
    });
    query.on('error', reject).on('end', () => resolve(rows));
    client.query(query);
  });
}

const ignore = (): void => undefined;

/** A table's connections to its server. */
export class Connections {
  private readonly pool: pg.Pool;
  private readonly processIds = new WeakMap<pg.PoolClient, string | null>();
  private readonly cancellations = new Set<Promise<void>>();

  static async open(endpoint: Endpoint, limit: number): Promise<Connections> {
    const { host, port, database, user, password, tls } = endpoint;
    const ssl = {
      host,
      ...(await readPems(endpoint.pemFiles)),
      rejectUnauthorized: tls !== 'encrypt',
      ...(tls === 'identity' ? {} : { checkServerIdentity: () => undefined }),
    };
    const config: pg.ClientConfig = {
      ...{ host, port, database, user, password },
      ssl: tls !== 'off' && ssl,
      application_name: 'sidetable',
      connectionTimeoutMillis: endpoint.connectTimeoutMs,
      keepAlive: true,
      keepAliveInitialDelayMillis: 30_000,
      types: { getTypeParser: () => String },
    };
    return new Connections(endpoint, config, limit);
  }

  private constructor(
    private readonly endpoint: Endpoint,
    private readonly config: pg.ClientConfig,
    limit: number,
  ) {
    // A lost connection fails its query, or leaves the pool if it has none. Unheard, it would end the process.
    this.pool = new pg.Pool({ ...config, max: limit })
      .on('error', ignore)
      .on('connect', (client) => client.on('error', ignore));
  }

  /** With `take`, it gives only the rows that have not gone there as full pages. */
  async query(sql: string, values: Parameter[], signal: AbortSignal, take?: TakePage): Promise<TextRow[]> {
    const client = await this.connect(signal);
    let isReusable = false;
    try {
      const rows = await this.run(client, sql, values, signal, take);
      isReusable = true;
      return rows;
    } catch (error) {
      // A sink meets many rejected rows in a row, and they leave the connection sound.
      isReusable = error instanceof Error && /^2[23]/.test(sqlState(error.cause) ?? '');
      throw error;
    } finally {
      client.release(!isReusable);
    }
  }

  /** Reads through a cursor, so only one page is held. */
  async *stream(sql: string, signal: AbortSignal): AsyncGenerator<TextRow[]> {
    const client = await this.connect(signal);
    let isReusable = false;
    try {
      await this.run(client, 'BEGIN READ ONLY', [], signal);
      await this.run(client, `DECLARE scan NO SCROLL CURSOR FOR ${sql}`, [], signal);
      for (let isFull = true; isFull;) {
        const rows = await this.run(client, `FETCH ${PAGE_ROWS} FROM scan`, [], signal);
        isFull = rows.length === PAGE_ROWS;
        yield rows;
      }
      await this.run(client, 'COMMIT', [], signal);
      isReusable = true;
    } finally {
      client.release(!isReusable);
    }
  }

  private async connect(signal: AbortSignal): Promise<pg.PoolClient> {
    const connecting = this.pool.connect();
    try {
      const client = await unlessAborted(connecting, signal);
      if (!this.processIds.has(client))
        this.processIds.set(client, (await unlessAborted(rowsOf(client, SETUP), signal))[0][0]);
      return client;
    } catch (error) {
      connecting.then((client) => client.release(true), ignore);
      throw signal.aborted ? error : this.explain(error);
    }
  }

  private async run(
    client: pg.PoolClient,
    sql: string,
    values: Parameter[],
    signal: AbortSignal,
    take?: TakePage,
  ): Promise<TextRow[]> {
    signal.throwIfAborted();
    try {
      return await unlessAborted(
        take ? pagesOf(client, sql, values, take) : rowsOf(client, sql, values),
        signal,
      );
    } catch (error) {
      if (!signal.aborted) throw error instanceof SidetableError ? error : this.explain(error);
      const cancelling: Promise<void> = this.cancel(this.processIds.get(client) ?? null, sql).finally(() =>
        this.cancellations.delete(cancelling),
      );
      this.cancellations.add(cancelling);
      throw error;
    }
  }

  /** The server does not notice a closed connection while a query runs, so it is told on another. */
  private async cancel(processId: string | null, sql: string): Promise<void> {
    const client = new pg.Client({ ...this.config, connectionTimeoutMillis: 2000, query_timeout: 2000 });
    client.on('error', ignore);
    await client
      .connect()
      .then(() => rowsOf(client, CANCEL, [processId, sql]))
      .catch(ignore);
    await client.end().catch(ignore);
  }

  private explain(error: unknown): Error {
    const state = sqlState(error);
    const isRefusal = state === undefined ? messageOf(error).startsWith('SASL') : !PASSING.test(state);
    return storeFailure('PostgreSQL', this.endpoint, error, isRefusal);
  }

  async close(): Promise<void> {
    await this.pool.end();
    await Promise.all(this.cancellations);
  }
}
