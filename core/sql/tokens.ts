import type { IToken, TokenType } from 'chevrotain';
import { createToken, Lexer } from './chevrotain.js';

const category = (name: string, label: string, categories: TokenType[] = []): TokenType =>
  createToken({ name, label, categories, pattern: Lexer.NA });

/** Anything that may be part of an unquoted option name or value. */
export const Raw = category('Raw', 'a value');
/** Any word, reserved or not. */
export const Word = category('Word', 'a name', [Raw]);
/** A word that may name a table or column without quotes. */
export const Identifier = category('Identifier', 'a name', [Word]);
export const Comparison = category('Comparison', 'a comparison');
export const Additive = category('Additive', "'+' or '-'", [Raw]);
export const Multiplicative = category('Multiplicative', "'*' or '/'", [Raw]);

const token = (
  name: string,
  label: string,
  pattern: RegExp | string,
  ...categories: TokenType[]
): TokenType => createToken({ name, label, pattern, categories });

const skipped = (name: string, pattern: RegExp): TokenType =>
  createToken({ name, pattern, group: Lexer.SKIPPED });

export const HintStart = createToken({
  name: 'HintStart',
  label: 'a hint',
  pattern: '/*+',
  push_mode: 'hint',
});
export const HintEnd = createToken({ name: 'HintEnd', label: "'*/'", pattern: '*/', pop_mode: true });
export const Text = token('Text', 'a quoted string', /'[^']*(?:''[^']*)*'/);
export const DoubleQuoted = token('DoubleQuoted', 'a quoted string', /"[^"\n]*"/);
export const Hex = token('Hex', 'a binary string', /[xX]'[\da-fA-F]*'/);
/** `U&'\0041'`, `E'\n'`, `N'a'` or `_UTF8'a'`. */
export const PrefixedText = token(
  'PrefixedText',
  'a quoted string',
  /[eE]'(?:[^'\\]|\\[\s\S]|'')*'|(?:[uU]&|[nN]|_[\w-]+)'[^']*(?:''[^']*)*'/,
);
export const Quoted = token('Quoted', 'a name', /`[^`\n]*(?:``[^`\n]*)*`/, Identifier);
export const Numeral = token('Numeral', 'a number', /(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?/, Raw);
// Chinese scripts often have the full-width forms of these.
export const Comma = token('Comma', "','", /[,，]/);
export const Semicolon = token('Semicolon', "';'", /[;；]/);
export const Open = token('Open', "'('", /[(（]/);
export const Close = token('Close', "')'", /[)）]/);
export const OpenBracket = token('OpenBracket', "'['", '[', Raw);
export const CloseBracket = token('CloseBracket', "']'", ']', Raw);
export const OpenBrace = token('OpenBrace', "'{'", '{', Raw);
export const CloseBrace = token('CloseBrace', "'}'", '}', Raw);
export const Dot = token('Dot', "'.'", '.', Raw);
export const Colon = token('Colon', "':'", ':', Raw);
export const Equals = token('Equals', "'='", '=', Comparison);
export const Less = token('Less', "'<'", '<', Comparison, Raw);
export const Greater = token('Greater', "'>'", '>', Comparison, Raw);
export const Star = token('Star', "'*'", '*', Multiplicative);
export const Concatenate = token('Concatenate', "'||'", '||', Multiplicative);
/** The start of a string, quoted name or comment that never ends. */
export const Unclosed = token('Unclosed', 'an opening quote', /['`]|\/\*/);

const Bare = token(
  'Bare',
  'a name',
  /[A-Za-z_$\u00c0-\u1fff\u3040-\ud7ff][\w$\u00c0-\u1fff\u3040-\ud7ff]*/,
  Identifier,
);

const LEXED = [
  skipped('Space', /[ \t\r\n\f\u00a0\u200b\u3000\ufeff]+/),
  skipped('LineComment', /(?:--|\/\/)[^\n]*/),
  skipped('BlockComment', /\/\*[\s\S]*?\*\//),
  ...[Hex, PrefixedText, Text, DoubleQuoted, Quoted, Unclosed, Numeral, Bare],
  token('Inequality', 'a comparison', /<>|!=|<=|>=/, Comparison, Raw),
  ...[
    Comma,
    Semicolon,
    Open,
    Close,
    OpenBracket,
    CloseBracket,
    OpenBrace,
    CloseBrace,
    Dot,
    Colon,
    Equals,
    Less,
    Greater,
    Star,
    Concatenate,
  ],
  token('Sign', "'+' or '-'", /[+-]/, Additive),
  token('Divide', "'/'", /[/%]/, Multiplicative),
  token('Other', 'a character', /[\s\S]/, Raw),
];

// Each of these can follow an expression or a table, where it could be taken for an alias. Flink reserves them too.
const RESERVED = [
  ...([
    'ALL',
    'AND',
    'AS',
    'BETWEEN',
    'CASE',
    'CROSS',
    'DISTINCT',
    'ELSE',
    'END',
    'ESCAPE',
    'EXCEPT',
  ] as const),
  ...([
    'FALSE',
    'FETCH',
    'FOR',
    'FROM',
    'FULL',
    'GROUP',
    'HAVING',
    'IN',
    'INNER',
    'INTERSECT',
    'IS',
  ] as const),
  ...([
    'JOIN',
    'LATERAL',
    'LEFT',
    'LIKE',
    'LIMIT',
    'MATCH_RECOGNIZE',
    'NATURAL',
    'NOT',
    'NULL',
    'ON',
  ] as const),
  ...([
    'OR',
    'ORDER',
    'OUTER',
    'OVER',
    'RIGHT',
    'SELECT',
    'SIMILAR',
    'THEN',
    'TRUE',
    'UNION',
    'USING',
  ] as const),
  ...(['VALUES', 'WHEN', 'WHERE', 'WINDOW', 'WITH'] as const),
];

// These have a meaning in some places, and are ordinary names in all others.
const UNRESERVED = [
  ...([
    'ADD',
    'ARRAY',
    'BY',
    'CAST',
    'CATALOG',
    'COMMENT',
    'CONSTRAINT',
    'CREATE',
    'DATABASE',
    'DATE',
  ] as const),
  ...([
    'DECIMAL',
    'DEFAULT',
    'DROP',
    'ENFORCED',
    'EXISTS',
    'FILTER',
    'FUNCTION',
    'IF',
    'INSERT',
    'INTERVAL',
    'INTO',
  ] as const),
  ...(['KEY', 'LANGUAGE', 'LOCAL', 'MAP', 'METADATA', 'OF', 'OVERWRITE', 'PARTITIONED', 'PERIOD'] as const),
  ...([
    'OVERLAPS',
    'PLACING',
    'PRIMARY',
    'RETURNING',
    'ROW',
    'SET',
    'SYSTEM',
    'SYSTEM_TIME',
    'TABLE',
    'TEMPORARY',
  ] as const),
  ...(['TIME', 'TIMESTAMP', 'TO', 'TRIM', 'TRY_CAST', 'UNNEST', 'USE', 'VALUE', 'VIEW', 'VIRTUAL'] as const),
  ...(['WATERMARK', 'WITHOUT', 'ZONE'] as const),
];

type Keyword = (typeof RESERVED)[number] | (typeof UNRESERVED)[number];

const KEYWORDS = new Map<string, TokenType>([
  ...RESERVED.map((word) => [word, category(word, word, [Word])] as const),
  ...UNRESERVED.map((word) => [word, category(word, word, [Identifier])] as const),
]);

export function keyword(word: Keyword): TokenType {
  return KEYWORDS.get(word) ?? Bare;
}

export const VOCABULARY = [
  ...[Raw, Word, Identifier, Comparison, Additive, Multiplicative, HintStart, HintEnd],
  ...LEXED,
  ...KEYWORDS.values(),
];

const lexer = new Lexer(
  { defaultMode: 'sql', modes: { sql: [HintStart, ...LEXED], hint: [HintEnd, ...LEXED] } },
  { positionTracking: 'onlyOffset', safeMode: true },
);

/** Never fails: a character that SQL has no use for becomes a token that the parser rejects in its place. */
export function tokenize(text: string): IToken[] {
  return lexer.tokenize(text).tokens.map((lexed) => {
    // Keywords are found by a table look-up, which is quicker than trying a hundred patterns on each word.
    const type = lexed.tokenType === Bare ? KEYWORDS.get(lexed.image.toUpperCase()) : undefined;
    return type === undefined ? lexed : { ...lexed, tokenType: type, tokenTypeIdx: type.tokenTypeIdx ?? 0 };
  });
}
