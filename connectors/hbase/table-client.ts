import type { Table } from '../../core/catalog/table.js';
import { SidetableError } from '../../core/errors.js';
import { backOff, pause } from '../../core/runtime/retry.js';
import { unlessAborted } from '../../core/runtime/signals.js';
import { HbaseError } from './errors.js';
import { sendMulti, type MultiOutcome, type RowAction } from './multi.js';
import { NO_KEY, scanRegion, type RowRange } from './region-scan.js';
import { readRegions, regionOf, type Region } from './regions.js';
import { MAX_ROW_KEY_BYTES } from './row-key.js';
import { Connection, type ConnectionSettings } from './rpc/connection.js';
import { securityOf } from './security.js';
import type { Selection, StoredRow } from './selection.js';

// About four seconds in all, which outlasts a move or a split. After that, the caller's own retries take over.
const RETRIES_WITHOUT_PROGRESS = 7;
const LONGEST_PAUSE_MS = 1000;

const onTheMove = (): HbaseError =>
  new HbaseError('moved', 'a region of the table has no server at the moment');

const passesSoon = (error: unknown): boolean =>
  error instanceof HbaseError && (error.kind === 'moved' || error.kind === 'busy');

/** Sends a table's requests to the servers of its regions, and follows the regions as they move and split. */
export class TableClient {
  private readonly settings: ConnectionSettings;
  private readonly connections = new Map<string, Connection>();
  private regions: readonly Region[] | undefined;
  private reading: { readonly result: Promise<readonly Region[]>; readonly signal: AbortSignal } | undefined;
  private isClosed = false;

  constructor(
    private readonly table: Table,
    timeoutMs: number,
  ) {
    this.settings = { security: securityOf(table), timeoutMs };
  }

  /** Checks that the table and the selected families exist, and can be read. */
  async verify(selection: Selection, signal: AbortSignal): Promise<void> {
    const key = Buffer.of(0);
    const request = { get: { row: key, families: selection.families }, mutation: undefined };
    for (const error of (await this.send([{ key, request }], signal)).values()) throw error;
  }

  /** Carries out every action, in any order. It returns those that may have failed because of some row's contents. */
  async send<T extends RowAction>(
    actions: readonly T[],
    signal: AbortSignal,
    take?: (outcome: MultiOutcome<T>) => void,
  ): Promise<Map<T, HbaseError>> {
    const suspects = new Map<T, HbaseError>();
    for (let [left, failures] = [actions, 0]; left.length > 0;) {
      const failed = await this.sendOnce(left, signal, take);
      const again: T[] = [];
      for (const [action, error] of failed) {
        if (error instanceof HbaseError && error.kind === 'row') suspects.set(action, error);
        else if (passesSoon(error)) again.push(action);
        else throw error;
      }
      failures = again.length < left.length ? 0 : failures + 1;
      if (failures > 0) await this.waitToRetry(failed.get(again[0]), failures, signal);
      left = again;
    }
    return suspects;
  }

  /** Returns each failed action's error. It waits for every server, so that nothing is under way during a retry. */
  private async sendOnce<T extends RowAction>(
    actions: readonly T[],
    signal: AbortSignal,
    take: ((outcome: MultiOutcome<T>) => void) | undefined,
  ): Promise<Map<T, unknown>> {
    const failed = new Map<T, unknown>();
    const failAll = (some: readonly T[], error: unknown): void =>
      some.forEach((each) => failed.set(each, error));
    const regions = await this.locate(signal).catch((error: unknown) => failAll(actions, error));
    if (!regions) return failed;
    const byServer = new Map<string, Map<Region, T[]>>();
    const homeless: T[] = [];
    for (const action of actions) {
      const region = regionOf(regions, action.key);
      if (region === undefined) homeless.push(action);
      else
        entryOf(
          entryOf(byServer, region.address, () => new Map<Region, T[]>()),
          region,
          () => [],
        ).push(action);
    }
    if (homeless.length > 0) failAll(homeless, onTheMove());
    const outcomes = await Promise.all(
      Array.from(byServer, ([address, byRegion]) =>
        sendMulti(this.connectionTo(address), byRegion, signal).catch((error: unknown) =>
          failAll([...byRegion.values()].flat(), error),
        ),
      ),
    );
    const answered = outcomes.filter((outcome) => outcome !== undefined);
    for (const outcome of answered) for (const [action, error] of outcome.failed) failed.set(action, error);
    for (const error of new Set(failed.values())) this.doubt(regions, error);
    for (const outcome of answered) take?.(outcome);
    return failed;
  }

