import { settings } from '../../core/catalog/settings.js';
import { BOOLEAN, STRING } from '../../core/data/types.js';
import { asList } from '../../core/data/value.js';
import { LIMITS } from '../../core/limits.js';
import type * as ast from '../../core/sql/ast.js';
import { AlreadyReported, ScriptProblem } from '../../core/sql/diagnostics.js';
import { didYouMean, findNamed } from '../../core/text/names.js';
import { cast } from '../expressions/cast.js';
import { explicitCast } from '../expressions/explicit-cast.js';
import {
  constant,
  describeType,
  folded,
  TypeCheckError,
  unary,
  type Expression,
} from '../expressions/expression.js';
import { FUNCTIONS_WITHOUT_PARENTHESES } from '../expressions/functions/clock.js';
import { FUNCTIONS } from '../expressions/functions/index.js';
import { UNSUPPORTED_FUNCTIONS } from '../expressions/functions/unsupported.js';
import { intervalValue, literalValue } from '../expressions/literals.js';
import type { SqlFunction } from '../expressions/sql-function.js';
import type { UserFunction } from '../expressions/user-functions.js';
import type { PlanContext } from './context.js';
import type { LabelledExpression } from './plan.js';
import { refusal, statefulFunction } from './refusals.js';
import type { EventTime, Scope } from './scope.js';

/** Runs `check`, and reports its `TypeCheckError` at a span of the script. */
export function atSpan<T>(span: ast.Span, check: () => T): T {
  try {
    return check();
  } catch (error) {
    throw error instanceof TypeCheckError ? new ScriptProblem(span, error.message) : error;
  }
}

/** Resolves the names in expressions and checks their types. */
export class ExpressionBinder {
  private depth = 0;

  constructor(
    private readonly scope: Scope,
    private readonly context: PlanContext,
  ) {}

  textOf(span: ast.Span): string {
    return this.context.script.diagnostics.source.show(span).replace(/\s+/g, ' ');
  }

  labelled(syntax: ast.Expression): LabelledExpression {
    return { expression: this.bind(syntax), text: this.textOf(syntax.span) };
  }

  condition(syntax: ast.Expression): LabelledExpression {
    const { expression, text } = this.labelled(syntax);
    const { type } = expression;
    if (type.kind === 'BOOLEAN' || type.kind === 'NULL')
      return { expression: cast(expression, BOOLEAN, this.context.zone), text };
    throw new ScriptProblem(syntax.span, `a condition must be BOOLEAN, not ${describeType(type)}`);
  }

  isProcessingTime(syntax: ast.Expression): boolean {
    if (syntax.kind === 'call') return syntax.name === 'PROCTIME';
    return syntax.kind === 'reference' && this.scope.find(syntax.parts)?.column.isProcessingTime === true;
  }

  eventTimes(syntax: ast.Expression): readonly EventTime[] {
    return (syntax.kind === 'reference' ? this.scope.find(syntax.parts)?.column.eventTimes : undefined) ?? [];
  }

  bind(syntax: ast.Expression): Expression {
    const tooDeep = (): ScriptProblem =>
      new ScriptProblem(syntax.span, `the expression is deeper than the limit of ${LIMITS.expressionDepth}`);
    try {
      if (++this.depth > LIMITS.expressionDepth) throw tooDeep();
      const expression = atSpan(syntax.span, () => this.bindNode(syntax));
      if (expression.depth > 2 * LIMITS.expressionDepth) throw tooDeep();
      return folded(expression);
    } finally {
      this.depth--;
    }
  }

  private bindNode(syntax: ast.Expression): Expression {
    switch (syntax.kind) {
      case 'literal':
        return literalValue(syntax);
      case 'interval':
        return intervalValue(syntax);
      case 'reference':
        return this.reference(syntax);
      case 'field':
        return fieldOf(this.bind(syntax.operand), syntax.field);
      case 'cast':
        return explicitCast(
          this.bind(syntax.operand),
          syntax,
          this.context.zone,
          this.context.script.settings.get(settings.legacyCast),
        );
      case 'call': {
        const call = withRowsCompared(syntax);
        return this.call(call, this.scalarFunction(call));
      }
      case 'refused':
        throw refusal(syntax);
    }
  }

