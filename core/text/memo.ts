import { LRUCache } from 'lru-cache';

const CACHED_PATTERNS = 256;

/** Remembers what was compiled from a pattern or format, which is nearly always the same in every row. */
export function memoised<T extends object>(compile: (text: string) => T): (text: string) => T {
  const compiled = new LRUCache<string, T>({ max: CACHED_PATTERNS, memoMethod: (text) => compile(text) });
  return (text) => compiled.get(text) ?? compiled.memo(text);
}
