import type {
  CreateFunction,
  CreateTable,
  CreateView,
  Insert,
  QualifiedName,
  TableElement,
} from '../sql/ast.js';
import { AlreadyReported, ScriptProblem } from '../sql/diagnostics.js';
import { didYouMean } from '../text/names.js';
import type { Table } from './table.js';

export interface View {
  readonly kind: 'view';
  readonly syntax: CreateView;
  /** The names as they stood when the view was created. */
  readonly namespace: Namespace;
  /** The INSERTs that fill a FlinkStreamSQL view declared with no query. */
  readonly inserts: { readonly insert: Insert; readonly namespace: Namespace }[];
}

/** `CREATE TABLE … AS`. Its columns are known only once its query is planned. */
export interface DerivedTable {
  readonly kind: 'derived';
  readonly syntax: CreateTable;
  declare(elements: readonly TableElement[]): Table;
}

export type Relation = { readonly kind: 'table'; readonly table: Table } | DerivedTable | View;

type Entry =
  Relation | { readonly kind: 'function'; readonly syntax: CreateFunction } | { readonly kind: 'broken' };

/** One declaration or DROP. Each links to the earlier ones, so keeping a namespace for each statement is cheap. */
interface Binding {
  readonly key: string;
  readonly name: string;
  /** Undefined after DROP. */
  readonly entry: Entry | undefined;
  readonly earlier: Binding | undefined;
}

/** The first catalog and database answer to these names, even if the script gives them others. */
const DEFAULT_NAMES = ['default_catalog', 'default_database'];

export type NameKind = 'relation' | 'function';

/** The tables, views and functions that are declared at one point of a script. Names ignore case. */
export class Namespace {
  constructor(
    readonly catalog: string,
    readonly database: string,
    private readonly newest?: Binding,
    /** The catalog and the database that the script started in. */
    private readonly first: readonly string[] = [catalog, database],
  ) {}

  using(catalog: string, database: string): Namespace {
    return new Namespace(catalog, database, this.newest, this.first);
  }

  /** Catalog, database and name, with what was left out filled in. */
  fullName({ parts, span }: QualifiedName): string[] {
    if (parts.length > 3)
      throw new ScriptProblem(span, 'a name has at most three parts: catalog.database.name');
    return [...[this.catalog, this.database].slice(0, 3 - parts.length), ...parts];
  }

  private keyOf(nameKind: NameKind, name: QualifiedName): string {
    const parts =
      nameKind === 'function'
        ? name.parts.slice(-1)
        : this.fullName(name).map((part, at) =>
            part.toLowerCase() === DEFAULT_NAMES[at] ? this.first[at] : part,
          );
    return JSON.stringify([nameKind, ...parts]).toLowerCase();
  }

  bind(nameKind: NameKind, name: QualifiedName, entry: Entry | undefined): Namespace {
    const binding = {
      key: this.keyOf(nameKind, name),
      name: name.parts.join('.'),
      entry,
      earlier: this.newest,
    };
    return new Namespace(this.catalog, this.database, binding, this.first);
  }

  private *bindings(): Generator<Binding> {
    for (let binding = this.newest; binding !== undefined; binding = binding.earlier) yield binding;
  }

  find(nameKind: NameKind, name: QualifiedName): Entry | undefined {
    const key = this.keyOf(nameKind, name);
    for (const binding of this.bindings()) if (binding.key === key) return binding.entry;
    return undefined;
  }

  relation(name: QualifiedName): Relation {
    const entry = this.find('relation', name);
    if (entry?.kind === 'broken') throw new AlreadyReported();
    if (entry !== undefined && entry.kind !== 'function') return entry;
    const written = name.parts.join('.');
    const known = [...this.bindings()].filter((binding) => binding.entry && binding.name !== written);
    const advice = didYouMean(
      written,
      known.map((binding) => binding.name),
    );
    throw new ScriptProblem(name.span, `no table or view ${written} is declared${advice}`);
  }
}
