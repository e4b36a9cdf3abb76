import type { IToken } from 'chevrotain';
import type { Call, CallClause, Expression } from '../ast.js';
import * as T from '../tokens.js';
import { keyword } from '../tokens.js';
import { spanOf, type Rule } from './basics.js';
import { TypeGrammar } from './types.js';

/** Function calls, with the many ways that SQL has of writing their arguments. */
export abstract class CallGrammar extends TypeGrammar {
  protected abstract readonly expression: Rule<Expression>;

  protected call(name: string, args: readonly Expression[], first: IToken, clauses: CallClause[] = []): Call {
    return { kind: 'call', name, args, clauses, span: this.spanFrom(first) };
  }

  protected readonly expressionList: Rule<Expression[]> = this.rule('expressionList', () => {
    const items: Expression[] = [];
    this.AT_LEAST_ONE_SEP({ SEP: T.Comma, DEF: () => items.push(this.SUBRULE(this.expression)) });
    return items;
  });

  protected readonly functionCall: Rule<Call> = this.rule('functionCall', () => {
    const first = this.oneOf([T.Identifier, keyword('LEFT'), keyword('RIGHT')]);
    const args: Expression[] = [];
    const clauses: CallClause[] = [];
    this.CONSUME(T.Open);
    // Only aggregates take these, and aggregates are refused by name.
    this.OPTION(() => this.oneOf([T.Star, keyword('DISTINCT'), keyword('ALL')], 1));
    this.OPTION1(() => {
      args.push(this.SUBRULE(this.argument));
      this.MANY(() => {
        this.SUBRULE(this.argumentSeparator);
        args.push(this.SUBRULE1(this.argument));
      });
    });
    this.MANY1(() => clauses.push(this.SUBRULE(this.callClause)));
    this.CONSUME(T.Close);
    const name = first.image.replaceAll('`', '').toUpperCase();
    // `POSITION(a IN (b))` has been read as a test of membership.
    const [head, ...rest] = args;
    const isMisread = name === 'POSITION' && args.length > 0 && head.kind === 'call' && head.name === 'IN';
    return this.call(name, isMisread ? [...head.args, ...rest] : args, first, clauses);
  });

  private readonly argument: Rule<Expression> = this.rule('argument', () => {
    this.OPTION({
      GATE: () => this.isAhead(2, T.Text, T.Identifier) && !this.isWordAhead(2, 'VALUE'),
      DEF: () => this.CONSUME(keyword('KEY')),
    });
    return this.SUBRULE(this.expression);
  });

  /** `SUBSTRING(s FROM 2 FOR 3)` means `SUBSTRING(s, 2, 3)`, and so on. */
  private readonly argumentSeparator: Rule<void> = this.rule('argumentSeparator', () => {
    const words = (['FROM', 'FOR', 'IN', 'TO', 'PLACING', 'VALUE'] as const).map(keyword);
    this.oneOf([T.Comma, T.Colon, ...words]);
  });

  private readonly callClause: Rule<CallClause> = this.rule('callClause', () =>
    this.OR({
      IGNORE_AMBIGUITIES: true,
      DEF: [
        {
          ALT: (): CallClause => {
            this.CONSUME(keyword('RETURNING'));
            return { words: 'RETURNING', type: this.SUBRULE(this.dataType) };
          },
        },
        {
          ALT: (): CallClause => {
            this.CONSUME(keyword('DEFAULT'));
            const value = this.SUBRULE(this.expression);
            this.CONSUME(keyword('ON'));
            return { words: `DEFAULT ON ${this.CONSUME(T.Word).image.toUpperCase()}`, value };
          },
        },
        {
          GATE: () =>
            this.isWordAhead(
              1,
              'NULL',
              'ERROR',
              'EMPTY',
              'ABSENT',
              'TRUE',
              'FALSE',
              'UNKNOWN',
              'WITH',
              'WITHOUT',
            ),
          ALT: (): CallClause => {
            const words: string[] = [];
            this.AT_LEAST_ONE({
              GATE: () => words.at(-2) !== 'ON' && words.at(-1) !== 'WRAPPER',
              DEF: () => words.push(this.CONSUME1(T.Word).image.toUpperCase()),
            });
            return { words: words.join(' ') };
          },
        },
      ],
    }),
  );

  /** Gives `TRIM`, `LTRIM` or `RTRIM` of the text and, if they are named, the characters. */
  protected readonly trimCall: Rule<Call> = this.rule('trimCall', () => {
    const first = this.CONSUME(keyword('TRIM'));
    this.CONSUME(T.Open);
    const side = this.OPTION({
      GATE: () => this.isWordAhead(1, 'BOTH', 'LEADING', 'TRAILING'),
      DEF: () => this.CONSUME(T.Identifier).image.toUpperCase(),
    });
    const args: Expression[] = [];
    this.OPTION1(() => args.push(this.SUBRULE(this.expression)));
    this.OPTION2(() => {
      this.CONSUME(keyword('FROM'));
      args.unshift(this.SUBRULE1(this.expression));
    });
    this.CONSUME(T.Close);
    return this.call(side === 'LEADING' ? 'LTRIM' : side === 'TRAILING' ? 'RTRIM' : 'TRIM', args, first);
  });

  protected readonly cast: Rule<Expression> = this.rule('cast', () => {
    const first = this.oneOf([keyword('CAST'), keyword('TRY_CAST')]);
    this.CONSUME(T.Open);
    const operand = this.SUBRULE(this.expression);
    this.CONSUME(keyword('AS'));
    const target = this.SUBRULE(this.dataType);
    this.OPTION(() => this.SUBRULE(this.nullability));
    this.CONSUME(T.Close);
    return {
      kind: 'cast',
      operand,
      target,
      orNull: first.tokenType === keyword('TRY_CAST'),
      span: this.spanFrom(first),
    };
  });

  /** A call, unless what follows makes it a window function. */
  protected readonly callOrWindow: Rule<Expression> = this.rule('callOrWindow', () => {
    let result: Expression = this.SUBRULE(this.functionCall);
    this.OPTION({
      GATE: () => this.isAhead(2, T.Open),
      DEF: () => {
        this.CONSUME(keyword('FILTER'));
        this.SUBRULE(this.skippedBrackets);
      },
    });
    this.OPTION1(() => {
      result = { kind: 'refused', what: 'an OVER window', span: spanOf(this.CONSUME(keyword('OVER'))) };
      this.OR([
        { ALT: () => this.SUBRULE1(this.skippedBrackets) },
        { ALT: () => this.SUBRULE(this.identifier) },
      ]);
    });
    return result;
  });
}
