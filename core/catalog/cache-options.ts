import type { KeyMatch } from '../data/keys.js';
import type { Diagnostics } from '../sql/diagnostics.js';
import { blackoutWindows, type Blackout } from './blackout.js';
import { KEYS_PER_QUERY, type DimensionRole } from './connector.js';
import { warnOfIneffective } from './ineffective-options.js';
import * as type from './option-types.js';
import { noEffect, optional, tuning, withDefault, type Option } from './options.js';
import type { Table } from './table.js';
import { timedReloadOf, timedReloadOptions, type TimedReload } from './timed-reload.js';

export type CacheMode = 'NONE' | 'LRU' | 'ALL';

const mode = optional({
  names: ['cache', 'lookup.cache', 'lookup.cache-type'],
  type: type.mapped<CacheMode>({ NONE: 'NONE', LRU: 'LRU', ALL: 'ALL', PARTIAL: 'LRU', FULL: 'ALL' }),
  description:
    'The cache. Without it: NONE, or LRU if `lookup.cache.max-rows` is set or the connector is ChunJun’s.',
});
const maxKeys = withDefault('10000', {
  names: [
    'cacheSize',
    'lookup.partial-cache.max-rows',
    'lookup.cache.max-rows',
    'connector.lookup.cache.max-rows',
    'kudu.lookup.cache.max-rows',
  ],
  type: {
    expected: 'a whole number, or all',
    parse: (value, directory) => (/^all$/i.test(value) ? Infinity : type.integer(-1).parse(value, directory)),
  },
  description: 'LRU: how many keys to keep. It never cuts ALL short.',
});
const maxBytes = withDefault('2 GB', {
  names: ['cacheMaxBytes'],
  type: type.size,
  description: 'LRU evicts to stay within it. Under ALL, a load that outgrows it fails.',
});
const ttl = withDefault('60s', {
  names: [
    'cacheTTLMs',
    'lookup.partial-cache.expire-after-write',
    'lookup.cache.ttl',
    'connector.lookup.cache.ttl',
    'kudu.lookup.cache.ttl',
    'lookup.full-cache.periodic-reload.interval',
    'lookup.cache.ttl-ms',
  ],
  type: type.duration(1),
  description: 'LRU: how long after it was read an entry expires. ALL: how often to reload.',
});
const expireAfterAccess = optional({
  names: ['lookup.partial-cache.expire-after-access'],
  type: type.duration(1),
  description: 'LRU: counted from the read, like `cacheTTLMs`, so that a busy key is refreshed too.',
});
const reloadPeriod = optional({
  names: ['lookup.cache-period'],
  type: type.duration(1),
  description: 'ALL: how often to reload, in place of `cacheTTLMs`.',
});
const staleFor = withDefault('0', {
  names: ['cacheStaleMs'],
  type: type.duration(),
  description: 'LRU: how long an expired entry still answers, while it is refreshed or the store is down.',
});
const cachesMisses = withDefault('true', {
  names: ['cacheEmpty', 'lookup.partial-cache.cache-missing-key', 'lookup.cache.caching-missing-key'],
  type: type.flag,
  description: 'LRU: whether to remember that a key has no row.',
});
const blackouts = optional({
  names: ['cacheReloadTimeBlackList'],
  type: blackoutWindows,
  description: 'ALL: when not to reload, in the script’s time zone.',
});
const keyMatch = withDefault('exact', {
  names: ['keyMatch'],
  type: type.choice('exact', 'ignore-case'),
  description: '`ignore-case` also ignores trailing spaces. Where the store cannot search so, it needs ALL.',
});
const partitioned = withDefault('false', {
  names: ['partitionedJoin'],
  type: type.flag,
  description: 'Clients send each key to one replica, so that N replicas cache N times as many.',
});
const maxRowsPerKey = withDefault('100000', {
  names: ['maxJoinRows'],
  type: type.integer(1),
  description: 'A key with more rows is an error for that key.',
});
const retries = withDefault('3', {
  names: [
    'maxRetryTimes',
    'lookup.max-retries',
    'connector.lookup.max-retries',
    'kudu.lookup.max-retries',
    'connectRetryMaxNum',
  ],
  type: type.integer(0, 100),
  description: 'How often a failed query is repeated before the lookup answers UNAVAILABLE.',
});
const timeout = withDefault('10s', {
  names: ['asyncTimeout', 'asyncTimeoutMs', 'lookup.async-timeout'],
  type: type.duration(1),
  description: 'How long one query may take, and a scan may go without a row.',
});
const concurrency = withDefault('5', {
  names: ['asyncPoolSize'],
  type: type.integer(1, 1000),
  description: 'How many queries the store is sent at once.',
});

