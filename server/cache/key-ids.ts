import { safeInt64At } from '../../core/data/bytes.js';
import type { Column } from '../../core/data/column.js';
import { isInteger } from '../../core/data/types.js';
import { LIMITS } from '../../core/limits.js';
import type { KeySet } from './cache.js';
import { keyText } from './key-index.js';

/** Stands for a key of one key set in a `Map`. */
export type KeyId = number | string;

/** The id of each encoded key, or undefined for NULL. Integers get numbers, which hash several times faster. */
export function keyIds(set: KeySet, keys: Column): (row: number) => KeyId | undefined {
  const { view, starts, sizes } = keys;
  const isNumber = isInteger(keys.type);
  const prefix = String.fromCharCode(set.id);
  return (row) => {
    if (sizes[row] < 0) return undefined;
    if (isNumber) {
      const value = sizes[row] === 4 ? view.getInt32(starts[row], true) : safeInt64At(view, starts[row]);
      const id = value * LIMITS.keySetsPerTable + set.id;
      if (Number.isSafeInteger(id)) return id;
    }
    return prefix + keyText(keys, row);
  };
}
