import type { Expression, Literal, Name } from '../ast.js';
import * as T from '../tokens.js';
import { keyword } from '../tokens.js';
import { spanOf, unquote, type Rule } from './basics.js';
import { CallGrammar } from './calls.js';

/** What operators work on: literals, columns, calls, CASE and brackets. */
export abstract class OperandGrammar extends CallGrammar {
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
          GATE: () => !this.isAhead(1, T.Identifier) || this.isAhead(2, T.Text),
          ALT: () => this.SUBRULE(this.literal),
        },
        { GATE: () => this.isAhead(2, T.Text, T.Numeral), ALT: () => this.SUBRULE(this.interval) },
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

  private readonly literal: Rule<Literal> = this.rule('literal', () => {
    const first = this.next();
    const literal = (form: Literal['form'], text: string): Literal => ({
      kind: 'literal',
      form,
      text,
      span: this.spanFrom(first),
    });
    return this.OR([
      { ALT: () => literal('number', this.CONSUME(T.Numeral).image) },
      { ALT: () => literal('string', unquote(this.CONSUME(T.Text))) },
      { ALT: () => literal('bytes', this.CONSUME(T.Hex).image.slice(2, -1)) },
      ...(['TRUE', 'FALSE', 'NULL'] as const).map((word) => ({
        ALT: () => literal(word, this.CONSUME(keyword(word)).image),
      })),
      ...(['DATE', 'TIME', 'TIMESTAMP'] as const).map((word, index) => ({
        ALT: () => {
          this.CONSUME(keyword(word));
          return literal(word, unquote(this.consume(index + 1, T.Text)));
        },
      })),
    ]);
  });

  private readonly interval: Rule<Expression> = this.rule('interval', () => {
    const first = this.CONSUME(keyword('INTERVAL'));
    const text = unquote(this.oneOf([T.Text, T.Numeral]));
    const unit = this.SUBRULE(this.intervalUnit);
    const lastUnit = this.OPTION(() => {
      this.CONSUME(keyword('TO'));
      return this.SUBRULE1(this.intervalUnit);
    });
    return { kind: 'interval', text, unit, lastUnit: lastUnit ?? unit, span: this.spanFrom(first) };
  });

  private readonly intervalUnit: Rule<string> = this.rule('intervalUnit', () => {
    const unit = this.CONSUME(T.Identifier).image.toUpperCase();
    this.OPTION(() => this.SUBRULE(this.skippedBrackets));
    return unit.replace(/S$/, '');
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

  private readonly brackets: Rule<Expression> = this.rule('brackets', () => {
    const first = this.CONSUME(T.Open);
    const items = this.SUBRULE(this.expressionList);
    this.CONSUME(T.Close);
    return items.length === 1 ? items[0] : this.call('ROW', items, first);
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
