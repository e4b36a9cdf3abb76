// Flink's escape character works inside and outside quotes, and csv-parse's only inside. So each escaped character is
// masked before a row is split, as a NUL and its code in hex, and is restored in the fields afterwards.

const CONTROL_CHARACTERS: Partial<Record<string, string>> = { 0: '\0', n: '\n', r: '\r', t: '\t' };

const codeOf = (character: string): string => character.charCodeAt(0).toString(16).padStart(2, '0');

/**
 * `escape` is an ASCII character, so the text may also be UTF-8 that was read as Latin-1. An escape character at the
 * very end is returned as `rest`.
 */
export function maskEscapes(text: string, escape: string): { masked: string; rest: string } {
  let rest = '';
  const masked = text.replace(new RegExp(`\\x${codeOf(escape)}([^]?)|\\0`, 'g'), (_, next: string = '\0') => {
    if (next === '') rest = escape;
    return next === '' || next > '\x7f' ? next : `\0${codeOf(CONTROL_CHARACTERS[next] ?? next)}`;
  });
  return { masked, rest };
}

export function unmaskEscapes(field: string): string {
  return field.replace(/\0(..)/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
}
