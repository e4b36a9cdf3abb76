import { setMaxListeners } from 'node:events';
import { cacheSettings, lookupProblem, type CacheSettings } from '../../core/catalog/cache-options.js';
import type { Dimension } from '../../core/catalog/connector.js';
import { fingerprintOf } from '../../core/catalog/dimensions.js';
import type { StoredColumn, Table } from '../../core/catalog/table.js';
import type { Column } from '../../core/data/column.js';
import { isNested, type ScalarType } from '../../core/data/types.js';
import { encodeField } from '../../core/data/wire.js';
import { withTableName, SidetableError } from '../../core/errors.js';
import { LIMITS } from '../../core/limits.js';
import { tableLog } from '../../core/runtime/log.js';
import { didYouMean, findNamed } from '../../core/text/names.js';
import * as proto from '../../proto/generated/sidetable/v1/lookup.js';
import {
  BYTES_PER_WAITING_KEY,
  type Cache,
  type CacheUsage,
  type Keys,
  type LookupOptions,
} from '../cache/cache.js';
import { FullCache } from '../cache/full-cache.js';
import { KeySets } from '../cache/key-sets.js';
import { KeyedCache } from '../cache/keyed-cache.js';
import type { StateFolder } from '../state/state-folder.js';
import { answerOf, type Answer } from './answer.js';
import { ComputedKeys } from './computed-keys.js';
import { contentFingerprint, type TableDefinition } from './definition.js';
import { TableCounts, type Observers } from './observers.js';
import { Store, tracedQueries } from './store.js';
import { TableHealth } from './table-health.js';

export interface OpenOptions {
  readonly observers: Observers;
  readonly stateFolder: StateFolder | undefined;
  /** Another definition is already answering under this table's name. */
  readonly isReplacement: boolean;
  readonly onChange: () => void;
}

export interface KeyField {
  readonly name: string;
  readonly type: ScalarType;
}

export interface KeyRequest {
  /** Empty for the primary key. */
  readonly keyColumns: readonly string[];
  /** Reads the request's keys as columns of the given types. */
  readKeys(fields: readonly KeyField[]): Column[];
}

// What a value takes in an answer beside its own bytes.
const BYTES_PER_CELL = 4;

/** One dimension: its store, its cache, and the meaning of its columns' names. */
export class ServedTable {
  readonly health: TableHealth;
  private readonly fingerprint: string;
  private readonly table: Table;
  readonly settings: CacheSettings;
  readonly counts = new TableCounts();
  private readonly inFlight = { calls: 0, keyBytes: 0 };
  private readonly cache: Cache;
  private readonly keySets: KeySets;
  private readonly computedKeys: ComputedKeys | undefined;
  private readonly closing = new AbortController();
  private readonly maintained: Promise<void>;

  static async open(definition: TableDefinition, openOptions: OpenOptions): Promise<ServedTable> {
    const log = tableLog(openOptions.observers.log, definition.table.name);
    const dimension = await definition.role.open(definition.table, log);
    return new ServedTable(definition, dimension, {
      ...openOptions,
      observers: { ...openOptions.observers, log },
    });
  }

  private constructor(
    readonly definition: TableDefinition,
    private readonly dimension: Dimension,
    { observers: { log, timeQuery }, stateFolder, isReplacement, onChange }: OpenOptions,
  ) {
    const table = (this.table = definition.table);
    const settings = (this.settings = cacheSettings(table, definition.role));
    const health = (this.health = new TableHealth(log, this.counts, onChange));
    this.fingerprint = fingerprintOf(table, definition.role);
    setMaxListeners(0, this.closing.signal);
    const computedKey = settings.mode === 'ALL' ? definition.role.computedKey?.(table) : undefined;
    this.computedKeys = computedKey && new ComputedKeys(table, computedKey);
    const held = this.computedKeys?.held ?? table;
    this.keySets = new KeySets(held.primaryKey, (set) => this.cache.forget(set));
    const context = {
      keySets: this.keySets,
      table: held,
      settings,
      health,
      log,
      counts: this.counts,
      store: new Store(
        dimension,
        settings,
        tracedQueries(table.name, definition.role.identity(table), timeQuery),
      ),
      closed: this.closing.signal,
    };
    this.cache =
      settings.mode === 'ALL'
        ? new FullCache(
            context,
            stateFolder?.fileOf(table.name, contentFingerprint(definition), log, isReplacement),
          )
        : new KeyedCache(context);
    this.maintained = this.cache.maintain();
  }

  get name(): string {
    return this.table.name;
  }

  /** An empty fingerprint matches any table. */
  expect(fingerprint: string): this {
    if (fingerprint === '' || fingerprint === this.fingerprint) return this;
    throw new SidetableError(
      'TABLE_MISMATCH',
      `the server's table ${this.name} is not the one that the script declares: it names another store or another table in it`,
    );
  }

