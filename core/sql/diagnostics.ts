import stringWidth from 'string-width';
import { SidetableError } from '../errors.js';
import { printable } from '../text/terminal.js';
import type { Span } from './ast.js';
import type { SourceLocation, ScriptSource } from './source.js';

export interface Diagnostic extends SourceLocation {
  readonly severity: 'error' | 'warning';
  readonly message: string;
}

/** An error at a span of a script. `Diagnostics.attempt` turns it into a diagnostic. */
export class ScriptProblem extends Error {
  constructor(
    readonly span: Span,
    message: string,
  ) {
    super(message);
  }
}

/** Thrown to abandon work that depends on something whose error is already reported. */
export class AlreadyReported extends Error {}

/** A script that cannot run, with everything that is wrong with it. */
export class ScriptError extends SidetableError {
  override readonly name: string = 'ScriptError';

  constructor(readonly diagnostics: readonly Diagnostic[]) {
    super('INVALID_SCRIPT', diagnostics.map(renderDiagnostic).join('\n'));
  }
}

const MAX_DIAGNOSTICS = 200;

/** Collects a script's problems, so that one run reports them all. */
export class Diagnostics {
  private readonly found = new Map<string, Diagnostic>();
  private readonly tuning = new Map<number, { span: Span; name: string }>();
  private errors = 0;

  constructor(readonly source: ScriptSource) {}

  error(span: Span, message: string): void {
    if (this.errors++ < MAX_DIAGNOSTICS) this.add('error', span, message);
  }

  warn(span: Span, message: string): void {
    if (this.found.size < MAX_DIAGNOSTICS) this.add('warning', span, message);
  }

  /** Options that only tune another engine share one warning, at the first of them, so that other warnings stand out. */
  warnOfTuning(span: Span, name: string): void {
    this.tuning.set(span.start, { span, name });
  }

  private get tuningWarning(): Diagnostic[] {
    const all = [...this.tuning.values()].sort((a, b) => a.span.start - b.span.start);
    const names = [...new Set(all.map(({ name }) => name))];
    const message =
      names.length > 1
        ? `these options only tune Flink, and have no effect: ${names.join(', ')}`
        : `${names[0]} has no effect: it only tunes Flink`;
    return all.slice(0, 1).map(({ span }) => ({ severity: 'warning', message, ...this.source.locate(span) }));
  }

  private add(severity: Diagnostic['severity'], span: Span, message: string): void {
    // A view is checked at each use, and must not be reported at each.
    const key = `${span.start} ${message}`;
    if (this.found.get(key)?.severity === 'error') return;
    this.found.set(key, { severity, message, ...this.source.locate(span) });
  }

  /** Runs a step of checking. If it finds a mistake, that is recorded and there is no result. */
  attempt<T>(step: () => T): T | undefined {
    try {
      return step();
    } catch (error) {
      if (error instanceof ScriptProblem) this.error(error.span, error.message);
      else if (!(error instanceof AlreadyReported)) throw error;
      return undefined;
    }
  }

  /** Runs a step on every item, so that each one's mistake is reported, and then gives up if any had one. */
  attemptAll<T, R>(items: readonly T[], step: (item: T, index: number) => R): R[] {
    const results = items.flatMap((item, index) => this.attempt(() => [step(item, index)]) ?? []);
    if (results.length < items.length) throw new AlreadyReported();
    return results;
  }

  /** The diagnostics, in the order of the script. */
  get all(): Diagnostic[] {
    return [...this.found.values(), ...this.tuningWarning].sort(
      (a, b) => a.line - b.line || a.column - b.column,
    );
  }

  throwIfErrors(): void {
    if (this.errors > 0) throw new ScriptError(this.all);
  }
}

const CONTEXT = 100;

export function renderDiagnostic({ file, line, column, severity, message, excerpt }: Diagnostic): string {
  const [before, marked, after] = excerpt.map((part) => printable(part.replaceAll('\t', '  ')));
  const left = before.length > CONTEXT ? `...${before.slice(-CONTEXT)}` : before;
  const rest = marked + after;
  const right = rest.length > 2 * CONTEXT ? `${rest.slice(0, 2 * CONTEXT)}...` : rest;
  const carets = '^'.repeat(Math.max(1, stringWidth(marked.slice(0, 2 * CONTEXT))));
  return [
    printable(`${file}:${line}:${column}: ${severity}: ${message}`),
    `  ${line} | ${left}${right}`.trimEnd(),
    `  ${' '.repeat(String(line).length)} | ${' '.repeat(stringWidth(left))}${carets}`,
  ].join('\n');
}
