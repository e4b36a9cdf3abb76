import type { Collection, Document, MongoClient } from 'mongodb';
import { storeTimeoutMs } from '../../core/catalog/cache-options.js';
import type { Dimension, KeyLookup } from '../../core/catalog/connector.js';
import { storeName, type StoredColumn, type Table } from '../../core/catalog/table.js';
import { batchOf } from '../../core/data/batch-builder.js';
import { rowsWhere, type Batch } from '../../core/data/batch.js';
import type { KeyMatch } from '../../core/data/keys.js';
import { storeRefused } from '../../core/errors.js';
import type { Log } from '../../core/runtime/log.js';
import { MAX_TIMER_MS } from '../../core/runtime/retry.js';
import { Sessions, type Session } from '../common/sessions.js';
import { sparseRows } from '../common/sparse-rows.js';
import { mongoDriver } from './driver.js';
import { filterOf } from './filter.js';
import { mongoOptions } from './options.js';
import { memberOf, readValue } from './values.js';

/** A query may have 16 MiB, so a key above this size is asked for by itself. */
const LARGE_KEY_BYTES = 1024 * 1024;

export class MongoDimension implements Dimension {
  private readonly sessions: Sessions<MongoClient>;
  private readonly projection: Document;
  /** The sets of key columns that have already been warned about. */
  private readonly warned = new Set<string>();

  constructor(
    private readonly table: Table,
    private readonly log: Log,
  ) {
    this.sessions = new Sessions(mongoDriver(table));
    this.projection = { _id: 0, ...Object.fromEntries(table.fields.map(({ path }) => [path[0], 1])) };
  }

  verify(signal: AbortSignal): Promise<void> {
    return this.sessions.current().use(signal, async (client) => {
      await this.collectionIn(client).findOne({}, { projection: { _id: 1 } });
      await this.checkExists(client);
    });
  }

  async *scan(signal: AbortSignal): AsyncGenerator<Batch, void> {
    yield* this.find(this.sessions.current(), {}, signal);
  }

  async prepareLookup(
    keyColumns: readonly number[],
    _: KeyMatch,
    preparing: AbortSignal,
  ): Promise<KeyLookup> {
    const columns = keyColumns.map((at) => this.table.fields[at]);
    await this.sessions.current().use(preparing, (client) => this.warnUnlessIndexed(client, columns));
    const maxTimeMS = Math.min(storeTimeoutMs(this.table), MAX_TIMER_MS);
    return async (keys, signal, take) => {
      const values = sparseRows([...columns.keys()], keys.columns);
      const isLarge = (row: number): boolean =>
        keys.columns.some(({ sizes }) => sizes[row] > LARGE_KEY_BYTES);
      const groups = [
        values.filter((_, row) => !isLarge(row)),
        ...Array.from(rowsWhere(keys.length, isLarge), (row) => [values[row]]),
      ];
      for (const group of groups.filter(({ length }) => length > 0))
        for await (const rows of this.find(
          this.sessions.current(),
          filterOf(columns, group),
          signal,
          maxTimeMS,
        ))
          take(rows);
    };
  }

  private async *find(
    session: Session<MongoClient>,
    filter: Document,
    signal: AbortSignal,
    maxTimeMS?: number,
  ): AsyncGenerator<Batch, void> {
    const { projection, table } = this;
    const batchSize = table.options.get(mongoOptions.fetchSize);
    const cursor = await session.use(signal, (client) =>
      Promise.resolve(
        this.collectionIn(client).find(filter, { projection, batchSize, ...(maxTimeMS && { maxTimeMS }) }),
      ),
    );
    let isEmpty = true;
    try {
      while (await session.use(signal, () => cursor.hasNext())) {
        const documents = await session.use(signal, () => Promise.resolve(cursor.readBufferedDocuments()));
        isEmpty = false;
        yield batchOf(table.fields, documents, (document, at) =>
          readValue(table.fields[at].type, table.fields[at].path.reduce<unknown>(memberOf, document)),
        );
      }
    } finally {
      cursor.close().catch(() => undefined);
    }
    if (isEmpty) await session.use(signal, (client) => this.checkExists(client));
  }

  /** A collection that does not exist looks empty. */
  private async checkExists(client: MongoClient): Promise<void> {
    const { dbName, collectionName: name, namespace } = this.collectionIn(client);
    const found = client
      .db(dbName)
      .listCollections({ name }, { nameOnly: true, authorizedCollections: true });
    if ((await found.toArray()).length === 0) throw storeRefused(`MongoDB has no collection ${namespace}`);
  }

  private async warnUnlessIndexed(client: MongoClient, columns: readonly StoredColumn[]): Promise<void> {
    const names = columns.map(storeName);
    // A view has no indexes of its own, and a user may not be allowed to list them.
    const indexes = await this.collectionIn(client)
      .indexes()
      .catch(() => undefined);
    if (
      indexes?.some(({ key }) => names.includes(Object.keys(key)[0])) !== false ||
      this.warned.has(names.join())
    )
      return;
    this.warned.add(names.join());
    this.log.warn(
      `each lookup by ${names.join(', ')} reads the whole collection; create an index, or use cache ALL`,
    );
  }

  private collectionIn(client: MongoClient): Collection {
    const { options } = this.table;
    return client.db(options.get(mongoOptions.database)).collection(options.get(mongoOptions.collection));
  }

  close(): Promise<void> {
    return Promise.resolve(this.sessions.close());
  }
}
