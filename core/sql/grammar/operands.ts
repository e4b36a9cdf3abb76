import type { Expression, Literal, Name } from '../ast.js';
import { EOF } from '../chevrotain.js';
import * as T from '../tokens.js';
import { keyword } from '../tokens.js';
import { spanOf, type Rule } from './basics.js';
import { LiteralGrammar } from './literals.js';

const JDBC_LITERALS = new Map<string, Literal['form']>([
  ['D', 'DATE'],
  ['T', 'TIME'],
  ['TS', 'TIMESTAMP'],
]);

/** What operators work on: literals, columns, calls, CASE and brackets. */
export abstract class OperandGrammar extends LiteralGrammar {
  protected readonly operand: Rule<Expression> = this.rule('operand', () => {
    const first = this.next();
    let result = this.SUBRULE(this.primary);
    this.MANY(() =>
      this.OR([
        {
          ALT: () => {
            this.CONSUME(T.OpenBracket);
            const index = this.SUBRULE(this.expression);
            this.CONSUME(T.CloseBracket);
            result = this.call('[]', [result, index], first);
          },
        },
        {
          ALT: () => {
            this.CONSUME(T.Dot);
            const field = this.SUBRULE(this.word);
            result = { kind: 'field', operand: result, field, span: this.spanFrom(first) };
          },
        },
      ]),
    );
    return result;
  });

  private readonly primary: Rule<Expression> = this.rule('primary', () =>
    this.OR<Expression>({
      IGNORE_AMBIGUITIES: true,
      ERR_MSG: 'an expression',
      DEF: [
        {
          GATE: () =>
            !this.isAhead(1, T.Identifier) || this.isAhead(2, T.Text) || this.isWordAhead(3, 'LOCAL'),
          ALT: () => this.SUBRULE(this.literal),
        },
        { GATE: () => this.isIntervalAhead(), ALT: () => this.SUBRULE(this.interval) },
        { GATE: () => this.isComputedIntervalAhead(), ALT: () => this.SUBRULE(this.computedInterval) },
        { ALT: () => this.SUBRULE(this.jdbcEscape) },
        { ALT: () => this.SUBRULE(this.caseExpression) },
        { GATE: () => this.isAhead(2, T.Open), ALT: () => this.SUBRULE(this.cast) },
        { GATE: () => this.isAhead(2, T.Open), ALT: () => this.SUBRULE(this.trimCall) },
        { GATE: () => this.isAhead(2, T.OpenBracket), ALT: () => this.SUBRULE(this.collection) },
        { GATE: () => this.isSubqueryAhead(), ALT: () => this.SUBRULE(this.refusedSubquery) },
        { GATE: () => this.isAhead(2, T.Open), ALT: () => this.SUBRULE(this.callOrWindow) },
        { ALT: () => this.SUBRULE(this.brackets) },
        { ALT: () => this.SUBRULE(this.reference) },
      ],
    }),
  );

  protected isSubqueryAhead(): boolean {
    const bracket = this.isAhead(1, keyword('EXISTS')) ? 2 : 1;
    return this.isAhead(bracket, T.Open) && this.isAhead(bracket + 1, keyword('SELECT'), keyword('WITH'));
  }

  protected readonly refusedSubquery: Rule<Expression> = this.rule('refusedSubquery', () => {
    const first = this.next();
    this.OPTION(() => this.CONSUME(keyword('EXISTS')));
    this.SUBRULE(this.skippedBrackets);
    return this.refuse('a subquery in an expression', first);
  });

  /** `INTERVAL n DAY` or `INTERVAL (n + 1) DAY`. */
  private readonly computedInterval: Rule<Expression> = this.rule('computedInterval', () => {
    const first = this.CONSUME(keyword('INTERVAL'));
    const amount = this.OR([
      { ALT: () => this.SUBRULE(this.reference) },
      { ALT: () => this.SUBRULE(this.inBrackets) },
    ]);
    const unit = this.SUBRULE(this.intervalUnit);
    return this.call(
      '*',
      [amount, { kind: 'interval', text: '1', unit, lastUnit: unit, span: this.spanFrom(first) }],
      first,
    );
  });

  private isComputedIntervalAhead(): boolean {
    return this.isAhead(2, T.Open) || (this.isAhead(2, T.Identifier) && this.isAhead(3, T.Identifier, T.Dot));
  }

