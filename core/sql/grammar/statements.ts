import type { IParserErrorMessageProvider } from 'chevrotain';
import type { CreateFunction, CreateView, Statement } from '../ast.js';
import * as T from '../tokens.js';
import { keyword } from '../tokens.js';
import { nameOf, type Rule } from './basics.js';
import { TableGrammar } from './tables.js';

// Each message says only what was expected. The caller adds what was found, with secrets hidden.
const MESSAGES: IParserErrorMessageProvider = {
  buildMismatchTokenMessage: ({ expected }) => expected.LABEL ?? expected.name,
  buildNotAllInputParsedMessage: () => "';'",
  buildNoViableAltMessage: ({ customUserDescription, expectedPathsPerAlt }) =>
    customUserDescription ?? firstLabels(expectedPathsPerAlt.flat()),
  buildEarlyExitMessage: ({ expectedIterationPaths }) => firstLabels(expectedIterationPaths),
};

function firstLabels(paths: { LABEL?: string }[][]): string {
  const labels = [...new Set(paths.flatMap((path) => path.at(0)?.LABEL ?? []))];
  return labels.length > 8 ? 'an expression' : labels.join(' or ');
}

/** Parses one statement, without its semicolon. */
export class StatementGrammar extends TableGrammar {
  /** `validate` has chevrotain look for mistakes in the grammar itself, which is slow. */
  constructor(validate = false) {
    // One token of lookahead, with gates where more is needed: two would add a third of a second to every start.
    super(T.VOCABULARY, { maxLookahead: 1, skipValidations: !validate, errorMessageProvider: MESSAGES });
    this.performSelfAnalysis();
  }

  readonly statement: Rule<Statement> = this.rule('statement', () =>
    this.OR<Statement>({
      ERR_MSG: 'a statement: CREATE, INSERT, SELECT, SET, USE or DROP',
      DEF: [this.create, this.insert, this.query, this.set, this.use, this.drop, this.add].map((rule) => ({
        ALT: () => this.SUBRULE(rule),
      })),
    }),
  );

  private readonly temporary: Rule<void> = this.rule('temporary', () => {
    this.OPTION(() => this.CONSUME(keyword('TEMPORARY')));
    this.OPTION1(() => this.CONSUME(keyword('SYSTEM')));
  });

  private readonly create: Rule<Statement> = this.rule('create', () => {
    this.CONSUME(keyword('CREATE'));
    this.SUBRULE(this.temporary);
    return this.OR<Statement>({
      IGNORE_AMBIGUITIES: true,
      ERR_MSG: 'TABLE, VIEW, FUNCTION, CATALOG or DATABASE',
      DEF: [
        { GATE: () => !this.isAhead(2, keyword('FUNCTION')), ALT: () => this.SUBRULE(this.createTable) },
        { ALT: () => this.SUBRULE(this.createView) },
        { ALT: () => this.SUBRULE(this.createNamespace) },
        {
          GATE: () => this.isAhead(1, keyword('FUNCTION')) || this.isAhead(2, keyword('FUNCTION')),
          ALT: () => this.SUBRULE(this.createFunction),
        },
      ],
    });
  });

  private readonly createView: Rule<CreateView> = this.rule('createView', () => {
    this.CONSUME(keyword('VIEW'));
    const ifNotExists = this.SUBRULE(this.ifNotExists);
    const name = this.SUBRULE(this.qualifiedName);
    const columns: CreateView['columns'][number][] = [];
    this.OPTION(() => {
      this.CONSUME(T.Open);
      this.AT_LEAST_ONE(() => {
        columns.push({
          name: this.SUBRULE(this.word),
          type: this.OPTION1(() => this.SUBRULE(this.dataType)),
        });
        this.SUBRULE(this.listSeparator);
      });
      this.CONSUME(T.Close);
    });
    this.OPTION2(() => this.SUBRULE(this.comment));
    const query = this.OPTION3(() => {
      this.CONSUME(keyword('AS'));
      return this.SUBRULE(this.query);
    });
    return { kind: 'createView', name, ifNotExists, columns, query };
  });

  private readonly createNamespace: Rule<Statement> = this.rule('createNamespace', () => {
    const what = this.oneOf([keyword('CATALOG'), keyword('DATABASE')]);
    this.SUBRULE(this.ifNotExists);
    const name = this.SUBRULE(this.qualifiedName);
    this.OPTION(() => this.SUBRULE(this.comment));
    const options = this.OPTION1(() => this.SUBRULE(this.withOptions)) ?? [];
    return what.tokenType === keyword('CATALOG')
      ? { kind: 'createCatalog', name, options }
      : { kind: 'createDatabase', name };
  });

