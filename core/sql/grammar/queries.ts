import type {
  Expression,
  Join,
  Name,
  NamedQuery,
  Query,
  Refused,
  Select,
  SelectItem,
  Values,
} from '../ast.js';
import * as T from '../tokens.js';
import { keyword } from '../tokens.js';
import { spanOf, type Rule } from './basics.js';
import { FromGrammar } from './from.js';

export abstract class QueryGrammar extends FromGrammar {
  protected readonly query: Rule<Query> = this.rule('query', () =>
    this.nested(() => {
      const first = this.next();
      const named: NamedQuery[] = [];
      const refused: Refused[] = [];
      this.OPTION(() => {
        this.CONSUME(keyword('WITH'));
        this.AT_LEAST_ONE_SEP({ SEP: T.Comma, DEF: () => named.push(this.SUBRULE(this.namedQuery)) });
      });
      const terms = [this.SUBRULE(this.queryTerm)];
      this.MANY(() => {
        const words = ['UNION', 'EXCEPT', 'INTERSECT'] as const;
        const operator = this.oneOf(words.map(keyword));
        const all = this.OPTION1(() => this.CONSUME(keyword('ALL')));
        this.OPTION2(() => this.CONSUME(keyword('DISTINCT')));
        if (operator.tokenType !== keyword('UNION'))
          refused.push(this.refuse(operator.image.toUpperCase(), operator));
        else if (all === undefined) refused.push(this.refuse('UNION without ALL', operator));
        terms.push(this.SUBRULE1(this.queryTerm));
      });
      this.MANY1(() => refused.push(this.SUBRULE(this.statefulClause)));
      return { kind: 'query', with: named, terms, refused, span: this.spanFrom(first) };
    }),
  );

  private readonly namedQuery: Rule<NamedQuery> = this.rule('namedQuery', () => {
    const name = this.SUBRULE(this.identifier);
    const columns = this.OPTION(() => this.SUBRULE(this.nameList)) ?? [];
    this.CONSUME(keyword('AS'));
    return { name, columns, query: this.SUBRULE(this.bracketedQuery) };
  });

  private readonly bracketedQuery: Rule<Query> = this.rule('bracketedQuery', () => {
    this.CONSUME(T.Open);
    const query = this.SUBRULE(this.query);
    this.CONSUME(T.Close);
    return query;
  });

  private readonly queryTerm: Rule<Select | Values | Query> = this.rule('queryTerm', () =>
    this.OR<Select | Values | Query>({
      ERR_MSG: 'SELECT',
      DEF: [this.select, this.bracketedQuery, this.values].map((rule) => ({
        ALT: () => this.SUBRULE<[], Select | Values | Query>(rule),
      })),
    }),
  );

  private readonly values: Rule<Values> = this.rule('values', () => {
    const span = spanOf(this.CONSUME(keyword('VALUES')));
    const rows: Expression[][] = [];
    this.AT_LEAST_ONE_SEP({ SEP: T.Comma, DEF: () => rows.push(this.SUBRULE(this.valuesRow)) });
    return { kind: 'values', rows, span };
  });

  /** `(1, 'a')`, `ROW(1, 'a')`, or a single value. */
  private readonly valuesRow: Rule<Expression[]> = this.rule('valuesRow', () =>
    this.OR({
      IGNORE_AMBIGUITIES: true,
      ERR_MSG: 'a row',
      DEF: [
        {
          ALT: () => {
            this.OPTION(() => this.CONSUME(keyword('ROW')));
            return this.SUBRULE(this.bracketedList);
          },
        },
        { ALT: () => [this.SUBRULE(this.expression)] },
      ],
    }),
  );

  private readonly select: Rule<Select> = this.rule('select', () => {
    const first = this.CONSUME(keyword('SELECT'));
    const span = this.spanFrom(first);
    const hints = this.SUBRULE(this.hints);
    const refused: Refused[] = [];
    this.OPTION(() => this.CONSUME(keyword('ALL')));
    this.OPTION1(() => refused.push(this.refuse('DISTINCT', this.CONSUME(keyword('DISTINCT')))));
    const items = [this.SUBRULE(this.selectItem)];
    this.MANY({
      GATE: () => !this.isAhead(2, keyword('FROM')),
      DEF: () => {
        this.CONSUME(T.Comma);
        items.push(this.SUBRULE1(this.selectItem));
      },
    });
    this.OPTION2(() => this.CONSUME1(T.Comma));
    const joins: Join[] = [];
    const from = this.OPTION3(() => {
      this.CONSUME(keyword('FROM'));
      const item = this.SUBRULE(this.fromItem);
      this.MANY1(() => joins.push(this.SUBRULE(this.join)));
      return item;
    });
    const where = this.OPTION4(() => {
      this.CONSUME(keyword('WHERE'));
      return this.SUBRULE(this.expression);
    });
    this.MANY2(() => refused.push(this.SUBRULE(this.statefulClause)));
    return { kind: 'select', hints, items, from, joins, where, refused, span };
  });

  private isStarAhead(): boolean {
    let distance = 1;
    while (this.isAhead(distance, T.Word) && this.isAhead(distance + 1, T.Dot)) distance += 2;
    return this.isAhead(distance, T.Star);
  }

  private readonly selectItem: Rule<SelectItem> = this.rule('selectItem', () =>
    this.OR({
      ERR_MSG: 'an expression',
      DEF: [
        {
          GATE: () => this.isStarAhead(),
          ALT: (): SelectItem => {
            const first = this.next();
            const qualifier: Name[] = [];
            this.MANY(() => {
              qualifier.push(this.SUBRULE(this.identifier));
              this.CONSUME(T.Dot);
            });
            this.CONSUME(T.Star);
            return { kind: 'star', qualifier, span: this.spanFrom(first) };
          },
        },
        {
          ALT: (): SelectItem => {
            const expression = this.SUBRULE(this.expression);
            const alias = this.OPTION(() => {
              this.OPTION1(() => this.CONSUME(keyword('AS')));
              return this.SUBRULE1(this.identifier);
            });
            return { kind: 'item', expression, alias };
          },
        },
      ],
    }),
  );

  private isClauseAhead(): boolean {
    return this.isWordAhead(
      1,
      'GROUP',
      'HAVING',
      'WINDOW',
      'ORDER',
      'LIMIT',
      'FETCH',
      'UNION',
      'EXCEPT',
      'INTERSECT',
    );
  }

  /** GROUP BY, ORDER BY and the like. Each is refused, so only its extent matters. */
  private readonly statefulClause: Rule<Refused> = this.rule('statefulClause', () => {
    const words = ['GROUP', 'HAVING', 'WINDOW', 'ORDER', 'LIMIT', 'FETCH'] as const;
    const first = this.oneOf(words.map(keyword));
    const by = this.OPTION(() => this.CONSUME(keyword('BY')));
    const refused = this.refuse(first.image.toUpperCase() + (by ? ' BY' : ''), first);
    this.MANY({
      GATE: () => !this.isClauseAhead(),
      DEF: () =>
        this.OR1([
          { ALT: () => this.SUBRULE(this.skippedBrackets) },
          { ALT: () => this.SUBRULE(this.skippedToken) },
        ]),
    });
    return refused;
  });
}
