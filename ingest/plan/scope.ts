import type { Table } from '../../core/catalog/table.js';
import type { Alias, Name, Watermark } from '../../core/sql/ast.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import { allNamed, didYouMean, sameName } from '../../core/text/names.js';
import type { ExpressionType } from '../expressions/expression.js';
import type { LabelledExpression } from './plan.js';

/** A source's column that has a watermark. */
export interface EventTime {
  readonly table: Table;
  readonly watermark: Watermark;
  /** The column as a timestamp, from the source's slots. */
  readonly time: LabelledExpression;
}

export interface ScopeColumn extends LabelledExpression {
  readonly name: string;
  /** The column can be named, but `*` does not output it. */
  readonly isHidden?: boolean;
  /** The column is PROCTIME(), so a join AS OF it asks for the newest state. */
  readonly isProcessingTime?: boolean;
  /** The watermarked columns that this column passes on unchanged. After UNION ALL there may be several. */
  readonly eventTimes?: readonly EventTime[];
}

/** A table, view or subquery in a FROM clause. */
export interface ScopeTable {
  /** The table's alias, or its full name. A reference may use any suffix of the full name. */
  readonly qualifier: readonly string[];
  readonly columns: readonly ScopeColumn[];
}

interface Found {
  readonly column: ScopeColumn;
  readonly fields: readonly Name[];
}

function findColumn(
  columns: readonly ScopeColumn[],
  { name, span }: Name,
  isQualified: boolean,
): Found | undefined {
  const all = allNamed(columns, name);
  const found = all.some((column) => !column.isHidden)
    ? all.filter((column) => !column.isHidden)
    : all.slice(0, 1);
  if (found.length <= 1) return found.length === 1 ? { column: found[0], fields: [] } : undefined;
  const advice = isQualified ? 'give the tables or columns different aliases' : 'put its table before it';
  throw new ScriptProblem(span, `the column ${name} is ambiguous; ${advice}`);
}

/** Searches the ROWs among the columns, level by level. */
function findField(columns: readonly ScopeColumn[], { name, span }: Name): Found | undefined {
  let level = columns.map((column): Found & { type: ExpressionType } => ({
    column,
    fields: [],
    type: column.expression.type,
  }));
  while (level.length > 0) {
    const inner = level.flatMap(({ column, fields, type }) =>
      (type.kind === 'ROW' ? type.fields : []).map((field) => ({
        ...field,
        column,
        fields: [...fields, { name: field.name, span }],
      })),
    );
    const found = allNamed(inner, name);
    if (found.length === 1) return found[0];
    const paths = found.map(({ column, fields }) => [column, ...fields].map((part) => part.name).join('.'));
    if (found.length > 1)
      throw new ScriptProblem(span, `the field ${name} is ambiguous; write ${paths.join(' or ')}`);
    level = inner;
  }
  return undefined;
}

/** The columns that an expression can name. */
export class Scope {
  constructor(
    readonly tables: readonly ScopeTable[],
    /** After `USING (c)`: the columns that a bare `c` means, and those that it hides. */
    private readonly merged: readonly { readonly kept: ScopeColumn; readonly hidden: ScopeColumn }[] = [],
  ) {}

  with(table: ScopeTable, merged: Scope['merged'] = []): Scope {
    return new Scope([...this.tables, table], [...this.merged, ...merged]);
  }

  /** The columns that need no qualifier, in the order in which `*` gives them. */
  private get unqualified(): ScopeColumn[] {
    const all = this.tables
      .flatMap((table) => table.columns)
      .filter((column) => !this.merged.some(({ hidden }) => hidden === column));
    return [...new Set([...this.merged.map(({ kept }) => kept), ...all])];
  }

  private tablesCalled(parts: readonly Name[]): ScopeTable[] {
    return this.tables.filter(({ qualifier }) => {
      const ending = qualifier.slice(-parts.length);
      return (
        ending.length === parts.length && parts.every((part, index) => sameName(part.name, ending[index]))
      );
    });
  }

  star(qualifier: readonly Name[]): readonly ScopeColumn[] | undefined {
    return qualifier.length === 0 ? this.unqualified : this.tablesCalled(qualifier).at(0)?.columns;
  }

  /**
   * The column that a dotted name starts with, and the ROW fields that follow it. As in Flink, the name may leave out
   * the ROWs around a field, if no column has that name.
   */
  find(parts: readonly Name[]): Found | undefined {
    for (const search of [findColumn, findField]) {
      for (let length = Math.min(3, parts.length - 1); length >= 0; length--) {
        const columns =
          length === 0
            ? this.unqualified
            : this.tablesCalled(parts.slice(0, length)).flatMap((table) => table.columns);
        const found = search(columns, parts[length], length > 0);
        if (found !== undefined) return { ...found, fields: [...found.fields, ...parts.slice(length + 1)] };
      }
    }
    return undefined;
  }

  /** Says why `find` found nothing. */
  unknown(parts: readonly Name[]): ScriptProblem {
    const [first, last] = [parts[0], parts[parts.length - 1]];
    const table = parts.length > 1 ? this.tablesCalled(parts.slice(0, -1)).at(0) : undefined;
    if (parts.length > 1 && table === undefined) {
      return new ScriptProblem(
        first.span,
        `there is no table or column ${first.name} here${didYouMean(
          first.name,
          this.tables.flatMap(({ qualifier }) => qualifier.slice(-1)),
        )}`,
      );
    }
    const advice = didYouMean(
      last.name,
      (table?.columns ?? this.unqualified).map((column) => column.name),
    );
    return new ScriptProblem(
      last.span,
      `${table ? `${parts[parts.length - 2].name} has` : 'there is'} no column ${last.name}${advice}`,
    );
  }
}

/** Applies the column names of `AS t(a, b)`. */
export function renamed(columns: readonly ScopeColumn[], alias: Alias | undefined): readonly ScopeColumn[] {
  if (alias === undefined || alias.columns.length === 0) return columns;
  const visible = columns.filter((column) => !column.isHidden);
  if (alias.columns.length !== visible.length) {
    throw new ScriptProblem(
      alias.name.span,
      `${alias.columns.length} names are given for ${visible.length} columns`,
    );
  }
  return visible.map((column, index) => ({ ...column, name: alias.columns[index].name }));
}