  private readonly createFunction: Rule<CreateFunction> = this.rule('createFunction', () => {
    // FlinkStreamSQL: CREATE scala|table|aggregate FUNCTION f WITH java.Class
    this.OPTION({ GATE: () => !this.isAhead(1, keyword('FUNCTION')), DEF: () => this.CONSUME(T.Identifier) });
    this.CONSUME(keyword('FUNCTION'));
    const ifNotExists = this.SUBRULE(this.ifNotExists);
    const name = this.SUBRULE(this.qualifiedName);
    this.oneOf([keyword('AS'), keyword('WITH')]);
    const implementation = this.SUBRULE(this.optionText);
    const language = this.OPTION1(() => {
      this.CONSUME(keyword('LANGUAGE'));
      return this.CONSUME1(T.Identifier).image.toUpperCase();
    });
    this.OPTION2(() => {
      this.CONSUME(keyword('USING'));
      this.MANY(() => this.SUBRULE(this.skippedToken));
    });
    return { kind: 'createFunction', name, ifNotExists, implementation, language: language ?? 'JAVA' };
  });

  private readonly insert: Rule<Statement> = this.rule('insert', () => {
    const first = this.CONSUME(keyword('INSERT'));
    const mode = this.oneOf([keyword('INTO'), keyword('OVERWRITE')]);
    const overwrite = this.refuse('INSERT OVERWRITE', first);
    const table = this.SUBRULE(this.qualifiedName);
    const hints = this.SUBRULE(this.hints);
    const columns = this.OPTION({
      GATE: () => !this.isAhead(2, keyword('SELECT'), keyword('WITH'), keyword('VALUES'), T.Open),
      DEF: () => this.SUBRULE(this.nameList),
    });
    const query = this.SUBRULE(this.query);
    return mode.tokenType === keyword('INTO')
      ? { kind: 'insert', table, hints, columns: columns ?? [], query }
      : overwrite;
  });

  private readonly set: Rule<Statement> = this.rule('set', () => {
    this.CONSUME(keyword('SET'));
    const option = this.SUBRULE(this.optionPair);
    // Unquoted values may hold spaces here: SET table.exec.state.ttl = 1 h
    this.MANY(() => this.CONSUME(T.Raw));
    return this.ACTION(() => {
      const valueSpan = { start: option.valueSpan.start, end: nameOf(this.LA(0)).span.end };
      const value =
        valueSpan.end === option.valueSpan.end
          ? option.value
          : this.text.slice(valueSpan.start, valueSpan.end);
      return { kind: 'set', option: { ...option, value, valueSpan } };
    });
  });

  private readonly use: Rule<Statement> = this.rule('use', () => {
    this.CONSUME(keyword('USE'));
    const isCatalog = this.OPTION(() => this.CONSUME(keyword('CATALOG'))) !== undefined;
    return { kind: 'use', isCatalog, name: this.SUBRULE(this.qualifiedName) };
  });

  private readonly drop: Rule<Statement> = this.rule('drop', () => {
    this.CONSUME(keyword('DROP'));
    this.SUBRULE(this.temporary);
    const kinds = ['TABLE', 'VIEW', 'FUNCTION', 'DATABASE', 'CATALOG'] as const;
    const what = this.oneOf(kinds.map(keyword)).image.toUpperCase();
    const ifExists =
      this.OPTION(() => [this.CONSUME(keyword('IF')), this.CONSUME(keyword('EXISTS'))]) !== undefined;
    const name = this.SUBRULE(this.qualifiedName);
    this.OPTION1({
      GATE: () => this.isWordAhead(1, 'CASCADE', 'RESTRICT'),
      DEF: () => this.CONSUME(T.Identifier),
    });
    return { kind: 'drop', what, ifExists, name };
  });

  private readonly add: Rule<Statement> = this.rule('add', () => {
    const first = this.CONSUME(keyword('ADD'));
    const what = `ADD ${this.CONSUME(T.Identifier).image.toUpperCase()}`;
    const span = this.spanFrom(first);
    this.MANY(() => this.SUBRULE(this.skippedToken));
    return { kind: 'ignored', what, span };
  });
}