  /** Groups some items by the region that held their key when last seen, keeping their order. */
  async groupByRegion<T extends { readonly key: Buffer }>(
    items: readonly T[],
    signal: AbortSignal,
  ): Promise<T[][]> {
    const regions = await this.locate(signal).catch((error: unknown) => {
      if (passesSoon(error)) return [];
      throw error;
    });
    const groups = new Map<Region | undefined, T[]>();
    for (const item of items) entryOf(groups, regionOf(regions, item.key), () => []).push(item);
    return [...groups.values()];
  }

  /** Yields each row of the range once, in order. After a failure it goes on behind the last row. */
  async *scan(range: RowRange, signal: AbortSignal): AsyncGenerator<StoredRow[], void> {
    let { start } = range;
    for (let failures = 0; ;) {
      // A failure may come after the last row of the range.
      if (range.stop.length > 0 && start.compare(range.stop) >= 0) return;
      let regions: readonly Region[] | undefined;
      try {
        regions = await this.locate(signal);
        const region = regionOf(regions, start);
        if (region === undefined) throw onTheMove();
        const { name, end, address } = region;
        const isLast = end.length === 0 || (range.stop.length > 0 && range.stop.compare(end) <= 0);
        const part = { ...range, start, stop: isLast ? range.stop : end };
        for await (const rows of scanRegion(() => this.connectionTo(address), name, part, signal)) {
          const last = rows.at(-1);
          if (last) [start, failures] = [keyAfter(last.key), 0];
          yield rows;
        }
        if (isLast) return;
        start = end;
      } catch (error) {
        this.doubt(regions, error);
        if (!passesSoon(error)) throw error;
        await this.waitToRetry(error, ++failures, signal);
      }
    }
  }

  close(): void {
    this.isClosed = true;
    for (const connection of this.connections.values()) connection.close();
  }

  private async waitToRetry(cause: unknown, failures: number, signal: AbortSignal): Promise<void> {
    if (failures > RETRIES_WITHOUT_PROGRESS || !(await pause(backOff(failures, LONGEST_PAUSE_MS), signal)))
      throw cause;
  }

  /** Forgets the regions after any error that may come of their being out of date. */
  private doubt(regions: readonly Region[] | undefined, error: unknown): void {
    const isInPlace = error instanceof HbaseError && (error.kind === 'busy' || error.kind === 'row');
    if (!isInPlace && this.regions === regions) this.regions = undefined;
  }

  /** Callers share one reading. If the caller that began it gives up, another begins anew. */
  private async locate(signal: AbortSignal): Promise<readonly Region[]> {
    while (this.regions === undefined) {
      signal.throwIfAborted();
      if (this.reading?.signal.aborted !== false)
        this.reading = { result: readRegions(this.table, this.settings, signal), signal };
      const { reading } = this;
      try {
        return (this.regions = await unlessAborted(reading.result, signal));
      } catch (error) {
        if (signal.aborted || !reading.signal.aborted) throw error;
      } finally {
        if (this.reading === reading && !signal.aborted) this.reading = undefined;
      }
    }
    return this.regions;
  }

  private connectionTo(address: string): Connection {
    if (this.isClosed) throw new SidetableError('STORE_UNAVAILABLE', 'the table is closed');
    const known = this.connections.get(address);
    if (known?.isUsable) return known;
    const connection = new Connection(address, this.settings);
    this.connections.set(address, connection);
    return connection;
  }
}

function entryOf<Key, Entry>(map: Map<Key, Entry>, key: Key, create: () => Entry): Entry {
  let entry = map.get(key);
  if (entry === undefined) map.set(key, (entry = create()));
  return entry;
}

/** The first key that can follow this one. */
export const keyAfter = (key: Buffer): Buffer =>
  key.length < MAX_ROW_KEY_BYTES ? Buffer.concat([key, Buffer.of(0)]) : keyAfterPrefix(key);

/** The first key that is greater than all keys with this prefix, or `NO_KEY` if there is none. */
export function keyAfterPrefix(prefix: Buffer): Buffer {
  const last = prefix.findLastIndex((byte) => byte < 0xff);
  return last < 0 ? NO_KEY : Buffer.concat([prefix.subarray(0, last), Buffer.of(prefix[last] + 1)]);
}
