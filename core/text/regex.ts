/** Text as a part of a regular expression that has the `u` flag. It is also valid between square brackets. */
export const escapeRegex = (text: string): string =>
  text.replace(/[^\p{L}\p{N}]/gu, (mark) => `\\u{${(mark.codePointAt(0) ?? 0).toString(16)}}`);