  private reference({ parts, span }: ast.Reference): Expression {
    const found = this.scope.find(parts);
    if (found !== undefined) return found.fields.reduce(fieldOf, found.column.expression);
    const name = parts[0].name.toUpperCase();
    if (parts.length === 1 && name === 'UNKNOWN') return constant(BOOLEAN, null);
    if (parts.length > 1 || !FUNCTIONS_WITHOUT_PARENTHESES.has(name)) throw this.scope.unknown(parts);
    return this.bindNode({ kind: 'call', name, args: [], clauses: [], span });
  }

  userFunction({ name, span }: ast.Call): UserFunction | undefined {
    const entry = this.context.namespace.find('function', { parts: [name], span });
    if (entry?.kind === 'broken' && !FUNCTIONS.has(name)) throw new AlreadyReported();
    const loaded = entry?.kind === 'function' ? this.context.functions.get(entry.syntax) : undefined;
    if (loaded instanceof ScriptProblem) throw loaded;
    return loaded;
  }

  private scalarFunction(syntax: ast.Call): SqlFunction {
    const { name, span } = syntax;
    const userDefined = this.userFunction(syntax);
    if (userDefined?.isTableFunction)
      throw new ScriptProblem(
        span,
        `${userDefined.names[0]} is a table function; use it in FROM, as LATERAL TABLE(${userDefined.usage})`,
      );
    const found = userDefined ?? FUNCTIONS.get(name);
    if (found !== undefined) return found;
    const reason = UNSUPPORTED_FUNCTIONS.get(name);
    if (reason !== undefined) throw refusal({ what: `the function ${name}`, span }, reason);
    if (name.startsWith('IS ')) throw new ScriptProblem(span, `there is no test ${name}`);
    throw (
      statefulFunction(name, span) ??
      new ScriptProblem(span, `unknown function ${name}${didYouMean(name, FUNCTIONS.keys())}`)
    );
  }

  call(syntax: ast.Call, declared: SqlFunction): Expression {
    const { name, span } = syntax;
    const [min, max] = declared.arity;
    if (syntax.args.length < min || syntax.args.length > max)
      throw new ScriptProblem(span, `wrong number of arguments; write ${declared.usage}`);
    if (syntax.clauses.length > 0 && !declared.takesClauses)
      throw new ScriptProblem(span, `${name} does not take ${syntax.clauses[0].words}`);
    const args = syntax.args.map((argument, index) =>
      index === declared.keywordAt ? wordOf(argument) : this.bind(argument),
    );
    const clauses = syntax.clauses.map(({ words, type, value }) => ({
      words,
      type,
      value: value && this.bind(value),
    }));
    const { zone, namespace } = this.context;
    return atSpan(span, () => declared.plan({ name, args, clauses, zone, database: namespace.database }));
  }
}

/** `(a, b) = (1, 2)` means `a = 1 AND b = 2`, so that a NULL field makes the result unknown. */
function withRowsCompared(syntax: ast.Call): ast.Call {
  const rows = syntax.args.map((argument) =>
    argument.kind === 'call' && argument.name === 'ROW' ? argument.args : [],
  );
  if (
    !['IN', '='].includes(syntax.name) ||
    rows.some((row) => row.length === 0 || row.length !== rows[0].length)
  )
    return syntax;
  const call = (name: string, args: readonly ast.Expression[]): ast.Call => ({ ...syntax, name, args });
  const joined = (name: string, terms: ast.Call[]): ast.Call =>
    terms.length === 1 ? terms[0] : call(name, terms);
  return joined(
    'OR',
    rows.slice(1).map((row) =>
      joined(
        'AND',
        row.map((field, at) => call('=', [rows[0][at], field])),
      ),
    ),
  );
}

function wordOf(syntax: ast.Expression): Expression {
  if (syntax.kind === 'reference' && syntax.parts.length === 1)
    return constant(STRING, syntax.parts[0].name.toUpperCase());
  throw new ScriptProblem(syntax.span, 'expected a unit, such as DAY');
}

export function fieldOf(row: Expression, { name, span }: ast.Name): Expression {
  const { type } = row;
  if (type.kind !== 'ROW') throw new ScriptProblem(span, `${describeType(type)} has no fields`);
  const field = findNamed(type.fields, name);
  if (field === undefined)
    throw new ScriptProblem(
      span,
      `the ROW has no field ${name}${didYouMean(
        name,
        type.fields.map((each) => each.name),
      )}`,
    );
  const index = type.fields.indexOf(field);
  return unary(field.type, row, (value) => asList(value)[index]);
}
