import type { IToken, TokenType } from 'chevrotain';
import type { Expression } from '../ast.js';
import * as T from '../tokens.js';
import { keyword } from '../tokens.js';
import type { Rule } from './basics.js';
import { OperandGrammar } from './operands.js';

type Predicate = Rule<Expression, [left: Expression, first: IToken]>;

/** Operators, from the loosest to the tightest. */
export abstract class ExpressionGrammar extends OperandGrammar {
  protected readonly expression: Rule<Expression> = this.rule('expression', () =>
    this.nested(() => this.junction('OR', this.conjunction)),
  );

  private readonly conjunction: Rule<Expression> = this.rule('conjunction', () =>
    this.junction('AND', this.negation),
  );

  /** One call for the whole chain, so that a long generated condition is not a deep one. */
  private junction(word: 'AND' | 'OR', term: Rule<Expression>): Expression {
    const first = this.next();
    const terms = [this.SUBRULE(term)];
    this.MANY(() => {
      this.CONSUME(keyword(word));
      terms.push(this.SUBRULE1(term));
    });
    return terms.length === 1 ? terms[0] : this.call(word, terms, first);
  }

  private readonly negation: Rule<Expression> = this.rule('negation', () =>
    this.OR({
      ERR_MSG: 'an expression',
      DEF: [
        {
          ALT: () => {
            const first = this.CONSUME(keyword('NOT'));
            return this.call('NOT', [this.nested(() => this.SUBRULE(this.negation))], first);
          },
        },
        { ALT: () => this.SUBRULE(this.predicate) },
      ],
    }),
  );

  private readonly predicate: Rule<Expression> = this.rule('predicate', () => {
    const first = this.next();
    let left = this.SUBRULE(this.sum);
    // The IN of `POSITION(a IN b)` is not an operator.
    const isOperatorAhead = (): boolean =>
      !this.isAhead(1, keyword('IN'), keyword('OVERLAPS')) || this.isAhead(2, T.Open);
    this.MANY({
      GATE: isOperatorAhead,
      DEF: () => {
        left = this.OR([
          {
            ALT: () => {
              const operator = this.CONSUME(T.Comparison).image;
              return this.call(operator === '!=' ? '<>' : operator, [left, this.SUBRULE1(this.sum)], first);
            },
          },
          {
            ALT: () => {
              this.CONSUME(keyword('OVERLAPS'));
              const right = this.SUBRULE(this.bracketedList);
              const ends = left.kind === 'call' && left.name === 'ROW' ? left.args : [left];
              return this.ACTION(() => this.call('OVERLAPS', [...ends, ...right], first));
            },
          },
          { ALT: () => this.SUBRULE(this.isTest, { ARGS: [left, first] }) },
          { ALT: () => this.SUBRULE(this.membership, { ARGS: [left, first] }) },
          {
            ALT: () => {
              this.CONSUME(keyword('NOT'));
              return this.call('NOT', [this.SUBRULE1(this.membership, { ARGS: [left, first] })], first);
            },
          },
        ]);
      },
    });
    return left;
  });

  private readonly isTest: Predicate = this.rule('isTest', (left: Expression, first: IToken) => {
    this.CONSUME(keyword('IS'));
    const not = this.OPTION(() => this.CONSUME(keyword('NOT')));
    const args = [left];
    let name = `IS ${this.CONSUME(T.Word).image.toUpperCase()}`;
    this.OPTION1({
      GATE: () => name === 'IS DISTINCT',
      DEF: () => {
        name += ` ${this.CONSUME(keyword('FROM')).image.toUpperCase()}`;
        args.push(this.SUBRULE(this.sum));
      },
    });
    this.OPTION2({
      GATE: () => name === 'IS JSON' && this.isWordAhead(1, 'VALUE', 'SCALAR', 'ARRAY', 'OBJECT'),
      DEF: () => (name += ` ${this.CONSUME1(T.Word).image.toUpperCase()}`),
    });
    return this.ACTION(() =>
      not ? this.call('NOT', [this.call(name, args, first)], first) : this.call(name, args, first),
    );
  });

  private readonly membership: Predicate = this.rule('membership', (left: Expression, first: IToken) => {
    const args = [left];
    const name = this.OR([
      {
        ALT: () => {
          this.CONSUME(keyword('IN'));
          const items = this.OR1([
            { GATE: () => this.isSubqueryAhead(), ALT: () => [this.SUBRULE(this.refusedSubquery)] },
            { ALT: () => this.SUBRULE(this.bracketedList) },
          ]);
          this.ACTION(() => items.forEach((item) => args.push(item)));
          return 'IN';
        },
      },
      {
        ALT: () => {
          this.CONSUME(keyword('BETWEEN'));
          const order = this.OPTION({
            GATE: () => this.isWordAhead(1, 'SYMMETRIC', 'ASYMMETRIC'),
            DEF: () => this.CONSUME(T.Identifier).image.toUpperCase(),
          });
          args.push(this.SUBRULE(this.sum));
          this.CONSUME(keyword('AND'));
          args.push(this.SUBRULE1(this.sum));
          return order === 'SYMMETRIC' ? 'BETWEEN SYMMETRIC' : 'BETWEEN';
        },
      },
      {
        ALT: () => {
          const operator = this.SUBRULE(this.patternOperator);
          args.push(this.SUBRULE2(this.sum));
          this.OPTION1(() => {
            this.CONSUME(keyword('ESCAPE'));
            args.push(this.SUBRULE3(this.sum));
          });
          return operator;
        },
      },
    ]);
    return this.ACTION(() => this.call(name, args, first));
  });

  private readonly patternOperator: Rule<string> = this.rule('patternOperator', () =>
    this.OR([
      { ALT: () => this.CONSUME(keyword('LIKE')).image.toUpperCase() },
      {
        ALT: () => {
          this.CONSUME(keyword('SIMILAR'));
          this.CONSUME(keyword('TO'));
          return 'SIMILAR TO';
        },
      },
    ]),
  );

  protected readonly bracketedList: Rule<Expression[]> = this.rule('bracketedList', () => {
    this.CONSUME(T.Open);
    const items = this.SUBRULE(this.expressionList);
    this.CONSUME(T.Close);
    return items;
  });

  private readonly sum: Rule<Expression> = this.rule('sum', () => this.chain(T.Additive, this.product));

  private readonly product: Rule<Expression> = this.rule('product', () =>
    this.chain(T.Multiplicative, this.signed),
  );

  private chain(operators: TokenType, term: Rule<Expression>): Expression {
    const first = this.next();
    let left = this.SUBRULE(term);
    this.MANY(() => {
      const operator = this.CONSUME(operators).image;
      left = this.call(operator, [left, this.SUBRULE1(term)], first);
    });
    return left;
  }

  private readonly signed: Rule<Expression> = this.rule('signed', () =>
    this.OR({
      ERR_MSG: 'an expression',
      DEF: [
        {
          ALT: (): Expression => {
            const sign = this.CONSUME(T.Additive);
            const value = this.nested(() => this.SUBRULE(this.signed));
            // The sign belongs to the literal: -2147483648 is an INT.
            const isNumeral =
              value.kind === 'literal' && value.form === 'number' && /^[\d.]/.test(value.text);
            return isNumeral
              ? { ...value, text: sign.image + value.text, span: this.spanFrom(sign) }
              : this.call(sign.image, [value], sign);
          },
        },
        { ALT: () => this.SUBRULE(this.operand) },
      ],
    }),
  );
}
