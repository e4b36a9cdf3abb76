const REMEMBERED = 256;

/** Remembers what was compiled from a pattern or format, which is nearly always the same in every row. */
export function memoised<T>(compile: (text: string) => T): (text: string) => T {
  const known = new Map<string, T>();
  return (text) => {
    if (known.size > REMEMBERED) known.clear();
    const compiled = known.get(text) ?? compile(text);
    known.set(text, compiled);
    return compiled;
  };
}
