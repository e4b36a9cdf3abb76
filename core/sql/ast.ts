import type { DataType } from '../data/types.js';

/** A stretch of the script's text, in UTF-16 units. `end` is exclusive. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

export interface Name {
  readonly name: string;
  readonly span: Span;
}

/** `t`, `db.t` or `catalog.db.t`. */
export interface QualifiedName {
  readonly parts: readonly string[];
  readonly span: Span;
}

export interface TypeSyntax {
  readonly type: DataType;
  /** The n of CHAR(n), VARCHAR(n), BINARY(n) and VARBINARY(n). */
  readonly length: number | undefined;
  /** True for CHAR and BINARY, which are padded to their length. */
  readonly isPadded: boolean;
  readonly notNull: boolean;
  /** An ARRAY's element, a MAP's key and value, or a ROW's fields. */
  readonly parts: readonly TypeSyntax[];
  /** Whether a size was written. The dialects differ on a bare DECIMAL. */
  readonly hasSize: boolean;
}

/** Unsupported syntax, which is parsed only so that the error can name it. */
export interface Refused {
  readonly kind: 'refused';
  readonly what: string;
  readonly span: Span;
}

export interface Literal {
  readonly kind: 'literal';
  readonly form:
    | 'number'
    | 'string'
    | 'bytes'
    | 'TRUE'
    | 'FALSE'
    | 'NULL'
    | 'DATE'
    | 'TIME'
    | 'TIMESTAMP'
    | 'TIMESTAMP_LTZ';
  readonly text: string;
  readonly span: Span;
}

export interface IntervalLiteral {
  readonly kind: 'interval';
  readonly text: string;
  readonly unit: string;
  readonly lastUnit: string;
  readonly span: Span;
}

/** A column, perhaps with its table before it and fields of a ROW after it. */
export interface Reference {
  readonly kind: 'reference';
  readonly parts: readonly Name[];
  readonly span: Span;
}

/** Words after a call's arguments, such as `RETURNING INT` or `DEFAULT 0 ON ERROR`. */
export interface CallClause {
  readonly words: string;
  readonly value?: Expression;
  readonly type?: TypeSyntax;
}

/** A function, or an operator: `a + b` calls `+`, and `a NOT LIKE b` calls `NOT` on a call of `LIKE`. */
export interface Call {
  readonly kind: 'call';
  /** In upper case. */
  readonly name: string;
  readonly args: readonly Expression[];
  readonly clauses: readonly CallClause[];
  readonly span: Span;
}

export interface Cast {
  readonly kind: 'cast';
  readonly operand: Expression;
  readonly target: TypeSyntax;
  /** True for TRY_CAST. */
  readonly orNull: boolean;
  readonly span: Span;
}

export interface FieldAccess {
  readonly kind: 'field';
  readonly operand: Expression;
  readonly field: Name;
  readonly span: Span;
}

export type Expression = Literal | IntervalLiteral | Reference | Call | Cast | FieldAccess | Refused;

export interface OptionSyntax {
  readonly name: string;
  readonly nameSpan: Span;
  readonly value: string;
  readonly valueSpan: Span;
}

export interface Hint {
  readonly name: Name;
  readonly options: readonly OptionSyntax[];
}

export type SelectItem =
  | { readonly kind: 'star'; readonly qualifier: readonly Name[]; readonly span: Span }
  | { readonly kind: 'item'; readonly expression: Expression; readonly alias: Name | undefined };

export interface Alias {
  readonly name: Name;
  readonly columns: readonly Name[];
}

export interface TableReference {
  readonly kind: 'table';
  readonly table: QualifiedName;
  readonly hints: readonly Hint[];
  /** The expression of `FOR SYSTEM_TIME AS OF`. */
  readonly asOf: Expression | undefined;
  readonly alias: Alias | undefined;
  readonly span: Span;
}

export interface Subquery {
  readonly kind: 'subquery';
  readonly query: Query;
  readonly alias: Alias | undefined;
  readonly span: Span;
}

/** `UNNEST(…)`, or `LATERAL TABLE(f(…))`. */
export interface TableFunction {
  readonly kind: 'tableFunction';
  readonly call: Call;
  readonly alias: Alias | undefined;
  readonly span: Span;
}

export type FromItem = TableReference | Subquery | TableFunction | Refused;

export interface Join {
  readonly type: 'INNER' | 'LEFT' | 'RIGHT' | 'FULL' | 'CROSS';
  readonly right: FromItem;
  readonly on: Expression | undefined;
  readonly using: readonly Name[];
  readonly span: Span;
}