  async lookup(request: KeyRequest, columns: readonly string[], options: LookupOptions): Promise<Answer> {
    return this.withNameOnFailure(async () => {
      const wanted = columns.length > 0 ? this.positionsOf(columns) : [...this.table.fields.keys()];
      const keys = this.keysOf(request);
      return this.admit(keys, async () => {
        const { computedKeys } = this;
        const matches = await this.cache.lookup(keys, options);
        options.hold?.(matches.packed.position + BYTES_PER_CELL * matches.rowCount * wanted.length);
        const answer = answerOf(computedKeys?.held ?? this.table, matches, wanted);
        return computedKeys?.withKeyColumns(answer, keys.asked, wanted) ?? answer;
      });
    });
  }

  /**
   * Limits the calls and key bytes that wait for this table, so that a slow store neither fills the memory nor
   * starves other tables.
   */
  private async admit(keys: Keys, work: () => Promise<Answer>): Promise<Answer> {
    const { inFlight, counts } = this;
    if (inFlight.calls >= LIMITS.callsPerTable || inFlight.keyBytes >= LIMITS.keyBytesPerTable)
      throw new SidetableError('OVERLOADED', `${inFlight.calls} calls are already waiting for it`);
    const keyBytes = keys.parts.reduce(
      (sum, { bytes, length }) => sum + bytes.length + BYTES_PER_WAITING_KEY * length,
      0,
    );
    const startedAt = performance.now();
    keys.set.calls++;
    inFlight.calls++;
    inFlight.keyBytes += keyBytes;
    try {
      return await work();
    } finally {
      keys.set.calls--;
      inFlight.calls--;
      inFlight.keyBytes -= keyBytes;
      counts.calls++;
      counts.callMs += performance.now() - startedAt;
    }
  }

  usage(): CacheUsage {
    return this.cache.usage();
  }

  /** Brings the given keys, or the whole table, up to date. */
  refresh(request?: KeyRequest): Promise<void> {
    return this.withNameOnFailure(() => this.cache.refresh(request && this.keysOf(request)));
  }

  private async withNameOnFailure<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw withTableName(this.name, error);
    }
  }

  private positionsOf(names: readonly string[]): number[] {
    const { fields } = this.table;
    const positions = names.map((name) => {
      const field = findNamed(fields, name);
      if (field !== undefined) return fields.indexOf(field);
      throw new SidetableError(
        'COLUMN_NOT_FOUND',
        `there is no column ${name}${didYouMean(
          name,
          fields.map((each) => each.name),
        )}`,
      );
    });
    if (new Set(positions).size < positions.length)
      throw new SidetableError('INVALID_REQUEST', 'a column is named twice');
    return positions;
  }

  /** `asked` are the keys as the request gives them, in the table's order of columns. */
  private keysOf(request: KeyRequest): Keys & { readonly asked: readonly Column[] } {
    const positions =
      request.keyColumns.length > 0 ? this.positionsOf(request.keyColumns) : this.table.primaryKey;
    if (positions.length === 0)
      throw new SidetableError('INVALID_REQUEST', 'it has no primary key, so the key columns must be named');
    const { role } = this.definition;
    const problem = role.searchObstacle && lookupProblem(this.table, role, positions);
    if (problem !== undefined) throw new SidetableError('STORE_REFUSED', problem);
    const parts = request.readKeys(positions.map((index) => keyField(this.table.fields[index])));
    const asked = positions.toSorted((a, b) => a - b).map((index) => parts[positions.indexOf(index)]);
    const keys = this.computedKeys?.heldKeys(asked, this.keySets);
    return { ...(keys ?? { set: this.keySets.of(positions), parts: asked }), asked };
  }

  describe(): proto.Table {
    const { table, settings, health } = this;
    const { rows, bytes, ageMs } = this.cache.usage();
    return {
      name: table.name,
      columns: table.fields.map(encodeField),
      primaryKey: table.primaryKey.map((index) => table.fields[index].name),
      connector: table.connectorName,
      cacheMode: proto.CacheMode[settings.mode],
      state: proto.TableState[health.state],
      rowCount: BigInt(rows),
      cacheBytes: BigInt(bytes),
      ageSeconds: ageMs === undefined ? undefined : ageMs / 1000,
      lastError: health.lastError?.message ?? '',
      fingerprint: this.fingerprint,
      partitioned: settings.partitioned,
      queryTimeoutSeconds: settings.timeoutMs / 1000,
      queryRetries: settings.retries,
    };
  }

  async close(): Promise<void> {
    const reason = new SidetableError('SERVER_UNAVAILABLE', 'the table is being closed');
    this.closing.abort(reason);
    // Ends the wait of lookups for a first load.
    if (this.health.state === 'LOADING') this.health.failed(reason);
    await this.maintained;
    await this.dimension.close();
  }
}

function keyField({ name, type }: StoredColumn): KeyField {
  if (isNested(type))
    throw new SidetableError('INVALID_REQUEST', `the ${type.kind} column ${name} cannot be a key`);
  return { name, type };
}
