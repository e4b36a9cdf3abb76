import { TimeZone } from '../data/time-zone.js';
import type {
  CreateFunction,
  CreateTable,
  Insert,
  OptionSyntax,
  QualifiedName,
  Query,
  Statement,
  TableElement,
} from '../sql/ast.js';
import { ScriptProblem, type Diagnostics } from '../sql/diagnostics.js';
import { sameName } from '../text/names.js';
import { connectorOption, declareTable } from './declare-table.js';
import { Namespace, type NameKind } from './namespace.js';
import { name as nameType } from './option-types.js';
import { hasName, Options, withDefault, type Option, type OptionContext } from './options.js';
import { ROW_SETTINGS, settings } from './settings.js';
import type { Table } from './table.js';

const defaultDatabase = withDefault('default', {
  names: ['default-database'],
  type: nameType,
  description: 'The database that USE CATALOG chooses.',
});

/** An INSERT, a bare SELECT or an unsupported statement, with the names that are in scope for it. */
export interface ScriptQuery {
  readonly statement: Extract<Statement, { kind: 'insert' | 'query' | 'refused' }>;
  readonly namespace: Namespace;
}

export interface Declarations {
  readonly settings: Options;
  readonly zone: TimeZone;
  readonly tables: readonly Table[];
  readonly functions: readonly CreateFunction[];
  readonly queries: readonly ScriptQuery[];
  /** The queries of views, including the INSERTs that fill them. */
  readonly viewQueries: readonly { readonly query: Query; readonly namespace: Namespace }[];
}

/** Goes through a script's statements in order. A SET applies to the whole script, wherever it stands. */
export function declare(
  statements: readonly Statement[],
  context: OptionContext,
  diagnostics: Diagnostics,
): Declarations {
  const written = statements.flatMap((statement) => (statement.kind === 'set' ? [statement.option] : []));
  const declarer = new Declarer(new Options(written, { start: 0, end: 0 }, context), context, diagnostics);
  for (const statement of statements) diagnostics.attempt(() => declarer.apply(statement));
  const { settings: set, zone, tables, functions, queries, viewQueries } = declarer;
  return { settings: set, zone, tables, functions, queries, viewQueries };
}

class Declarer implements Declarations {
  readonly tables: Table[] = [];
  readonly functions: CreateFunction[] = [];
  readonly queries: ScriptQuery[] = [];
  readonly viewQueries: { query: Query; namespace: Namespace }[] = [];
  private namespace: Namespace;
  private readonly catalogs = new Map<string, readonly OptionSyntax[]>();
  private readonly settingsSoFar = new Map<Option, string>();
  readonly zone: TimeZone;

  constructor(
    readonly settings: Options,
    private readonly context: OptionContext,
    private readonly diagnostics: Diagnostics,
  ) {
    this.zone = zoneOf(settings, diagnostics);
    this.namespace = firstNamespace(settings, diagnostics);
  }

  apply(statement: Statement): void {
    const { namespace } = this;
    switch (statement.kind) {
      case 'createTable':
        return this.createTable(statement);
      case 'createView':
        if (!this.shouldDeclare('relation', statement)) return;
        this.namespace = namespace.bind('relation', statement.name, {
          kind: 'view',
          syntax: statement,
          namespace,
          inserts: [],
        });
        if (statement.query !== undefined) this.viewQueries.push({ query: statement.query, namespace });
        return;
      case 'createFunction':
        if (!this.shouldDeclare('function', statement)) return;
        this.namespace = namespace.bind('function', statement.name, { kind: 'function', syntax: statement });
        this.functions.push(statement);
        return;
      case 'createCatalog':
        this.catalogs.set(statement.name.parts[0].toLowerCase(), statement.options);
        return;
      case 'use':
        return this.use(statement.name.parts, statement.isCatalog);
      case 'drop':
        return this.drop(statement);
      case 'broken':
        this.namespace = namespace.bind('relation', statement.name, { kind: 'broken' });
        this.namespace = this.namespace.bind('function', statement.name, { kind: 'broken' });
        return;
      case 'ignored':
        return this.diagnostics.warn(
          statement.span,
          `${statement.what} has no effect: sidetable runs no Java`,
        );
      case 'insert':
        return this.insert(statement);
      case 'query':
      case 'refused':
        this.queries.push({ statement, namespace });
        return;
      case 'set':
        return this.noteSetting(statement.option);
      // A database is only a part of its tables' names.
      case 'createDatabase':
        return;
    }
  }

