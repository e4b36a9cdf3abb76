import type { Dialect } from '../../core/catalog/dialects.js';
import { fromText, toText } from '../../core/data/text.js';
import type { TimeZone } from '../../core/data/time-zone.js';
import {
  INTEGER_BITS,
  isInteger,
  isNested,
  isNumeric,
  sameType,
  typeName,
  type DataType,
  type Field,
} from '../../core/data/types.js';
import type { Name, Span } from '../../core/sql/ast.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import { didYouMean, findNamed } from '../../core/text/names.js';
import { cast } from '../expressions/cast.js';
import { commonType } from '../expressions/common-type.js';
import { constant, describeType, isDataType, unary, type Expression } from '../expressions/expression.js';
import type { PlanContext } from './context.js';
import type { ScopeColumn } from './scope.js';

export interface Target {
  readonly name: string;
  /** The span of the INSERT's table name. */
  readonly span: Span;
  readonly dialect: Dialect;
  readonly fields: readonly Field[];
  /** The INSERT's column list. */
  readonly listed: readonly Name[];
}

/** Gives each of an INSERT's target columns its value. */
export function assignColumns(
  all: readonly ScopeColumn[],
  target: Target,
  { script, zone }: PlanContext,
): ScopeColumn[] {
  const given = matchColumns(all, target);
  return script.diagnostics.attemptAll(target.fields, (field, index) => {
    const { expression, text } = given[index] ?? { expression: constant(field.type, null), text: 'NULL' };
    if (commonType(expression.type, field.type) === undefined) {
      const problem = `${text} is ${describeType(expression.type)}, but the column ${field.name} of ${target.name} is ${typeName(field.type)}`;
      throw new ScriptProblem(target.span, `${problem}; CAST it`);
    }
    return { name: field.name, text, expression: implicitCast(expression, field.type, zone) };
  });
}

function matchColumns(
  all: readonly ScopeColumn[],
  { name, span, dialect, fields, listed }: Target,
): (ScopeColumn | undefined)[] {
  const byName = fields.map((field) => findNamed(all, field.name));
  if (listed.length === 0 && dialect.insertsByName && !byName.includes(undefined)) return byName;
  const named = listed.map((column, index) => {
    const field = findNamed(fields, column.name);
    if (field === undefined)
      throw new ScriptProblem(
        column.span,
        `${name} has no column ${column.name}${didYouMean(
          column.name,
          fields.map((each) => each.name),
        )}`,
      );
    if (listed.slice(0, index).some((earlier) => findNamed(fields, earlier.name) === field))
      throw new ScriptProblem(column.span, `${column.name} is listed twice`);
    return field;
  });
  const order = listed.length > 0 ? named : fields;
  const visible = all.filter((column) => !column.isHidden);
  if (visible.length !== order.length) {
    const names = (items: readonly { name: string }[]): string =>
      `${items.length} (${items.map((item) => item.name).join(', ')})`;
    throw new ScriptProblem(
      span,
      `the query's columns are ${names(visible)}, but ${name} takes ${names(order)}`,
    );
  }
  return fields.map((field) => (order.includes(field) ? visible[order.indexOf(field)] : undefined));
}

/** Nobody wrote a CAST here, so a number that does not fit fails its record instead of wrapping round or turning NULL. */
function implicitCast(value: Expression, to: DataType, zone: TimeZone): Expression {
  const from = value.type;
  const isExactTarget = isInteger(to) || to.kind === 'DECIMAL';
  if (
    !isDataType(from) ||
    isNested(from) ||
    isNested(to) ||
    !isNumeric(from) ||
    !isExactTarget ||
    sameType(from, to)
  )
    return cast(value, to, zone);
  if (isInteger(from) && isInteger(to) && INTEGER_BITS[from.kind] < INTEGER_BITS[to.kind])
    return cast(value, to, zone);
  return unary(to, value, (number) => fromText(to, toText(from, number), 'round'));
}
