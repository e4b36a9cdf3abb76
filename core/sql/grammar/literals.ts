import type { IntervalLiteral, Literal } from '../ast.js';
import { prefixedText } from '../string-escapes.js';
import * as T from '../tokens.js';
import { keyword } from '../tokens.js';
import { spanOf, unquote, type Rule } from './basics.js';
import { CallGrammar } from './calls.js';

export abstract class LiteralGrammar extends CallGrammar {
  protected readonly literal: Rule<Literal> = this.rule('literal', () => {
    const first = this.next();
    const literal = (form: Literal['form'], text: string): Literal => ({
      kind: 'literal',
      form,
      text,
      span: this.spanFrom(first),
    });
    return this.OR([
      { ALT: () => literal('number', this.CONSUME(T.Numeral).image) },
      { ALT: () => literal('string', this.SUBRULE(this.string)) },
      { ALT: () => literal('bytes', this.CONSUME(T.Hex).image.slice(2, -1)) },
      ...(['TRUE', 'FALSE', 'NULL'] as const).map((word) => ({
        ALT: () => literal(word, this.CONSUME(keyword(word)).image),
      })),
      ...(['DATE', 'TIME', 'DECIMAL'] as const).map((word, index) => ({
        ALT: () => {
          this.CONSUME(keyword(word));
          return literal(word === 'DECIMAL' ? 'number' : word, unquote(this.consume(index + 1, T.Text)));
        },
      })),
      {
        ALT: () => {
          this.CONSUME(keyword('TIMESTAMP'));
          const zone = this.OPTION(() =>
            (['WITH', 'LOCAL', 'TIME', 'ZONE'] as const).map((word) => this.CONSUME1(keyword(word))),
          );
          return literal(zone ? 'TIMESTAMP_LTZ' : 'TIMESTAMP', unquote(this.CONSUME(T.Text)));
        },
      },
    ]);
  });

  /** A string may go on in another pair of quotes on the next line. */
  private readonly string: Rule<string> = this.rule('string', () => {
    const first = this.oneOf([T.Text, T.PrefixedText]);
    let { image } = first;
    this.MANY({
      GATE: () => this.text.slice(spanOf(this.LA(0)).end, this.next().startOffset).includes('\n'),
      DEF: () => (image = image.slice(0, -1) + this.CONSUME1(T.Text).image.slice(1)),
    });
    const escape = this.OPTION({
      GATE: () => this.isWordAhead(1, 'UESCAPE') && this.isAhead(2, T.Text),
      DEF: () => {
        this.CONSUME(T.Identifier);
        return unquote(this.CONSUME2(T.Text));
      },
    });
    return this.ACTION(() =>
      first.tokenType === T.Text
        ? unquote({ ...first, image })
        : prefixedText(image, escape ?? '\\', this.spanFrom(first)),
    );
  });

  protected isIntervalAhead(): boolean {
    return this.isAhead(2, T.Text, T.Numeral) || (this.isAhead(2, T.Additive) && this.isAhead(3, T.Text));
  }

  protected readonly interval: Rule<IntervalLiteral> = this.rule('interval', () => {
    const first = this.CONSUME(keyword('INTERVAL'));
    const isNegated = this.OPTION(() => this.CONSUME(T.Additive))?.image === '-';
    const written = unquote(this.oneOf([T.Text, T.Numeral]));
    const text = isNegated ? written.replace(/^\s*([+-]?)/, (_, sign) => (sign === '-' ? '' : '-')) : written;
    return { kind: 'interval', text, ...this.SUBRULE(this.intervalRange), span: this.spanFrom(first) };
  });

  protected readonly intervalRange: Rule<Pick<IntervalLiteral, 'unit' | 'lastUnit'>> = this.rule(
    'intervalRange',
    () => {
      const unit = this.SUBRULE(this.intervalUnit);
      const lastUnit = this.OPTION(() => {
        this.CONSUME(keyword('TO'));
        return this.SUBRULE1(this.intervalUnit);
      });
      return { unit, lastUnit: lastUnit ?? unit };
    },
  );

  protected readonly intervalUnit: Rule<string> = this.rule('intervalUnit', () => {
    const unit = this.CONSUME(T.Identifier).image.toUpperCase();
    this.OPTION(() => this.SUBRULE(this.skippedBrackets));
    return unit.replace(/S$/, '');
  });
}
