import { createHash } from 'node:crypto';
import type { FromItem, Hint, OptionSyntax, Query, TableReference } from '../sql/ast.js';
import type { Diagnostics } from '../sql/diagnostics.js';
import { sameName } from '../text/names.js';
import { CACHE_OPTIONS, hasCacheOption } from './cache-options.js';
import type { Connector, DimensionRole } from './connector.js';
import type { Declarations } from './declare.js';
import { withMetadataFields } from './metadata.js';
import { hasName, type Option } from './options.js';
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

export interface Dimensions {
  /** The tables to serve. A table is here once for each set of OPTIONS hints that its joins have. */
  readonly dimensions: readonly Table[];
  /** The one of them that each join uses. */
  readonly joinedDimensions: ReadonlyMap<TableReference, Table>;
}

interface DeclaredJoin {
  readonly reference: TableReference;
  readonly declared: Table;
  readonly hinted: Table;
}

function* joinsOf({ queries, viewQueries }: Declarations): Generator<DeclaredJoin> {
  const planned = queries.flatMap(({ statement, namespace }) =>
    statement.kind === 'refused'
      ? []
      : [{ query: statement.kind === 'insert' ? statement.query : statement, namespace }],
  );
  for (const { query, namespace } of [...viewQueries, ...planned]) {
    for (const reference of joinedTables(query)) {
      const entry =
        reference.table.parts.length > 3 ? undefined : namespace.find('relation', reference.table);
      if (entry?.kind === 'table')
        yield { reference, declared: entry.table, hinted: withHints(entry.table, reference.hints) };
    }
  }
}

const isLookup = ({ reference, hinted }: DeclaredJoin): boolean =>
  reference.asOf !== undefined || hinted.hasPeriod || hasCacheOption(hinted);

/** It does not plan the queries, so a script whose queries only Flink can run can still be served. */
export function findDimensions(
  declarations: Declarations,
  connectorOf: (table: Table) => Connector | undefined,
  diagnostics: Diagnostics,
): Dimensions {
  const { tables, queries } = declarations;
  const joins = [...joinsOf(declarations)];
  const lookups = joins.filter(isLookup);
  const isDimension = (table: Table): boolean =>
    lookups.some(({ declared }) => declared === table) ||
    table.hasPeriod ||
    hasCacheOption(table) ||
    (queries.length === 0 && connectorOf(table)?.dimension !== undefined);
  const variants = new Map(tables.filter(isDimension).map((table): [Table, Table[]] => [table, []]));
  checkNames([...variants.keys()], diagnostics);

  const withMetadata = (table: Table): Table =>
    withMetadataFields(table, ({ key }) => connectorOf(table)?.dimension?.metadata?.(table).get(key));
  const joinedDimensions = new Map<TableReference, Table>();
  for (const join of [...lookups, ...joins.filter((each) => !isLookup(each))]) {
    const { reference, declared, hinted } = join;
    const known = variants.get(declared);
    if (known === undefined) continue;
    // A plain join does not say how to cache, so it shares a variant that differs only in that.
    const describe = (table: Table): string => describeOptions(table, isLookup(join) ? [] : CACHE_OPTIONS);
    let served = known.find((variant) => describe(variant) === describe(hinted));
    if (served === undefined) {
      served = withMetadata(
        known.length === 0 ? hinted : { ...hinted, name: `${hinted.name}#${known.length + 1}` },
      );
      known.push(served);
    }
    joinedDimensions.set(reference, served);
  }
  const dimensions = [...variants].flatMap(([declared, known]) =>
    known.length > 0 ? known : [withMetadata(declared)],
  );
  return { dimensions, joinedDimensions };
}

function checkNames(dimensions: readonly Table[], diagnostics: Diagnostics): void {
  for (const table of dimensions)
    if (dimensions.find(({ name }) => sameName(name, table.name)) !== table)
      diagnostics.error(
        table.span,
        `there is another dimension ${table.name}; a server knows its tables by their last name alone`,
      );
}

function describeOptions({ options }: Table, leftOut: readonly Option[]): string {
  const written = options.written.filter(({ name }) => !leftOut.some((option) => hasName(option, name)));
  return JSON.stringify([...new Map(written.map(({ name, value }) => [name.toLowerCase(), value]))].sort());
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
