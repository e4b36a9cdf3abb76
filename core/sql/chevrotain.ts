import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import type * as library from 'chevrotain';

// The package's entry point imports some 700 files, which takes longer than all the rest of a job's start.
// It ships the same code as one file too, but does not export that.
const bundle = new URL(
  '../chevrotain.mjs',
  pathToFileURL(createRequire(import.meta.url).resolve('chevrotain')),
);

export const { createToken, EmbeddedActionsParser, EOF, Lexer, tokenMatcher } = (await import(
  bundle.href
)) as typeof library;
