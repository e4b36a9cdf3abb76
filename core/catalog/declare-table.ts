import type { TimeZone } from '../data/time-zone.js';
import { decimal, STRING } from '../data/types.js';
import type { CreateTable, Like, Name, OptionSyntax, StoredColumnSyntax, TableElement } from '../sql/ast.js';
import { ScriptProblem } from '../sql/diagnostics.js';
import { didYouMean, findNamed } from '../text/names.js';
import { dialectOf, hasOwnTypeOption, type Dialect } from './dialects.js';
import { keyFormula, namesIn } from './key-formula.js';
import type { Namespace } from './namespace.js';
import { name as nameType } from './option-types.js';
import { optional, Options, type OptionContext } from './options.js';
import type { StoredColumn, Table, TableColumn } from './table.js';

export const connectorOption = optional({
  names: ['connector', 'type', 'connector.type'],
  type: nameType,
  description: 'The system that holds the table.',
});

export interface DeclarationContext extends OptionContext {
  readonly namespace: Namespace;
  readonly zone: TimeZone;
  /** The options of the catalog that the table is created in, if the script created that catalog. */
  readonly catalogOptions: readonly OptionSyntax[];
}

export function declareTable(syntax: CreateTable, context: DeclarationContext): Table {
  const { parts, span } = syntax.name;
  const inherited = syntax.like && inherit(syntax.like, context.namespace);
  const namesConnector = new Options(syntax.options, span, context).has(connectorOption);
  const base = inherited?.options ?? (namesConnector ? [] : context.catalogOptions);
  const options = new Options([...base, ...syntax.options], span, context);
  const withoutType = options.only((name) => name.toLowerCase() !== 'type');
  const naming = hasOwnTypeOption(withoutType.find(connectorOption)?.value) ? withoutType : options;
  const connectorName = naming.get(connectorOption)?.toLowerCase() ?? '';
  const dialect = dialectOf(naming.find(connectorOption)?.name.toLowerCase(), connectorName);
  const hasPeriod =
    syntax.elements.some((element) => element.kind === 'period') || (inherited?.hasPeriod ?? false);

  const columns = [...(inherited?.columns ?? [])];
  for (const column of syntax.elements.flatMap((element) => columnOf(element, dialect))) {
    const earlier = columns.findIndex(({ name }) => name === column.name);
    const overrides = column.kind !== 'stored' && inherited?.columns.includes(columns[earlier]);
    if (earlier >= 0 && !overrides)
      throw new ScriptProblem(column.span, `the column ${column.name} is declared twice`);
    columns[earlier >= 0 ? earlier : columns.length] = column;
  }

  const keyNames = primaryKeyOf(syntax.elements) ?? inherited?.primaryKey ?? [];
  if (dialect.addsUndeclaredKeyColumns && hasPeriod) {
    for (const key of keyNames.filter(({ name }) => findColumn(columns, name) === undefined)) {
      columns.push({ kind: 'stored', ...key, type: STRING, path: [key.name], notNull: false });
    }
  }
  const fields = columns.filter((column) => column.kind === 'stored');
  if (columns.length === 0) throw new ScriptProblem(span, 'a table needs at least one column');
  const watermark = syntax.elements.find((element) => element.kind === 'watermark');
  if (watermark !== undefined) columnNamed(columns, watermark.column);
  for (const name of syntax.partitionedBy) columnNamed(fields, name);

  return {
    name: parts[parts.length - 1],
    declaredName: parts[parts.length - 1],
    span,
    dialect,
    connectorName,
    columns,
    fields,
    primaryKey: keyNames.map((name) => fields.indexOf(columnNamed(fields, name))),
    keyFormula: syntax.elements.flatMap(formulaOf).at(0) ?? inherited?.keyFormula,
    partitionedBy: syntax.partitionedBy,
    hasPeriod,
    watermark: watermark ?? inherited?.watermark,
    options,
    zone: context.zone,
  };
}

function columnOf(element: TableElement, dialect: Dialect): TableColumn[] {
  if (element.kind === 'untyped')
    throw new ScriptProblem(element.name.span, `the column ${element.name.name} needs a type`);
  if (element.kind === 'computed')
    return [{ kind: 'computed', ...element.name, expression: element.expression }];
  return element.kind === 'stored' ? [typedColumn(element, dialect)] : [];
}

