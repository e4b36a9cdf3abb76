import { createHash } from 'node:crypto';
import type { FromItem, Hint, OptionSyntax, Query, TableReference } from '../sql/ast.js';
import type { Diagnostics } from '../sql/diagnostics.js';
import { sameName } from '../text/names.js';
import { hasCacheOption } from './cache-options.js';
import type { Connector, DimensionRole } from './connector.js';
import type { Declarations } from './declare.js';
import { withMetadataFields } from './metadata.js';
import type { Namespace } from './namespace.js';
import { storeName, type Table } from './table.js';

export function hintedOptions(hints: readonly Hint[]): OptionSyntax[] {
  return hints.flatMap((hint) => (hint.name.name.toUpperCase() === 'OPTIONS' ? hint.options : []));
}

export function withHints(table: Table, hints: readonly Hint[]): Table {
  const overrides = hintedOptions(hints);
  return overrides.length === 0 ? table : { ...table, options: table.options.with(overrides) };
}

function* joinedTables(query: Query): Generator<TableReference> {
  for (const named of query.with) yield* joinedTables(named.query);
  for (const term of query.terms) {
    if (term.kind === 'query') yield* joinedTables(term);
    if (term.kind !== 'select') continue;
    const joined: FromItem[] = term.joins.map((join) => join.right);
    for (const item of [term.from, ...joined]) if (item?.kind === 'subquery') yield* joinedTables(item.query);
    yield* joined.filter((item) => item.kind === 'table');
  }
}

/**
 * The script's dimensions: each table as it was declared, and as it is served, with the OPTIONS hints of its
 * joins. It does not plan the queries, so a script whose queries only Flink can run can still be served.
 */
export function findDimensions(
  { tables, queries, viewQueries }: Declarations,
  connectorOf: (table: Table) => Connector | undefined,
  diagnostics: Diagnostics,
): Map<Table, Table> {
  const hinted = new Map<Table, Table>();
  const visit = (query: Query, namespace: Namespace): void => {
    for (const reference of joinedTables(query)) {
      const entry =
        reference.table.parts.length > 3 ? undefined : namespace.find('relation', reference.table);
      if (entry?.kind !== 'table') continue;
      const table = withHints(entry.table, reference.hints);
      if (reference.asOf === undefined && !table.hasPeriod && !hasCacheOption(table)) continue;
      if (describeOptions(hinted.get(entry.table) ?? table) !== describeOptions(table)) {
        diagnostics.error(
          reference.span,
          `every join of ${table.name} needs the same OPTIONS hint, since they share one cache`,
        );
      }
      hinted.set(entry.table, table);
    }
  };
  for (const { query, namespace } of viewQueries) visit(query, namespace);
  for (const { statement, namespace } of queries) {
    if (statement.kind !== 'refused')
      visit(statement.kind === 'insert' ? statement.query : statement, namespace);
  }
  const isDimension = (table: Table): boolean =>
    hinted.has(table) ||
    table.hasPeriod ||
    hasCacheOption(table) ||
    (queries.length === 0 && connectorOf(table)?.dimension !== undefined);
  const dimensions = tables.filter(isDimension);
  for (const table of dimensions.filter(
    (each) => dimensions.find(({ name }) => sameName(name, each.name)) !== each,
  )) {
    diagnostics.error(
      table.span,
      `there is another dimension ${table.name}; a server knows its tables by their last name alone`,
    );
  }
  const served = (table: Table): Table =>
    withMetadataFields(table, ({ key }) => connectorOf(table)?.dimension?.metadata?.(table).get(key));
  return new Map(dimensions.map((table) => [table, served(hinted.get(table) ?? table)]));
}

function describeOptions({ options }: Table): string {
  return JSON.stringify(options.written.map(({ name, value }) => [name.toLowerCase(), value]));
}

/** Returns a hash that is equal for two declarations of the same table in the same store. */
export function fingerprintOf(table: Table, role: DimensionRole): string {
  // A renamed column would otherwise be taken for the store's column of that name.
  const renamed = table.fields
    .filter((field) => storeName(field) !== field.name)
    .map((field) => [field.name, field.path]);
  return createHash('sha256')
    .update(JSON.stringify([role.identity(table), renamed]))
    .digest('hex')
    .slice(0, 16);
}
