import { MultiRequest, MultiResponse, type Action } from '../../proto/generated/hbase/v1/client.js';
import { malformed, serverError, type HbaseError } from './errors.js';
import { regionNamed } from './region-scan.js';
import type { Region } from './regions.js';
import { decode, type Connection } from './rpc/connection.js';

/** A get or a mutation of one row. */
export interface RowAction {
  readonly key: Buffer;
  readonly request: Pick<Action, 'get' | 'mutation'>;
}

export interface MultiOutcome<T> {
  /** The actions that succeeded, in the order of their cells in the block. */
  readonly done: T[];
  readonly cellCounts: number[];
  readonly cellBlock: Buffer;
  readonly failed: Map<T, HbaseError>;
}

/** Sends one server the actions for its regions. A call that succeeds can still fail for a region or for an action. */
export async function sendMulti<T extends RowAction>(
  connection: Connection,
  byRegion: ReadonlyMap<Region, readonly T[]>,
  signal: AbortSignal,
): Promise<MultiOutcome<T>> {
  const regions = Array.from(byRegion, ([{ name }, actions]) => ({
    region: regionNamed(name),
    actions: actions.map(({ request: { get, mutation } }, index) => ({ index, get, mutation })),
  }));
  const { message, cellBlock } = await connection.call(
    'Multi',
    MultiRequest.encode({ regions }).finish(),
    signal,
  );
  const answers = decode(MultiResponse, message).regions;
  if (answers.length !== byRegion.size) throw malformed('it does not answer for each region');
  const outcome: MultiOutcome<T> = { done: [], cellCounts: [], cellBlock, failed: new Map() };
  [...byRegion.values()].forEach((actions, at) => {
    const unanswered = new Set(actions);
    for (const { index, result, exception } of answers[at].actions) {
      const action = actions.at(index);
      if (action === undefined || !unanswered.delete(action))
        throw malformed('it answers what was not asked');
      if (exception) outcome.failed.set(action, serverError(connection.address, exception));
      else if (result === undefined || result.inlineCells.length > 0)
        throw malformed('a result is not in the block');
      else {
        outcome.done.push(action);
        outcome.cellCounts.push(result.cellCount);
      }
    }
    if (unanswered.size === 0) return;
    const { exception } = answers[at];
    const error = exception
      ? serverError(connection.address, exception)
      : malformed('it leaves out some rows');
    for (const action of unanswered) outcome.failed.set(action, error);
  });
  return outcome;
}
