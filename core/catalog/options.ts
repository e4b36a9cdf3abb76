import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { quote } from '../errors.js';
import { describeFileError } from '../runtime/files.js';
import type { OptionSyntax, Span } from '../sql/ast.js';
import { ScriptProblem } from '../sql/diagnostics.js';
import { redactUrls } from '../sql/source.js';
import { text, type OptionType } from './option-types.js';

interface OptionSpec<T> {
  /** The option's name, then the other dialects' names for it. Case is ignored. */
  readonly names: readonly [string, ...string[]];
  readonly type: OptionType<T>;
  readonly description: string;
  readonly secret?: boolean;
  /** The rows are right without this option, so an invalid value is only a warning, and the option counts as absent. */
  readonly isAdvisory?: boolean;
}

/** An option's one declaration. Parsing, validation, redaction and the reference pages derive from it. */
export interface Option<T = unknown> extends OptionSpec<T> {
  readonly isRequired: boolean;
  /** The default, as a script would write it. */
  readonly defaultText?: string;
  /** Set only for another engine's option that has no effect here. It lists the values that get no warning. */
  readonly valuesWithoutWarning?: readonly string[];
  /** The option changes no row in its own engine either, so it needs no warning of its own. */
  readonly onlyTunes?: boolean;
  /** Gives the value when the option is absent. */
  absent(missing: () => never): T;
}

export function required<T>(spec: OptionSpec<T>): Option<T> {
  return { ...spec, isRequired: true, absent: (missing) => missing() };
}

export function optional<T>(spec: OptionSpec<T>): Option<T | undefined> {
  return { ...spec, isRequired: false, absent: () => undefined };
}

export function withDefault<T>(defaultText: string, spec: OptionSpec<T>): Option<T> {
  const value = spec.type.parse(defaultText, '.');
  if (value === undefined)
    throw new TypeError(`the default of ${spec.names[0]} is not ${spec.type.expected}`);
  return { ...spec, isRequired: false, defaultText, absent: () => value };
}

/**
 * Declares an option that is accepted only so that scripts run unchanged. `reason` completes the warning "has no
 * effect: …".
 */
export function noEffect(names: Option['names'], reason: string, ...valuesWithoutWarning: string[]): Option {
  return { ...optional({ names, type: text, description: reason }), valuesWithoutWarning };
}

/** As `noEffect`, for an option that only makes Flink faster or slower. A script gets one warning for all of these. */
export function tuning(names: Option['names'], reason: string, ...valuesWithoutWarning: string[]): Option {
  return { ...noEffect(names, reason, ...valuesWithoutWarning), onlyTunes: true };
}

/** `${NAME}` with no such variable, or `${file:PATH}` with no such file. It is an error only where the value is needed. */
export class UnsetVariable extends ScriptProblem {}

const PLACEHOLDER = /\$?\$\{(?:file:(?!-)([^}]+)|(\w+)(?::-([^}]*))?)\}/g;

export interface OptionContext {
  /** The script's folder, which relative paths start from. */
  readonly directory: string;
  readonly environment: Readonly<Record<string, string | undefined>>;
}

export function hasName(option: Option, name: string): boolean {
  return option.names.some((each) => each.toLowerCase() === name.toLowerCase());
}

/** The options written on a table, or a script's SET statements. Where one is repeated, the last wins. */
export class Options {
  constructor(
    readonly written: readonly OptionSyntax[],
    /** Where a missing option is reported. */
    private readonly owner: Span,
    private readonly context: OptionContext,
  ) {}

  with(overrides: readonly OptionSyntax[]): Options {
    return new Options([...this.written, ...overrides], this.owner, this.context);
  }

  only(isWanted: (name: string) => boolean): Options {
    return new Options(
      this.written.filter(({ name }) => isWanted(name)),
      this.owner,
      this.context,
    );
  }

  find(option: Option): OptionSyntax | undefined {
    return this.written.findLast((each) => hasName(option, each.name));
  }

  has(option: Option): boolean {
    return this.find(option) !== undefined;
  }

  /** Where to report a problem with the option's value. */
  spanOf(option: Option): Span {
    return this.find(option)?.valueSpan ?? this.owner;
  }

  /** Throws `ScriptProblem`. Tables are validated before they are opened, so connectors need not catch it. */
  get<T>(option: Option<T>): T {
    const written = this.find(option);
    try {
      if (written !== undefined) return this.parse(option, written);
    } catch (error) {
      if (!option.isAdvisory) throw error;
    }
    return option.absent(() => this.missing(option));
  }

  parse<T>(option: Option<T>, written: OptionSyntax): T {
    const value = option.type.parse(this.expand(written), this.context.directory);
    if (value !== undefined) return value;
    // The message shows the value as written, since the expanded value may be a secret.
    const shown = option.secret ? '' : `, not ${quote(redactUrls(written.value))}`;
    throw new ScriptProblem(written.valueSpan, `${written.name} must be ${option.type.expected}${shown}`);
  }

  /** Returns every name and value, with placeholders expanded now. The result holds secrets. */
  snapshot(): string[][] {
    return this.written.map((written) => {
      try {
        return [written.name.toLowerCase(), this.expand(written)];
      } catch {
        return [written.name.toLowerCase(), written.value];
      }
    });
  }

  private missing({ names }: Option): never {
    const others = names.length > 1 ? ` (or ${names[1]})` : '';
    throw new ScriptProblem(this.owner, `the option ${names[0]}${others} is required`);
  }

  private expand({ name, value, valueSpan }: OptionSyntax): string {
    return value.replace(
      PLACEHOLDER,
      (whole, file: string | undefined, variable: string, fallback?: string) => {
        if (whole.startsWith('$$')) return whole.slice(1);
        try {
          if (file !== undefined)
            return readFileSync(resolve(this.context.directory, file), 'utf8').replace(/\r?\n$/, '');
        } catch (error) {
          throw new UnsetVariable(
            valueSpan,
            `${name} needs the file ${file}, but ${describeFileError(error)}`,
          );
        }
        const found = this.context.environment[variable];
        const expanded = found === undefined || found === '' ? (fallback ?? found) : found;
        if (typeof expanded === 'string') return expanded;
        throw new UnsetVariable(
          valueSpan,
          `${name} needs the environment variable ${variable}, which is not set`,
        );
      },
    );
  }
}
