import type { Script } from '../../core/catalog/script.js';
import { settings } from '../../core/catalog/settings.js';
import type { StoredColumn, Table } from '../../core/catalog/table.js';
import { BOOLEAN } from '../../core/data/types.js';
import type { Value } from '../../core/data/value.js';
import { ValueError } from '../../core/errors.js';
import type { TypeSyntax } from '../../core/sql/ast.js';
import { plainSyntax } from '../../core/sql/type-names.js';
import { eager } from '../expressions/expression.js';
import { fitLength, mapParts } from '../expressions/lengths.js';
import { withSteps, type Stream } from './context.js';
import { filterSteps } from './filters.js';

/** Applies the NOT NULLs and the lengths of a sink's columns, as the script's settings say. */
export function withConstraints(stream: Stream, table: Table, script: Script): Stream {
  const dropsNulls = script.settings.get(settings.notNull) === 'DROP';
  const lengths = script.settings.get(settings.typeLength);
  const nested = script.settings.get(settings.nestedConstraints);
  const enforced = (syntax: TypeSyntax, isCovered = true): TypeSyntax => {
    const coversParts =
      isCovered && (nested === 'ROWS_AND_COLLECTIONS' || (nested === 'ROWS' && syntax.type.kind === 'ROW'));
    return {
      ...syntax,
      notNull: syntax.notNull && isCovered,
      // Flink cuts and pads by a CAST, which goes to every depth.
      length: lengths === 'TRIM_PAD' || (lengths === 'ERROR' && isCovered) ? syntax.length : undefined,
      parts: syntax.parts.map((part) => enforced(part, coversParts)),
    };
  };
  const ruleOf = ({ declared, type, notNull }: StoredColumn, index: number): TypeSyntax =>
    enforced({
      ...(declared ?? plainSyntax(type)),
      notNull: notNull || (dropsNulls && table.primaryKey.includes(index)),
    });
  const rules = table.fields.map(ruleOf);

  const presence = stream.columns.flatMap(({ expression, text }, index) =>
    dropsNulls && hasRule(rules[index], ({ notNull }) => notNull)
      ? [
          {
            expression: eager(BOOLEAN, [expression], ([value]) => !lacksValue(rules[index], value)),
            text: `${text} IS NOT NULL`,
          },
        ]
      : [],
  );
  const columns = stream.columns.map((column, index) =>
    hasRule(rules[index], ({ notNull, length }) => (notNull && !dropsNulls) || length !== undefined)
      ? {
          ...column,
          expression: eager(column.expression.type, [column.expression], ([value]) =>
            checked(rules[index], value, lengths === 'TRIM_PAD', table.fields[index].name),
          ),
        }
      : column,
  );
  return { ...withSteps(stream, ...filterSteps(presence)), columns };
}

function hasRule(rule: TypeSyntax, applies: (rule: TypeSyntax) => boolean): boolean {
  return applies(rule) || rule.parts.some((part) => hasRule(part, applies));
}

function lacksValue(rule: TypeSyntax, value: Value): boolean {
  if (value === null) return rule.notNull;
  const lacking: boolean[] = [];
  mapParts(rule, value, (part, inner) => lacking.push(lacksValue(part, inner)));
  return lacking.includes(true);
}

function checked(rule: TypeSyntax, value: Value, cuts: boolean, column: string, subject = 'it'): Value {
  if (value === null && rule.notNull)
    throw new ValueError(`${subject} is NULL, but the column ${column} is NOT NULL`);
  if (value === null) return null;
  const fitted = fitLength(rule, value);
  if (fitted !== value && !cuts)
    throw new ValueError(`the length of ${subject} must be ${rule.isPadded ? '' : 'at most '}${rule.length}`);
  return mapParts(rule, fitted, (part, inner) => checked(part, inner, cuts, column, 'a part of it'));
}