  private readonly inBrackets: Rule<Expression> = this.rule('inBrackets', () => {
    this.CONSUME(T.Open);
    const inner = this.SUBRULE(this.expression);
    this.CONSUME(T.Close);
    return inner;
  });

  /** `{d '2024-05-06'}`, `{t '…'}`, `{ts '…'}` or `{fn UPPER(a)}`. */
  private readonly jdbcEscape: Rule<Expression> = this.rule('jdbcEscape', () => {
    const first = this.CONSUME(T.OpenBrace);
    const form = JDBC_LITERALS.get(this.CONSUME(T.Identifier).image.toUpperCase());
    const inner = this.SUBRULE(this.expression);
    this.CONSUME(T.CloseBrace);
    return form && inner.kind === 'literal' ? { ...inner, form, span: this.spanFrom(first) } : inner;
  });

  /** Gives a call of CASE on each condition and its result, and last the ELSE value. */
  private readonly caseExpression: Rule<Expression> = this.rule('caseExpression', () => {
    const first = this.CONSUME(keyword('CASE'));
    const subject = this.OPTION(() => this.SUBRULE(this.expression));
    const args: Expression[] = [];
    this.AT_LEAST_ONE(() => {
      const when = this.CONSUME(keyword('WHEN'));
      const tests = this.SUBRULE(this.expressionList);
      this.ACTION(() =>
        args.push(
          subject
            ? this.call('IN', [subject, ...tests], when)
            : tests.length === 1
              ? tests[0]
              : this.call('ROW', tests, when),
        ),
      );
      this.CONSUME(keyword('THEN'));
      args.push(this.SUBRULE1(this.expression));
    });
    const otherwise = this.OPTION1(() => {
      this.CONSUME(keyword('ELSE'));
      return this.SUBRULE2(this.expression);
    });
    const end = spanOf(this.CONSUME(keyword('END')));
    return this.call(
      'CASE',
      [...args, otherwise ?? { kind: 'literal', form: 'NULL', text: '', span: end }],
      first,
    );
  });

  private readonly collection: Rule<Expression> = this.rule('collection', () => {
    const first = this.oneOf([keyword('ARRAY'), keyword('MAP')]);
    this.CONSUME(T.OpenBracket);
    const items = this.SUBRULE(this.expressionList);
    this.CONSUME(T.CloseBracket);
    return this.call(first.image.toUpperCase(), items, first);
  });

  /** In `SELECT (a - b) day FROM`, the word is an alias: an INTERVAL cannot be a column. */
  private isIntervalUnitAhead(): boolean {
    const endsItem = this.isAhead(2, T.Comma, keyword('FROM'), EOF);
    return this.isWordAhead(1, 'YEAR', 'MONTH', 'DAY', 'HOUR', 'MINUTE', 'SECOND') && !endsItem;
  }

  /** A value or a row in brackets, or `(a - b) DAY`, which is an INTERVAL. */
  private readonly brackets: Rule<Expression> = this.rule('brackets', () => {
    const first = this.CONSUME(T.Open);
    const items = this.SUBRULE(this.expressionList);
    this.CONSUME(T.Close);
    const difference = this.ACTION(() =>
      items.find((item) => item.kind === 'call' && item.name === '-' && item.args.length === 2),
    );
    const unit = this.OPTION({
      GATE: () => items.length === 1 && difference !== undefined && this.isIntervalUnitAhead(),
      DEF: () => this.SUBRULE(this.intervalRange),
    });
    if (unit === undefined || difference?.kind !== 'call')
      return items.length === 1 ? items[0] : this.call('ROW', items, first);
    const word: Expression = {
      kind: 'reference',
      parts: [{ name: unit.unit, span: difference.span }],
      span: difference.span,
    };
    return this.call('INTERVAL', [word, ...difference.args.toReversed()], first);
  });

  private readonly reference: Rule<Expression> = this.rule('reference', () => {
    const first = this.next();
    const parts: Name[] = [this.SUBRULE(this.identifier)];
    this.MANY(() => {
      this.CONSUME(T.Dot);
      parts.push(this.SUBRULE(this.word));
    });
    return { kind: 'reference', parts, span: this.spanFrom(first) };
  });
}
