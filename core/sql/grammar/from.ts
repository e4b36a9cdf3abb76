import type { Alias, Expression, FromItem, Join, Name, Query } from '../ast.js';
import * as T from '../tokens.js';
import { keyword } from '../tokens.js';
import type { Rule } from './basics.js';
import { ExpressionGrammar } from './expressions.js';

/** What stands after FROM: tables, subqueries, table functions and joins. */
export abstract class FromGrammar extends ExpressionGrammar {
  protected abstract readonly query: Rule<Query>;

  protected readonly fromItem: Rule<FromItem> = this.rule('fromItem', () => {
    const first = this.next();
    this.OPTION(() => this.CONSUME(keyword('LATERAL')));
    let item = this.OR<FromItem>({
      IGNORE_AMBIGUITIES: true,
      ERR_MSG: 'a table',
      DEF: [
        {
          GATE: () => this.isWordAhead(3, 'TUMBLE', 'HOP', 'CUMULATE', 'SESSION'),
          ALT: () => {
            this.CONSUME(keyword('TABLE'));
            this.SUBRULE(this.skippedBrackets);
            const refused = this.refuse('a window', first);
            this.OPTION1(() => this.SUBRULE(this.alias));
            return refused;
          },
        },
        { GATE: () => this.isAhead(2, T.Open), ALT: () => this.SUBRULE(this.tableFunction) },
        { ALT: () => this.SUBRULE(this.subquery) },
        { ALT: () => this.SUBRULE(this.tableReference) },
      ],
    });
    this.OPTION2(() => {
      item = this.refuse('MATCH_RECOGNIZE', this.CONSUME(keyword('MATCH_RECOGNIZE')));
      this.SUBRULE1(this.skippedBrackets);
      this.OPTION3(() => this.SUBRULE1(this.alias));
    });
    return item;
  });

  private readonly tableReference: Rule<FromItem> = this.rule('tableReference', () => {
    const table = this.SUBRULE(this.qualifiedName);
    const hints = this.SUBRULE(this.hints);
    const asOf = this.OPTION(() => {
      for (const word of ['FOR', 'SYSTEM_TIME', 'AS', 'OF'] as const) this.CONSUME(keyword(word));
      return this.SUBRULE(this.expression);
    });
    const alias = this.OPTION1(() => this.SUBRULE(this.alias));
    return { kind: 'table', table, hints, asOf, alias, span: table.span };
  });

  private readonly subquery: Rule<FromItem> = this.rule('subquery', () => {
    const first = this.CONSUME(T.Open);
    const query = this.SUBRULE(this.query);
    this.CONSUME(T.Close);
    const span = this.spanFrom(first);
    return { kind: 'subquery', query, span, alias: this.OPTION(() => this.SUBRULE(this.alias)) };
  });

  private readonly tableFunction: Rule<FromItem> = this.rule('tableFunction', () => {
    const first = this.next();
    const call = this.OR([
      {
        ALT: () => {
          this.CONSUME(keyword('TABLE'));
          this.CONSUME(T.Open);
          const inner = this.SUBRULE(this.functionCall);
          this.CONSUME(T.Close);
          return inner;
        },
      },
      {
        ALT: () => {
          this.CONSUME(keyword('UNNEST'));
          this.CONSUME1(T.Open);
          const args = this.SUBRULE(this.expressionList);
          this.CONSUME1(T.Close);
          const clause = this.OPTION(() => {
            this.CONSUME(keyword('WITH'));
            return { words: `WITH ${this.CONSUME(T.Identifier).image.toUpperCase()}` };
          });
          return this.call('UNNEST', args, first, clause ? [clause] : []);
        },
      },
    ]);
    return {
      kind: 'tableFunction',
      call,
      span: call.span,
      alias: this.OPTION1(() => this.SUBRULE(this.alias)),
    };
  });

  private readonly alias: Rule<Alias> = this.rule('alias', () => {
    this.OPTION(() => this.CONSUME(keyword('AS')));
    const name = this.SUBRULE(this.identifier);
    return { name, columns: this.OPTION1(() => this.SUBRULE(this.nameList)) ?? [] };
  });

  protected readonly join: Rule<Join> = this.rule('join', () => {
    const first = this.next();
    const type = this.OR<Join['type']>([
      {
        ALT: () => {
          this.CONSUME(T.Comma);
          return 'CROSS';
        },
      },
      { ALT: () => this.SUBRULE(this.joinWords) },
    ]);
    const span = this.spanFrom(first);
    const right = this.SUBRULE(this.fromItem);
    let on: Expression | undefined;
    let using: Name[] = [];
    this.OPTION(() =>
      this.OR1([
        {
          ALT: () => {
            this.CONSUME(keyword('ON'));
            on = this.SUBRULE(this.expression);
          },
        },
        {
          ALT: () => {
            this.CONSUME(keyword('USING'));
            using = this.SUBRULE(this.nameList);
          },
        },
      ]),
    );
    return { type, right, on, using, span };
  });

  private readonly joinWords: Rule<Join['type']> = this.rule('joinWords', () => {
    const type = this.OPTION(() =>
      this.OR(
        (['INNER', 'LEFT', 'RIGHT', 'FULL', 'CROSS'] as const).map((word) => ({
          ALT: () => {
            this.CONSUME(keyword(word));
            return word;
          },
        })),
      ),
    );
    this.OPTION1(() => this.CONSUME(keyword('OUTER')));
    this.CONSUME(keyword('JOIN'));
    return type ?? 'INNER';
  });
}
