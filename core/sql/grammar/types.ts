import { isNested, STRING, type Field } from '../../data/types.js';
import type { TypeSyntax } from '../ast.js';
import { ScriptProblem } from '../diagnostics.js';
import * as T from '../tokens.js';
import { keyword } from '../tokens.js';
import { plainSyntax, scalarSyntax } from '../type-names.js';
import { BasicsGrammar, type Rule } from './basics.js';

export abstract class TypeGrammar extends BasicsGrammar {
  protected readonly dataType: Rule<TypeSyntax> = this.rule('dataType', () =>
    this.nested(() => {
      let syntax = this.OR({
        DEF: [
          { ALT: () => this.SUBRULE(this.arrayType) },
          { ALT: () => this.SUBRULE(this.mapType) },
          { ALT: () => this.SUBRULE(this.rowType) },
          { ALT: () => this.SUBRULE(this.scalarType) },
        ],
        ERR_MSG: 'a type',
        IGNORE_AMBIGUITIES: true,
      });
      const wrapInArrays = (): void => {
        this.OPTION(() => {
          this.CONSUME(keyword('ARRAY'));
          syntax = plainSyntax({ kind: 'ARRAY', element: syntax.type }, [syntax]);
          if (!this.RECORDING_PHASE) this.nested(wrapInArrays);
        });
      };
      wrapInArrays();
      return syntax;
    }),
  );

  /** Returns true for NOT NULL, and false for NULL. */
  protected readonly nullability: Rule<boolean> = this.rule('nullability', () => {
    const not = this.OPTION(() => this.CONSUME(keyword('NOT')));
    this.CONSUME(keyword('NULL'));
    return not !== undefined;
  });

  private readonly innerType: Rule<TypeSyntax> = this.rule('innerType', () => {
    const syntax = this.SUBRULE(this.dataType);
    return { ...syntax, notNull: this.OPTION(() => this.SUBRULE(this.nullability)) ?? false };
  });

  private readonly arrayType: Rule<TypeSyntax> = this.rule('arrayType', () => {
    this.CONSUME(keyword('ARRAY'));
    this.CONSUME(T.Less);
    const element = this.SUBRULE(this.innerType);
    this.CONSUME(T.Greater);
    return plainSyntax({ kind: 'ARRAY', element: element.type }, [element]);
  });

  private readonly mapType: Rule<TypeSyntax> = this.rule('mapType', () => {
    const first = this.CONSUME(keyword('MAP'));
    const given = this.OPTION(() => {
      this.CONSUME(T.Less);
      const keyType = this.SUBRULE(this.innerType);
      this.CONSUME(T.Comma);
      const valueType = this.SUBRULE1(this.innerType);
      this.CONSUME(T.Greater);
      return [keyType, valueType];
    });
    return this.ACTION(() => {
      // FlinkStreamSQL has a bare MAP.
      const [key, value] = given ?? [plainSyntax(STRING), plainSyntax(STRING)];
      if (isNested(key.type))
        throw new ScriptProblem(this.spanFrom(first), "a MAP's key must be a scalar type");
      return plainSyntax({ kind: 'MAP', key: key.type, value: value.type }, [key, value]);
    });
  });

  private readonly rowType: Rule<TypeSyntax> = this.rule('rowType', () => {
    const [fields, parts]: [Field[], TypeSyntax[]] = [[], []];
    this.CONSUME(keyword('ROW'));
    this.oneOf([T.Less, T.Open]);
    this.AT_LEAST_ONE_SEP({
      SEP: T.Comma,
      DEF: () => {
        const { name } = this.SUBRULE(this.word);
        const part = this.SUBRULE(this.innerType);
        fields.push({ name, type: part.type });
        parts.push(part);
        this.OPTION(() => this.CONSUME(T.Text));
      },
    });
    this.oneOf([T.Greater, T.Close], 1);
    return plainSyntax({ kind: 'ROW', fields }, parts);
  });

  private readonly scalarType: Rule<TypeSyntax> = this.rule('scalarType', () => {
    const first = this.CONSUME(T.Identifier);
    let name = first.image.toUpperCase();
    const sizes: number[] = [];
    this.OPTION({
      GATE: () => this.isWordAhead(1, 'PRECISION', 'VARYING'),
      DEF: () => (name += ` ${this.CONSUME1(T.Identifier).image.toUpperCase()}`),
    });
    this.OPTION1(() => {
      this.CONSUME(T.Open);
      this.AT_LEAST_ONE_SEP({ SEP: T.Comma, DEF: () => sizes.push(Number(this.CONSUME(T.Numeral).image)) });
      this.CONSUME(T.Close);
    });
    this.OPTION2({
      GATE: () => this.isWordAhead(1, 'UNSIGNED'),
      DEF: () => (name += ` ${this.CONSUME2(T.Identifier).image.toUpperCase()}`),
    });
    // All text is Unicode, whichever character set is named.
    this.OPTION4({
      GATE: () => this.isWordAhead(1, 'CHARACTER') && this.isAhead(2, keyword('SET')),
      DEF: () => [this.CONSUME3(T.Identifier), this.CONSUME(keyword('SET')), this.CONSUME4(T.Identifier)],
    });
    this.OPTION3(() => {
      this.OR([
        { ALT: () => this.CONSUME(keyword('WITHOUT')) },
        {
          ALT: () => {
            this.CONSUME(keyword('WITH'));
            this.CONSUME(keyword('LOCAL'));
            name += '_LTZ';
          },
        },
      ]);
      this.CONSUME(keyword('TIME'));
      this.CONSUME(keyword('ZONE'));
    });
    return this.ACTION(() => scalarSyntax(name, sizes, this.spanFrom(first)));
  });
}
