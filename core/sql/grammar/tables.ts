import type { CreateTable, Like, Name, OptionSyntax, StoredColumnSyntax, TableElement } from '../ast.js';
import * as T from '../tokens.js';
import { keyword } from '../tokens.js';
import { unquote, type Rule } from './basics.js';
import { QueryGrammar } from './queries.js';

type ColumnTraits = Partial<Pick<StoredColumnSyntax, 'name' | 'notNull' | 'isPrimaryKey' | 'metadata'>>;

/** CREATE TABLE. */
export abstract class TableGrammar extends QueryGrammar {
  protected readonly ifNotExists: Rule<boolean> = this.rule('ifNotExists', () => {
    const found = this.OPTION({
      GATE: () => this.isAhead(2, keyword('NOT')),
      DEF: () => (['IF', 'NOT', 'EXISTS'] as const).map((word) => this.CONSUME(keyword(word))),
    });
    return found !== undefined;
  });

  protected readonly comment: Rule<void> = this.rule('comment', () => {
    this.CONSUME(keyword('COMMENT'));
    this.oneOf([T.Text, T.DoubleQuoted]);
  });

  protected readonly withOptions: Rule<OptionSyntax[]> = this.rule('withOptions', () => {
    this.CONSUME(keyword('WITH'));
    return this.SUBRULE(this.optionList);
  });

  protected readonly createTable: Rule<CreateTable> = this.rule('createTable', () => {
    this.CONSUME(keyword('TABLE'));
    const ifNotExists = this.SUBRULE(this.ifNotExists);
    const name = this.SUBRULE(this.qualifiedName);
    const elements: TableElement[] = [];
    this.OPTION(() => {
      this.CONSUME(T.Open);
      this.MANY(() => {
        elements.push(this.SUBRULE(this.tableElement));
        this.SUBRULE(this.listSeparator);
      });
      this.CONSUME(T.Close);
    });
    this.OPTION1(() => this.SUBRULE(this.comment));
    const partitionedBy = this.OPTION2(() => {
      this.CONSUME(keyword('PARTITIONED'));
      this.CONSUME(keyword('BY'));
      return this.SUBRULE(this.nameList);
    });
    const options = this.OPTION3(() => this.SUBRULE(this.withOptions)) ?? [];
    const like = this.OPTION4(() => this.SUBRULE(this.like));
    const query = this.OPTION5(() => {
      this.CONSUME(keyword('AS'));
      return this.SUBRULE(this.query);
    });
    return {
      kind: 'createTable',
      name,
      ifNotExists,
      elements,
      partitionedBy: partitionedBy ?? [],
      options,
      like,
      query,
    };
  });

  private readonly like: Rule<Like> = this.rule('like', () => {
    this.CONSUME(keyword('LIKE'));
    const table = this.SUBRULE(this.qualifiedName);
    const rules: { action: Name; feature: Name }[] = [];
    this.OPTION(() => {
      this.CONSUME(T.Open);
      this.MANY(() => {
        rules.push({ action: this.SUBRULE(this.word), feature: this.SUBRULE1(this.word) });
        this.OPTION1(() => this.CONSUME(T.Comma));
      });
      this.CONSUME(T.Close);
    });
    return { table, rules };
  });

  private readonly tableElement: Rule<TableElement> = this.rule('tableElement', () =>
    this.OR<TableElement>({
      IGNORE_AMBIGUITIES: true,
      ERR_MSG: 'a column',
      DEF: [
        {
          GATE: () => this.isAhead(2, keyword('KEY')) || this.isAhead(3, keyword('PRIMARY')),
          ALT: () => {
            const key = this.SUBRULE(this.primaryKey);
            this.OPTION(() => this.SUBRULE(this.notEnforced));
            return key;
          },
        },
        {
          GATE: () => this.isAhead(2, keyword('FOR')),
          ALT: () => {
            for (const word of ['PERIOD', 'FOR', 'SYSTEM_TIME'] as const) this.CONSUME(keyword(word));
            return { kind: 'period' };
          },
        },
        {
          GATE: () => this.isAhead(2, keyword('FOR')) || this.isAhead(3, keyword('FOR')),
          ALT: () => this.SUBRULE(this.watermark),
        },
        {
          GATE: () => this.isAhead(2, keyword('AS')),
          ALT: () => {
            const name = this.SUBRULE(this.word);
            this.CONSUME(keyword('AS'));
            const expression = this.SUBRULE(this.expression);
            this.OPTION1(() => this.SUBRULE(this.comment));
            return { kind: 'computed', name, expression };
          },
        },
        {
          // FlinkStreamSQL puts the name last.
          GATE: () => this.isAhead(2, T.Open),
          ALT: () => {
            const expression = this.SUBRULE1(this.expression);
            this.CONSUME1(keyword('AS'));
            return { kind: 'computed', expression, name: this.SUBRULE1(this.word) };
          },
        },
        {
          GATE: () => this.isAhead(2, T.Comma, T.Close),
          ALT: () => ({ kind: 'untyped', name: this.SUBRULE2(this.word) }),
        },
        { ALT: () => this.SUBRULE(this.storedColumn) },
      ],
    }),
  );

