import { declareTable } from '../../core/catalog/declare-table.js';
import { INT } from '../../core/data/types.js';
import { asNumber } from '../../core/data/value.js';
import type * as ast from '../../core/sql/ast.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import { plainSyntax } from '../../core/sql/type-names.js';
import { unify } from '../expressions/cast.js';
import { lazy, slotValue } from '../expressions/expression.js';
import { atSpan, ExpressionBinder } from './bind.js';
import type { PlanContext, Stream } from './context.js';
import type { SourcePlan } from './plan.js';
import { Scope } from './scope.js';
import { withVolatileColumnsComputed } from './select.js';
import { sourceOf } from './table-columns.js';

/** A source whose records are only their numbers, from 0. Each row of VALUES is thus a record, and can fail alone. */
function numberedRows(count: number, span: ast.Span, context: PlanContext): SourcePlan {
  const written = {
    connector: 'datagen',
    'rows-per-second': String(Number.MAX_SAFE_INTEGER),
    'fields.row.kind': 'sequence',
    'fields.row.start': '0',
    'fields.row.end': String(count - 1),
  };
  const syntax: ast.CreateTable = {
    kind: 'createTable',
    name: { parts: ['VALUES'], span },
    ifNotExists: false,
    elements: [storedColumn({ name: 'row', span }, plainSyntax(INT))],
    partitionedBy: [],
    options: Object.entries(written).map(([name, value]) => ({
      name,
      value,
      nameSpan: span,
      valueSpan: span,
    })),
    like: undefined,
    query: undefined,
  };
  const { script, namespace, zone, tables } = context;
  const table = declareTable(syntax, {
    directory: script.directory,
    environment: {},
    namespace,
    zone,
    catalogOptions: [],
  });
  return sourceOf(tables.use(table, [], 'source'), context);
}

export function storedColumn(name: ast.Name, type: ast.TypeSyntax): ast.StoredColumnSyntax {
  return {
    kind: 'stored',
    name,
    type,
    path: [name.name],
    notNull: false,
    isPrimaryKey: false,
    metadata: undefined,
  };
}

/** What a SELECT without FROM reads. */
export function oneRow(span: ast.Span, context: PlanContext): Stream {
  return { paths: [{ source: numberedRows(1, span, context), steps: [] }], columns: [] };
}

export function planValues({ rows, span }: ast.Values, context: PlanContext): Stream {
  const binder = new ExpressionBinder(new Scope([]), context);
  const cells = context.script.diagnostics.attemptAll(rows, (row) => {
    if (row.length === rows[0].length) return row.map((cell) => binder.bind(cell));
    throw new ScriptProblem(
      row[0].span,
      `this row has ${row.length} values, but the first has ${rows[0].length}`,
    );
  });
  const source = numberedRows(rows.length, span, context);
  const columns = rows[0].map((first, index) => {
    const values = atSpan(first.span, () =>
      unify(
        cells.map((row) => row[index]),
        context.zone,
      ),
    );
    return {
      name: `EXPR$${index}`,
      text: `column ${index + 1} of VALUES`,
      expression: lazy(
        values[0].type,
        [slotValue(source.fields[0].slot), ...values],
        (readers) => (row) => readers[1 + asNumber(readers[0](row))](row),
      ),
    };
  });
  return withVolatileColumnsComputed({ paths: [{ source, steps: [] }], columns });
}
