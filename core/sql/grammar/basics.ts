import type { IToken, TokenType } from 'chevrotain';
import { LIMITS } from '../../limits.js';
import type { Hint, Name, OptionSyntax, QualifiedName, Refused, Span } from '../ast.js';
import { EmbeddedActionsParser, EOF, tokenMatcher } from '../chevrotain.js';
import { ScriptProblem } from '../diagnostics.js';
import * as T from '../tokens.js';

// The grammar is one chevrotain parser, built up class by class: basics, types, expressions, queries,
// tables, statements. Chevrotain first runs every rule on placeholders to learn its shape, so code that
// looks inside a parsed value goes in `ACTION`.

export type Rule<Result, Args extends unknown[] = []> = (...args: Args) => Result;

export function spanOf(token: IToken): Span {
  return { start: token.startOffset, end: token.startOffset + token.image.length };
}

export function unquote({ image }: IToken): string {
  const mark = image[0];
  return `'"\``.includes(mark) ? image.slice(1, -1).replaceAll(mark + mark, mark) : image;
}

export function nameOf(token: IToken): Name {
  return { name: unquote(token), span: spanOf(token) };
}

export abstract class BasicsGrammar extends EmbeddedActionsParser {
  /** The script, for values that are written without quotes. */
  text = '';
  private nesting = 0;

  /** `RULE`, typed so that a rule's declared result guides its body. */
  protected rule<Result, Args extends unknown[] = []>(
    name: string,
    body: Rule<Result, Args>,
  ): Rule<Result, Args> {
    return this.RULE(name, body);
  }

  /** Consumes one of several tokens. `index` tells apart the choices of one rule, as `OR1` does. */
  protected oneOf(types: readonly TokenType[], index = 0): IToken {
    const token = this.next();
    this.or(
      index,
      types.map((type) => ({ ALT: () => this.CONSUME(type) })),
    );
    return token;
  }

  protected next(): IToken {
    return this.LA(1);
  }

  protected isAhead(distance: number, ...types: TokenType[]): boolean {
    return types.some((type) => tokenMatcher(this.LA(distance), type));
  }

  protected isWordAhead(distance: number, ...words: string[]): boolean {
    return words.includes(this.LA(distance).image.toUpperCase());
  }

  /** From a token to the last one consumed. */
  protected spanFrom(first: IToken): Span {
    return { start: first.startOffset, end: spanOf(this.LA(0)).end };
  }

  protected refuse(what: string, first: IToken): Refused {
    return { kind: 'refused', what, span: this.spanFrom(first) };
  }

  /** Wraps each rule that can contain itself, so that the call stack cannot overflow. */
  protected nested<Result>(parse: () => Result): Result {
    try {
      if (++this.nesting > LIMITS.sqlNesting) {
        const at = this.isAhead(1, EOF) ? this.LA(0) : this.LA(1);
        throw new ScriptProblem(spanOf(at), `this is nested deeper than the limit of ${LIMITS.sqlNesting}`);
      }
      return parse();
    } finally {
      this.nesting--;
    }
  }

  protected readonly identifier: Rule<Name> = this.rule('identifier', () =>
    nameOf(this.CONSUME(T.Identifier)),
  );

  /** Where nothing but a name can stand, reserved words are names too. */
  protected readonly word: Rule<Name> = this.rule('word', () => nameOf(this.CONSUME(T.Word)));

  protected readonly nameList: Rule<Name[]> = this.rule('nameList', () => {
    const names: Name[] = [];
    this.CONSUME(T.Open);
    this.AT_LEAST_ONE_SEP({ SEP: T.Comma, DEF: () => names.push(this.SUBRULE(this.word)) });
    this.CONSUME(T.Close);
    return names;
  });

  protected readonly qualifiedName: Rule<QualifiedName> = this.rule('qualifiedName', () => {
    const first = this.next();
    const parts = [this.SUBRULE(this.identifier).name];
    this.MANY(() => {
      this.CONSUME(T.Dot);
      parts.push(this.SUBRULE(this.word).name);
    });
    return { parts, span: this.spanFrom(first) };
  });

  /** Brackets whose content does not matter, because what they belong to is refused. */
  protected readonly skippedBrackets: Rule<void> = this.rule('skippedBrackets', () => {
    this.CONSUME(T.Open);
    this.MANY(() =>
      this.OR([
        { ALT: () => this.nested(() => this.SUBRULE(this.skippedBrackets)) },
        { ALT: () => this.SUBRULE(this.skippedToken) },
      ]),
    );
    this.CONSUME(T.Close);
  });

  protected readonly skippedToken: Rule<void> = this.rule('skippedToken', () => {
    const types = [
      T.Raw,
      T.Text,
      T.PrefixedText,
      T.DoubleQuoted,
      T.Hex,
      T.Comma,
      T.Equals,
      T.HintStart,
      T.HintEnd,
    ];
    this.oneOf(types);
  });

  /** An option's name or value: a string, or whatever stands there unquoted. */
  protected readonly optionText: Rule<Name> = this.rule('optionText', () =>
    this.OR([
      { ALT: () => nameOf(this.CONSUME(T.Text)) },
      { ALT: () => nameOf(this.CONSUME(T.DoubleQuoted)) },
      {
        ALT: () => {
          const first = this.CONSUME(T.Raw);
          // A space ends an unquoted value, so that a missing comma is noticed.
          this.MANY({
            GATE: () => this.next().startOffset === spanOf(this.LA(0)).end,
            DEF: () => this.CONSUME1(T.Raw),
          });
          const span = this.spanFrom(first);
          return first === this.LA(0) ? nameOf(first) : { name: this.text.slice(span.start, span.end), span };
        },
      },
    ]),
  );

  protected readonly optionPair: Rule<OptionSyntax> = this.rule('optionPair', () => {
    const name = this.SUBRULE(this.optionText);
    this.CONSUME(T.Equals);
    const value = this.SUBRULE1(this.optionText);
    return { name: name.name, nameSpan: name.span, value: value.name, valueSpan: value.span };
  });

  protected readonly optionList: Rule<OptionSyntax[]> = this.rule('optionList', () => {
    const options: OptionSyntax[] = [];
    this.CONSUME(T.Open);
    this.MANY(() => {
      options.push(this.SUBRULE(this.optionPair));
      this.SUBRULE(this.listSeparator);
    });
    this.CONSUME(T.Close);
    return options;
  });

  /** A comma, which the last item of a bracketed list may have or leave out. */
  protected readonly listSeparator: Rule<void> = this.rule('listSeparator', () => {
    this.OR({
      DEF: [
        { ALT: () => this.CONSUME(T.Comma) },
        { GATE: () => this.isAhead(1, T.Close), ALT: () => undefined },
      ],
      ERR_MSG: "',' or ')'",
    });
  });

  protected readonly hints: Rule<Hint[]> = this.rule('hints', () => {
    const hints: Hint[] = [];
    this.MANY(() => {
      this.CONSUME(T.HintStart);
      this.MANY1(() => {
        const name = this.SUBRULE(this.word);
        const options = this.OR<OptionSyntax[]>([
          { GATE: () => this.isAhead(3, T.Equals), ALT: () => this.SUBRULE(this.optionList) },
          {
            ALT: () => {
              this.SUBRULE(this.skippedBrackets);
              return [];
            },
          },
          { ALT: () => [] },
        ]);
        hints.push({ name, options });
        this.OPTION(() => this.CONSUME(T.Comma));
      });
      this.CONSUME(T.HintEnd);
    });
    return hints;
  });
}