/** The options of every dimension, whatever its store. */
export const CACHE_OPTIONS: readonly Option[] = [
  ...[
    mode,
    maxKeys,
    maxBytes,
    ttl,
    expireAfterAccess,
    reloadPeriod,
    staleFor,
    cachesMisses,
    ...Object.values(timedReloadOptions),
    blackouts,
    keyMatch,
  ],
  ...[partitioned, maxRowsPerKey, retries, timeout, concurrency],
  tuning(['parallelism', 'lookup.parallelism'], 'start more servers instead', '1'),
  tuning(['cacheMode', 'asyncResultOrder'], 'results are always in order', 'ordered'),
  tuning(['lookup.async', 'async'], 'lookups are always batched and concurrent', 'true'),
  tuning(['asyncCapacity'], 'records are looked up a batch at a time'),
  noEffect(
    ['errorLimit', 'asyncFailMaxNum', 'lookup.error-limit'],
    'a failed lookup is retried, and never taken for a miss',
  ),
];

export interface CacheSettings {
  readonly mode: CacheMode;
  readonly maxKeys: number;
  readonly maxBytes: number;
  readonly ttlMs: number;
  readonly staleMs: number;
  readonly cachesMisses: boolean;
  /** ALL reloads at a time of day, and not after `ttlMs`. */
  readonly timedReload: TimedReload | undefined;
  readonly blackouts: readonly Blackout[];
  readonly keyMatch: KeyMatch;
  readonly partitioned: boolean;
  readonly maxRowsPerKey: number;
  readonly retries: number;
  readonly timeoutMs: number;
  readonly concurrency: number;
  readonly keysPerQuery: number;
}

/** Whether the table's options alone make it a dimension. */
export function hasCacheOption({ options }: Table): boolean {
  return (
    options.has(mode) || options.written.some(({ name }) => /^(connector\.|kudu\.)?lookup\./i.test(name))
  );
}

export function configuredCacheMode({ options, dialect }: Table): CacheMode {
  const sizeImpliesLru = options.find(maxKeys)?.name.toLowerCase().endsWith('cache.max-rows') ?? false;
  const named = options.get(mode) ?? (sizeImpliesLru ? 'LRU' : dialect.defaultCache);
  // Flink turns the cache off with -1.
  return named === 'LRU' && options.get(maxKeys) < 1 ? 'NONE' : named;
}

/** The number of queries that the table's store may be sent at once. */
export function queryConcurrency(table: Table): number {
  return table.options.get(concurrency);
}

/** How long the table's store may go without answering. */
export function storeTimeoutMs(table: Table): number {
  return table.options.get(timeout);
}

/** Whether the options ask for cache ALL. A scan-only store is fully cached whatever this returns. */
export function isFullyCached(table: Table): boolean {
  return configuredCacheMode(table) === 'ALL';
}

export function lacksCacheSize(table: Table): boolean {
  return configuredCacheMode(table) !== 'NONE' && !table.options.has(maxKeys);
}

export function keyMatchOf(table: Table): KeyMatch {
  return table.options.get(keyMatch);
}

export function isPartitioned(table: Table): boolean {
  return table.options.get(partitioned);
}

function writtenTtlMs({ options, dialect }: Table): number {
  const isSeconds =
    dialect.countsCacheTtlInSeconds &&
    options.find(ttl)?.name.toLowerCase() === 'lookup.cache.ttl' &&
    /^[\d\s.]+$/.test(options.get(optional({ ...ttl, type: type.text })) ?? '');
  return options.get(ttl) * (isSeconds ? 1000 : 1);
}

