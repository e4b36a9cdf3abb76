import { hintedOptions, withHints } from '../../core/catalog/dimensions.js';
import type { DerivedTable } from '../../core/catalog/namespace.js';
import type { Table } from '../../core/catalog/table.js';
import type { TableUse } from '../../core/catalog/validate.js';
import type { RoleName } from '../../core/catalog/connector.js';
import type { Hint } from '../../core/sql/ast.js';
import type { SinkPlan, SourcePlan } from './plan.js';

/** Remembers how a script's tables are used, so that each is opened once and validated for each of its roles. */
export class TableRegistry {
  readonly uses: Omit<TableUse, 'need'>[] = [];
  /** The dimensions that some query joins. */
  readonly joined = new Set<Table>();
  /** The tables of `CREATE TABLE … AS` that have been planned. */
  readonly derived = new Map<DerivedTable, Table>();
  readonly sources = new Map<Table, SourcePlan>();
  private readonly sinks = new Map<Table, SinkPlan>();
  private readonly variants = new Map<string, Table>();
  /** Bounds the work that views built on views can multiply. */
  relationsPlanned = 0;

  /** The table with the OPTIONS hints of one use. Equal hints give the same object. */
  use(declared: Table, hints: readonly Hint[], role: Exclude<RoleName, 'dimension'>): Table {
    const key = JSON.stringify([declared.span, hintedOptions(hints).map(({ name, value }) => [name, value])]);
    const table = this.variants.get(key) ?? withHints(declared, hints);
    this.variants.set(key, table);
    if (!this.uses.some((use) => use.table === table && use.role === role)) this.uses.push({ table, role });
    return table;
  }

  /** `written` is the table with the METADATA columns that it writes among its fields. */
  sink(table: Table, written: Table): SinkPlan {
    const sink = this.sinks.get(table) ?? { table: written, fields: written.fields };
    this.sinks.set(table, sink);
    return sink;
  }
}
