import type { Span } from './ast.js';

// Stands for each hidden character, so that offsets stay the same.
const HIDDEN = '\ue000';

const OPTION_LIST = /\b(?:WITH|OPTIONS)\s*\([\s\S]*?(?:\)\s*(?:;|\*\/|LIKE\b)|$)/gi;
const OPTION_NAME = /(?<![\w.-])([\w.-]+)['"`]?[ \t]*(=\s*|:?[ \t]*(?=['"]))/g;
const SECRET_NAME = /pass|pwd|secret|token|jaas|credential|access.?key|user.?info/i;
// Matches a properly quoted value. Any other value is hidden to the end of its line.
const WHOLE_VALUE = /'(?:[^']|'')*'(?=\s*(?:[,，);]|--|\/\*|$)|\s+\S+\s*=)|.*/my;
const SECRET_IN_URL = new RegExp(
  [
    /(?<=:\/\/[^\s/:@']{0,200}:)[^\s']{1,200}(?=@)/,
    // A login before an address that has no scheme, in a value by itself or in an option list.
    /(?<=^|(?:ur[il]|address)'?\s{0,20}=\s{0,20}')(?!jdbc:)[^\s/']{1,200}(?=@)/,
    // A web service may take its key under any name.
    /(?<=(?:^|url'?\s{0,20}=\s{0,20}')https?:\/\/[^\s'?]{1,500}\?)[^\s']+/,
    /(?<=[?&;,][\w.]{0,40}(?:password|pwd)\d?=|_TOKEN:)[^&'\s]+/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'gi',
);

/** Hides the credentials that an address may carry. */
export function redactUrls(text: string, mask: (secret: string) => string = () => '***'): string {
  return text.replace(SECRET_IN_URL, mask);
}

/**
 * The script with its secrets hidden. It works on the raw text, since a script with a mistake may not
 * parse. In an option list it hides every value not known to be public, so a misspelt `pasword` is safe.
 */
function hideSecrets(text: string, isPublicOption: (name: string) => boolean): string {
  const hide = (secret: string): string => secret.replace(/[^\n]/g, HIDDEN);
  const lists = Array.from(text.matchAll(OPTION_LIST), (list) => [list.index, list.index + list[0].length]);
  const names = new RegExp(OPTION_NAME);
  let result = '';
  let list = 0;
  for (let match = names.exec(text); match !== null; match = names.exec(text)) {
    const [, name, separator] = match;
    while (list < lists.length && lists[list][1] <= match.index) list++;
    const isOption = list < lists.length && lists[list][0] <= match.index && separator.startsWith('=');
    if (isPublicOption(name) || !(isOption || SECRET_NAME.test(name))) continue;
    WHOLE_VALUE.lastIndex = names.lastIndex;
    const value = WHOLE_VALUE.exec(text)?.[0] ?? '';
    const isQuoted = value.length > 1 && value.startsWith("'") && value.endsWith("'");
    result +=
      text.slice(result.length, names.lastIndex) + (isQuoted ? `'${hide(value.slice(1, -1))}'` : hide(value));
    names.lastIndex = result.length;
  }
  return redactUrls(result + text.slice(result.length), hide);
}

export interface SourceLocation {
  readonly file: string;
  /** Counted from 1. */
  readonly line: number;
  /** Counted from 1. */
  readonly column: number;
  /** The line, with secrets hidden, cut in three around the marked span. */
  readonly excerpt: readonly [before: string, marked: string, after: string];
}

/** A script's text. Whatever is shown to anyone comes from `show` or `locate`, which hide secrets. */
export class ScriptSource {
  private redactedText: string | undefined;

  constructor(
    readonly file: string,
    readonly text: string,
    private readonly isPublicOption: (name: string) => boolean = () => false,
  ) {}

  show({ start, end }: Span): string {
    this.redactedText ??= hideSecrets(this.text, this.isPublicOption);
    return this.redactedText.slice(start, end).replace(new RegExp(`${HIDDEN}+`, 'g'), '***');
  }

  locate({ start, end }: Span): SourceLocation {
    const lineStart = start === 0 ? 0 : this.text.lastIndexOf('\n', start - 1) + 1;
    const lineBreak = this.text.indexOf('\n', start);
    const lineEnd = lineBreak < 0 ? this.text.length : lineBreak;
    const markEnd = Math.min(end, lineEnd);
    const before = this.show({ start: lineStart, end: start });
    const marked = this.show({ start, end: markEnd });
    const after = this.show({ start: markEnd, end: lineEnd });
    let line = 1;
    for (let at = this.text.indexOf('\n'); at >= 0 && at < start; at = this.text.indexOf('\n', at + 1))
      line++;
    return {
      file: this.file,
      line,
      column: start - lineStart + 1,
      excerpt: [
        before.replace(marked.startsWith('***') ? /\*{3}$/ : '', ''),
        marked,
        after.replace(marked.endsWith('***') ? /^\*{3}/ : '', ''),
      ],
    };
  }
}
