import { rowsWhere } from '../core/data/batch.js';
import type { Column } from '../core/data/column.js';
import { encodeColumn } from '../core/data/wire.js';
import { SidetableError } from '../core/errors.js';
import { LOOKUP_COLUMNS } from '../core/grpc-methods.js';
import { LIMITS } from '../core/limits.js';
import { decodeAnswer, failedAnswer, mergeAnswers, type ColumnAnswer } from './column-answer.js';
import { anotherMayAnswer, healthiest, type ReplicaSet } from './replica-set.js';
import type { CallLimits, Replica } from './replica.js';
import { ownersOf } from './routing.js';

export interface ColumnQuestion {
  readonly table: string;
  readonly keyColumns: readonly string[];
  /** A column for each key column. */
  readonly keys: readonly Column[];
  /** Empty for all. */
  readonly columns: readonly string[];
  readonly partitioned: boolean;
  readonly bypassCachedMisses: boolean;
  readonly expectedFingerprint?: string;
}

/**
 * Looks up any number of keys: it routes them, splits what is too large for one call, and tries each other
 * replica in place of one that fails. It does not wait to try again.
 */
export async function lookupColumns(
  replicas: ReplicaSet,
  question: ColumnQuestion,
  limits: CallLimits,
): Promise<ColumnAnswer> {
  const ask = async (keys: readonly Column[], candidates: readonly Replica[]): Promise<ColumnAnswer> => {
    const { length } = keys[0];
    if (!question.partitioned || length === 0 || candidates.length === 1)
      return askOne(keys, replicas.pick(candidates), candidates);
    const usable = healthiest(candidates);
    const owners = ownersOf(
      keys,
      usable.map((replica) => replica.address),
    );
    const groups = usable.map((replica, index) => ({
      replica,
      rows: rowsWhere(length, (row) => owners[row] === index),
    }));
    return askInParts(
      keys,
      groups.filter(({ rows }) => rows.length > 0),
      (part, { replica }) => askOne(part, replica, candidates),
    );
  };

  const askOne = async (
    keys: readonly Column[],
    replica: Replica,
    candidates: readonly Replica[],
  ): Promise<ColumnAnswer> => {
    try {
      return await askSplitting(replica, { ...question, keys }, limits);
    } catch (error) {
      if (candidates.length === 1 || !anotherMayAnswer(error)) throw error;
      return ask(
        keys,
        candidates.filter((each) => each !== replica),
      );
    }
  };

  return ask(question.keys, await replicas.all());
}

async function askInParts<Group extends { rows: Int32Array }>(
  keys: readonly Column[],
  groups: readonly Group[],
  ask: (keys: readonly Column[], group: Group) => Promise<ColumnAnswer>,
): Promise<ColumnAnswer> {
  const parts = groups.map(async (group) => ({
    keys: group.rows,
    answer: await ask(
      keys.map((key) => key.take(group.rows)),
      group,
    ),
  }));
  return mergeAnswers(keys[0].length, await Promise.all(parts));
}

async function askSplitting(
  replica: Replica,
  question: ColumnQuestion,
  limits: CallLimits,
): Promise<ColumnAnswer> {
  const { table, keys, bypassCachedMisses, expectedFingerprint = '' } = question;
  const { length } = keys[0];
  const ask = (part: readonly Column[]): Promise<ColumnAnswer> =>
    askSplitting(replica, { ...question, keys: part }, limits);
  const inHalves = (): Promise<ColumnAnswer> => {
    const all = rowsWhere(length);
    return askInParts(
      keys,
      [{ rows: all.subarray(0, length >> 1) }, { rows: all.subarray(length >> 1) }],
      ask,
    );
  };
  if (length > LIMITS.keysPerCall) return inHalves();
  const encoded = keys.map(encodeColumn);
  if (length > 1 && encoded.reduce((bytes, { data }) => bytes + data.length, 0) > LIMITS.requestBytes / 2)
    return inHalves();
  const request = {
    table,
    keys: encoded,
    keyCount: length,
    keyColumns: [...question.keyColumns],
    columns: [...question.columns],
    bypassCachedMisses,
    expectedFingerprint,
  };
  try {
    return decodeAnswer(await replica.call(LOOKUP_COLUMNS, request, limits), length);
  } catch (error) {
    if (!(error instanceof SidetableError) || error.reason !== 'ANSWER_TOO_LARGE' || length === 0)
      throw error;
    if (length > 1) return inHalves();
    const tooLarge = new SidetableError(
      'TOO_MANY_ROWS',
      `table ${table}: the key's rows are larger than the limit of ${LIMITS.answerBytes} bytes`,
    );
    return failedAnswer(await ask(keys.map((key) => key.slice(0, 0))), tooLarge);
  }
}