  private readonly watermark: Rule<TableElement> = this.rule('watermark', () => {
    this.CONSUME(keyword('WATERMARK'));
    this.OPTION(() => this.SUBRULE(this.identifier));
    this.CONSUME(keyword('FOR'));
    const column = this.SUBRULE(this.word);
    this.CONSUME(keyword('AS'));
    return { kind: 'watermark', column, expression: this.SUBRULE(this.expression) };
  });

  private readonly primaryKey: Rule<TableElement> = this.rule('primaryKey', () => {
    const first = this.next();
    this.SUBRULE(this.primaryKeyWords);
    const open = this.next();
    return this.OR<TableElement>({
      IGNORE_AMBIGUITIES: true,
      ERR_MSG: "'('",
      DEF: [
        {
          GATE: () => this.isAhead(3, T.Additive) || (this.isWordAhead(2, 'MD5') && this.isAhead(3, T.Open)),
          ALT: () => {
            this.SUBRULE(this.skippedBrackets);
            const span = this.spanFrom(open);
            return { kind: 'keyFormula', text: this.text.slice(span.start + 1, span.end - 1), span };
          },
        },
        {
          ALT: () => ({
            kind: 'primaryKey',
            columns: this.SUBRULE(this.nameList),
            span: this.spanFrom(first),
          }),
        },
      ],
    });
  });

  private readonly primaryKeyWords: Rule<void> = this.rule('primaryKeyWords', () => {
    this.OPTION(() => {
      this.CONSUME(keyword('CONSTRAINT'));
      this.SUBRULE(this.identifier);
    });
    this.CONSUME(keyword('PRIMARY'));
    this.CONSUME(keyword('KEY'));
  });

  private readonly notEnforced: Rule<void> = this.rule('notEnforced', () => {
    this.CONSUME(keyword('NOT'));
    this.CONSUME(keyword('ENFORCED'));
  });

  private readonly storedColumn: Rule<StoredColumnSyntax> = this.rule('storedColumn', () => {
    const first = this.next();
    const path: (string | number)[] = [this.SUBRULE(this.word).name];
    this.MANY(() =>
      this.OR([
        {
          ALT: () => {
            this.CONSUME(T.Dot);
            path.push(this.SUBRULE1(this.word).name);
          },
        },
        {
          ALT: () => {
            this.CONSUME(T.OpenBracket);
            path.push(Number(this.CONSUME(T.Numeral).image));
            this.CONSUME(T.CloseBracket);
          },
        },
      ]),
    );
    // HBase's `family:qualifier` is one name in the store, and the column is named after the qualifier.
    const qualifier = this.OPTION({
      GATE: () => path.length === 1,
      DEF: () => {
        this.CONSUME(T.Colon);
        return this.SUBRULE2(this.word).name;
      },
    });
    this.ACTION(() => qualifier !== undefined && (path[0] = `${path[0]}:${qualifier}`));
    const span = this.spanFrom(first);
    const written = path.length === 1 ? unquote(first) : this.text.slice(span.start, span.end);
    const name = { name: qualifier ?? written, span };
    const type = this.SUBRULE(this.dataType);
    let column: StoredColumnSyntax = {
      kind: 'stored',
      name,
      type,
      path,
      notNull: false,
      isPrimaryKey: false,
      metadata: undefined,
    };
    this.MANY1(() => {
      column = { ...column, ...this.SUBRULE(this.columnTrait, { ARGS: [name.name] }) };
    });
    return column;
  });

  private readonly columnTrait: Rule<ColumnTraits, [name: string]> = this.rule(
    'columnTrait',
    (name: string) =>
      this.OR<ColumnTraits>([
        {
          GATE: () => !this.isAhead(2, keyword('ENFORCED')),
          ALT: () => ({ notNull: this.SUBRULE(this.nullability) }),
        },
        ...[this.notEnforced, this.comment].map((remark) => ({
          ALT: () => {
            this.SUBRULE(remark);
            return {};
          },
        })),
        {
          ALT: () => {
            this.SUBRULE(this.primaryKeyWords);
            return { isPrimaryKey: true };
          },
        },
        {
          ALT: () => {
            this.CONSUME(keyword('AS'));
            return { name: this.SUBRULE(this.word) };
          },
        },
        {
          ALT: () => {
            this.CONSUME(keyword('METADATA'));
            const key = this.OPTION(() => {
              this.CONSUME(keyword('FROM'));
              return unquote(this.CONSUME(T.Text));
            });
            const isVirtual = this.OPTION1(() => this.CONSUME(keyword('VIRTUAL'))) !== undefined;
            return { metadata: { key: key ?? name, isVirtual } };
          },
        },
      ]),
  );
}