export interface Select {
  readonly kind: 'select';
  readonly hints: readonly Hint[];
  readonly items: readonly SelectItem[];
  readonly from: FromItem | undefined;
  readonly joins: readonly Join[];
  readonly where: Expression | undefined;
  readonly refused: readonly Refused[];
  readonly span: Span;
}

export interface Values {
  readonly kind: 'values';
  readonly rows: readonly (readonly Expression[])[];
  readonly span: Span;
}

export interface NamedQuery {
  readonly name: Name;
  readonly columns: readonly Name[];
  readonly query: Query;
}

export interface Query {
  readonly kind: 'query';
  readonly with: readonly NamedQuery[];
  /** A query has several terms when they are joined by UNION ALL. */
  readonly terms: readonly (Select | Values | Query)[];
  readonly refused: readonly Refused[];
  readonly span: Span;
}

/** Where a value sits in a record: field names and array positions, from 0. */
export type Path = readonly (string | number)[];

export interface StoredColumnSyntax {
  readonly kind: 'stored';
  readonly name: Name;
  readonly type: TypeSyntax;
  readonly path: Path;
  readonly notNull: boolean;
  readonly isPrimaryKey: boolean;
  readonly metadata: { readonly key: string; readonly isVirtual: boolean } | undefined;
}

export interface ComputedColumnSyntax {
  readonly kind: 'computed';
  readonly name: Name;
  readonly expression: Expression;
}

export interface Watermark {
  readonly kind: 'watermark';
  readonly column: Name;
  readonly expression: Expression;
}

export type TableElement =
  | StoredColumnSyntax
  | ComputedColumnSyntax
  | Watermark
  | { readonly kind: 'primaryKey'; readonly columns: readonly Name[]; readonly span: Span }
  /** A column with no type, which only `CREATE TABLE … AS` can have. */
  | { readonly kind: 'untyped'; readonly name: Name }
  /** A PRIMARY KEY that is computed. `text` is what stands between its brackets. */
  | { readonly kind: 'keyFormula'; readonly text: string; readonly span: Span }
  | { readonly kind: 'period' };

export interface Like {
  readonly table: QualifiedName;
  /** Each rule is an action such as EXCLUDING, and a feature such as OPTIONS. */
  readonly rules: readonly { readonly action: Name; readonly feature: Name }[];
}

export interface CreateTable {
  readonly kind: 'createTable';
  readonly name: QualifiedName;
  readonly ifNotExists: boolean;
  readonly elements: readonly TableElement[];
  readonly partitionedBy: readonly Name[];
  readonly options: readonly OptionSyntax[];
  readonly like: Like | undefined;
  /** The query of `CREATE TABLE … AS`. */
  readonly query: Query | undefined;
}

export interface CreateView {
  readonly kind: 'createView';
  readonly name: QualifiedName;
  readonly ifNotExists: boolean;
  readonly columns: readonly { readonly name: Name; readonly type: TypeSyntax | undefined }[];
  /** FlinkStreamSQL may leave the query out, and fill the view with a later INSERT. */
  readonly query: Query | undefined;
}

export interface CreateFunction {
  readonly kind: 'createFunction';
  readonly name: QualifiedName;
  readonly ifNotExists: boolean;
  /** A module's path, or a class name. */
  readonly implementation: Name;
  readonly language: string;
}

export interface Insert {
  readonly kind: 'insert';
  readonly table: QualifiedName;
  readonly hints: readonly Hint[];
  readonly columns: readonly Name[];
  readonly query: Query;
}

export type Statement =
  | CreateTable
  | CreateView
  | CreateFunction
  | Insert
  | Query
  | Refused
  | {
      readonly kind: 'createCatalog';
      readonly name: QualifiedName;
      readonly options: readonly OptionSyntax[];
    }
  | { readonly kind: 'createDatabase'; readonly name: QualifiedName }
  | { readonly kind: 'use'; readonly isCatalog: boolean; readonly name: QualifiedName }
  | { readonly kind: 'drop'; readonly what: string; readonly ifExists: boolean; readonly name: QualifiedName }
  | { readonly kind: 'set'; readonly option: OptionSyntax }
  /** ADD JAR and the like, which have no meaning without a JVM. */
  | { readonly kind: 'ignored'; readonly what: string; readonly span: Span }
  /** A CREATE that could not be parsed. Its name is kept so that its uses are not reported as well. */
  | { readonly kind: 'broken'; readonly name: QualifiedName };