function typedColumn(syntax: StoredColumnSyntax, dialect: Dialect): TableColumn {
  const isBareDecimal =
    dialect.bareDecimalKeepsFraction && syntax.type.type.kind === 'DECIMAL' && !syntax.type.hasSize;
  const type = isBareDecimal ? decimal(38, 18) : syntax.type.type;
  if (syntax.metadata !== undefined) return { kind: 'metadata', ...syntax.name, type, ...syntax.metadata };
  return {
    kind: 'stored',
    ...syntax.name,
    type,
    path: syntax.path,
    notNull: syntax.notNull,
    declared: syntax.type,
  };
}

function formulaOf(element: TableElement): NonNullable<Table['keyFormula']>[] {
  if (element.kind !== 'keyFormula') return [];
  const terms = keyFormula.parse(element.text, '.');
  if (terms !== undefined) return [{ terms, span: element.span }];
  throw new ScriptProblem(element.span, `a PRIMARY KEY is a list of columns, or else ${keyFormula.expected}`);
}

function primaryKeyOf(elements: readonly TableElement[]): readonly Name[] | undefined {
  const keys = elements.flatMap((element) => {
    if (element.kind === 'primaryKey') return [element.columns];
    if (element.kind === 'keyFormula')
      return formulaOf(element).map(({ terms, span }) => namesIn(terms).map((name) => ({ name, span })));
    return element.kind === 'stored' && element.isPrimaryKey ? [[element.name]] : [];
  });
  if (keys.length > 1)
    throw new ScriptProblem(keys[1][0].span, 'a table has only one PRIMARY KEY; list all its columns in one');
  return keys.at(0);
}

/** After `path type AS name`, a key may refer to the column by its path or by its name. */
function findColumn<T extends TableColumn>(columns: readonly T[], name: string): T | undefined {
  return (
    findNamed(columns, name) ?? columns.find((column) => column.kind === 'stored' && column.path[0] === name)
  );
}

export function columnNamed<T extends TableColumn>(columns: readonly T[], { name, span }: Name): T {
  const column = findColumn(columns, name);
  if (column !== undefined) return column;
  const advice = didYouMean(
    name,
    columns.map((each) => each.name),
  );
  throw new ScriptProblem(span, `the table has no stored column ${name}${advice}`);
}

interface Inherited extends Pick<Table, 'columns' | 'hasPeriod' | 'watermark' | 'keyFormula'> {
  readonly options: readonly OptionSyntax[];
  readonly primaryKey: readonly StoredColumn[];
}

const LIKE_ACTIONS = ['INCLUDING', 'EXCLUDING', 'OVERWRITING'];
const LIKE_FEATURES = [
  'ALL',
  'CONSTRAINTS',
  'GENERATED',
  'METADATA',
  'OPTIONS',
  'PARTITIONS',
  'DISTRIBUTION',
  'WATERMARKS',
];

function inherit(like: Like, namespace: Namespace): Inherited {
  const relation = namespace.relation(like.table);
  if (relation.kind !== 'table')
    throw new ScriptProblem(like.table.span, 'LIKE needs a table that lists its columns');
  const oneOf = (words: string[], { name, span }: Name): string => {
    if (words.includes(name.toUpperCase())) return name.toUpperCase();
    throw new ScriptProblem(span, `expected ${words.join(', ')}`);
  };
  const actions = new Map(
    like.rules.map((rule) => [oneOf(LIKE_FEATURES, rule.feature), oneOf(LIKE_ACTIONS, rule.action)]),
  );
  const keeps = (feature: string): boolean => (actions.get(feature) ?? actions.get('ALL')) !== 'EXCLUDING';
  const { table } = relation;
  return {
    columns: table.columns.filter(
      ({ kind }) => kind === 'stored' || keeps(kind === 'computed' ? 'GENERATED' : 'METADATA'),
    ),
    options: keeps('OPTIONS') ? table.options.written : [],
    primaryKey: keeps('CONSTRAINTS') ? table.primaryKey.map((index) => table.fields[index]) : [],
    keyFormula: keeps('CONSTRAINTS') ? table.keyFormula : undefined,
    hasPeriod: table.hasPeriod,
    watermark: keeps('WATERMARKS') ? table.watermark : undefined,
  };
}