export function cacheSettings(table: Table, role: DimensionRole): CacheSettings {
  const { options } = table;
  const chosen = role.isScanOnly ? 'ALL' : configuredCacheMode(table);
  const afterAccess = options.get(expireAfterAccess) ?? Infinity;
  const defaultLifetime = afterAccess < Infinity ? afterAccess : (role.defaultTtlMs ?? options.get(ttl));
  const lifetime = options.has(ttl) ? Math.min(afterAccess, writtenTtlMs(table)) : defaultLifetime;
  return {
    mode: chosen,
    maxKeys: options.get(maxKeys),
    maxBytes: options.get(maxBytes),
    ttlMs: (chosen === 'ALL' ? options.get(reloadPeriod) : undefined) ?? lifetime,
    staleMs: options.get(staleFor),
    cachesMisses: options.get(cachesMisses),
    timedReload: timedReloadOf(table),
    blackouts: options.get(blackouts) ?? [],
    keyMatch: options.get(keyMatch),
    partitioned: isPartitioned(table),
    maxRowsPerKey: options.get(maxRowsPerKey),
    retries: options.get(retries),
    timeoutMs: (options.has(timeout) ? undefined : role.defaultTimeoutMs) ?? options.get(timeout),
    keysPerQuery: role.keysPerQuery ?? KEYS_PER_QUERY,
    concurrency: queryConcurrency(table),
  };
}

/** Reports cache ALL on a table that cannot be read whole. */
export function checkCacheMode(table: Table, role: DimensionRole, diagnostics: Diagnostics): void {
  const obstacle = isFullyCached(table) ? role.scanObstacle?.(table) : undefined;
  if (obstacle !== undefined)
    diagnostics.error(table.options.spanOf(mode), `the cache cannot be ALL: ${obstacle}; use LRU or NONE`);
}

/** Says why the table cannot be looked up by these columns under its cache, if it cannot. */
export function lookupProblem(
  table: Table,
  role: DimensionRole,
  keyColumns: readonly number[],
): string | undefined {
  const obstacle = role.searchObstacle?.(table, keyColumns);
  if (obstacle === undefined) return undefined;
  const isIndexable = role.computedKey?.(table) === undefined && role.scanObstacle?.(table) === undefined;
  if (isIndexable && isFullyCached(table)) return undefined;
  const names = keyColumns.map((at) => table.fields[at].name).join(', ');
  const advice = isIndexable ? '; use cache ALL' : '';
  return `the table cannot be looked up by ${names}: ${obstacle}${advice}`;
}

export function warnOfIneffectiveCacheOptions(
  table: Table,
  role: DimensionRole,
  diagnostics: Diagnostics,
): void {
  const lruOptions = [maxKeys, staleFor, cachesMisses, expireAfterAccess];
  const { timeOfDay, days } = timedReloadOptions;
  const fullCacheOptions = [blackouts, reloadPeriod, timeOfDay, days];
  if (role.isScanOnly && role.followsChanges?.(table) !== false)
    return warnOfIneffective(
      table,
      [...lruOptions, ttl, reloadPeriod, timeOfDay, days],
      'the table is fully cached, and follows its changes',
      diagnostics,
    );
  const chosen = role.isScanOnly ? 'ALL' : configuredCacheMode(table);
  const ineffective = {
    NONE: [...lruOptions, ...fullCacheOptions, ttl, maxBytes],
    LRU: fullCacheOptions,
    ALL: lruOptions,
  }[chosen];
  warnOfIneffective(table, ineffective, `the cache is ${chosen}`, diagnostics);
  if (chosen !== 'ALL') return;
  if (timedReloadOf(table) !== undefined)
    warnOfIneffective(table, [ttl, reloadPeriod], 'the reload is timed', diagnostics);
  else
    warnOfIneffective(
      table,
      [
        timeOfDay,
        days,
        ...(table.options.get(timedReloadOptions.isTimed) ? [timedReloadOptions.isTimed] : []),
      ],
      'a timed reload needs both the strategy TIMED and its iso-time',
      diagnostics,
    );
}