  /** Settings are read beforehand, so this only warns of one that reaches further than it would in Flink. */
  private noteSetting({ name, nameSpan, value }: OptionSyntax): void {
    const setting = ROW_SETTINGS.find((each) => hasName(each, name));
    if (setting === undefined) return;
    const before = this.settingsSoFar.get(setting) ?? setting.defaultText ?? '';
    this.settingsSoFar.set(setting, value);
    if (this.queries.length > 0 && !sameName(before, value))
      this.diagnostics.warn(
        nameSpan,
        `${name} also applies to the queries above it, which in Flink it would not; move it to the top, or split the script`,
      );
  }

  private shouldDeclare(
    nameKind: NameKind,
    { name, ifNotExists }: { name: QualifiedName; ifNotExists: boolean },
  ): boolean {
    const existing = this.namespace.find(nameKind, name);
    if (existing === undefined || existing.kind === 'broken') return true;
    if (ifNotExists) return false;
    throw new ScriptProblem(name.span, `${name.parts.join('.')} is already declared; names ignore case`);
  }

  private createTable(syntax: CreateTable): void {
    if (this.shouldDeclare('relation', syntax)) this.bindTable(syntax);
    // As in Flink, IF NOT EXISTS skips only the declaration, and the query fills the table that is there.
    if (syntax.query !== undefined)
      this.insert({ kind: 'insert', table: syntax.name, hints: [], columns: [], query: syntax.query });
  }

  private bindTable(syntax: CreateTable): void {
    const { namespace, zone } = this;
    const context = { ...this.context, namespace, zone, catalogOptions: this.catalogOptions(syntax.name) };
    const declare = (elements: readonly TableElement[]): Table =>
      declareTable({ ...syntax, elements }, context);
    if (syntax.query !== undefined) {
      this.namespace = namespace.bind('relation', syntax.name, { kind: 'derived', syntax, declare });
      return;
    }
    const table = this.diagnostics.attempt(() => declare(syntax.elements));
    this.namespace = namespace.bind(
      'relation',
      syntax.name,
      table ? { kind: 'table', table } : { kind: 'broken' },
    );
    if (table !== undefined) this.tables.push(table);
  }

  /** A table with no connector of its own is in its catalog's store, under its own name. */
  private catalogOptions(name: QualifiedName): OptionSyntax[] {
    const [catalog, database, table] = this.namespace.fullName(name);
    const options = this.catalogs.get(catalog.toLowerCase());
    if (options === undefined) return [];
    const named = (option: string, value: string): OptionSyntax => ({
      name: option,
      value,
      nameSpan: name.span,
      valueSpan: name.span,
    });
    return [
      // A catalog's `type` is Flink's spelling, not FlinkStreamSQL's.
      ...options.map((option) =>
        hasName(connectorOption, option.name) ? { ...option, name: 'connector' } : option,
      ),
      named('database', database),
      named('tableName', table),
    ];
  }

  private use(parts: readonly string[], isCatalog: boolean): void {
    const [catalog, database] = isCatalog
      ? [parts[0], this.defaultDatabase(parts[0])]
      : [this.namespace.catalog, ...parts].slice(-2);
    this.namespace = this.namespace.using(catalog, database);
  }

  private defaultDatabase(catalog: string): string {
    const options = this.catalogs.get(catalog.toLowerCase());
    if (options === undefined) return this.settings.get(settings.database);
    return new Options(options, { start: 0, end: 0 }, this.context).get(defaultDatabase);
  }

  private drop({ what, name, ifExists }: Extract<Statement, { kind: 'drop' }>): void {
    if (what === 'CATALOG') this.catalogs.delete(name.parts[0].toLowerCase());
    if (what === 'CATALOG' || what === 'DATABASE') return;
    const nameKind = what === 'FUNCTION' ? 'function' : 'relation';
    if (this.namespace.find(nameKind, name) === undefined && !ifExists) {
      // Scripts for a SQL client drop what an earlier session left.
      this.diagnostics.warn(name.span, `there is no ${name.parts.join('.')} to drop`);
    }
    this.namespace = this.namespace.bind(nameKind, name, undefined);
  }

  private insert(insert: Insert): void {
    const { namespace } = this;
    const target = namespace.find('relation', insert.table);
    if (target?.kind === 'view' && target.syntax.query === undefined) {
      target.inserts.push({ insert, namespace });
      this.viewQueries.push({ query: insert.query, namespace });
    } else {
      this.queries.push({ statement: insert, namespace });
    }
  }
}

function zoneOf(written: Options, diagnostics: Diagnostics): TimeZone {
  return diagnostics.attempt(() => written.get(settings.zone)) ?? TimeZone.UTC;
}

function firstNamespace(written: Options, diagnostics: Diagnostics): Namespace {
  const [catalog, database] = [settings.catalog, settings.database].map(
    (setting) => diagnostics.attempt(() => written.get(setting)) ?? '',
  );
  return new Namespace(catalog, database);
}
