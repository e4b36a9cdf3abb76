import pLimit from 'p-limit';
import { SidetableError } from '../core/errors.js';
import { didYouMean } from '../core/names.js';
import type { Observers } from './observers.js';
import { ServedTable, type TableDefinition } from './served-table.js';

/** The tables that a server answers for. */
export class TableSet {
  private byName = new Map<string, ServedTable>();
  private readonly essences = new WeakMap<ServedTable, string>();
  private readonly inTurn = pLimit(1);

  constructor(
    private readonly observers: Observers,
    /** Called when a table comes, goes or changes its state. */
    private readonly onChange: () => void,
  ) {}

  get all(): ServedTable[] {
    return [...this.byName.values()];
  }

  /** Whether each table's first load or connection has ended, well or badly. */
  get areSettled(): boolean {
    return this.all.length > 0 && this.all.every((table) => table.health.state !== 'LOADING');
  }

  get(name: string): ServedTable {
    const table = this.byName.get(name.toLowerCase());
    if (table !== undefined) return table;
    throw new SidetableError(
      'TABLE_NOT_FOUND',
      `the server has no table ${name}${didYouMean(
        name,
        this.all.map((each) => each.name),
      )}`,
    );
  }

  /** Serves exactly these tables from now on. One whose declaration is unchanged keeps its warm cache. */
  replace(definitions: readonly TableDefinition[]): Promise<void> {
    return this.inTurn(async () => {
      const before = this.all;
      const next = new Map<string, ServedTable>();
      try {
        for (const definition of definitions) {
          const key = definition.table.name.toLowerCase();
          const current = this.byName.get(key);
          const essence = essenceOf(definition);
          const isUnchanged = current !== undefined && this.essences.get(current) === essence;
          const table = isUnchanged
            ? current
            : await ServedTable.open(definition, this.observers, this.onChange);
          this.essences.set(table, essence);
          next.set(key, table);
        }
        this.byName = next;
        this.onChange();
      } finally {
        const kept = new Set(this.byName.values());
        await Promise.all(
          [...new Set([...before, ...next.values()])]
            .filter((table) => !kept.has(table))
            .map((table) => table.close()),
        );
      }
    });
  }
}

/** A declaration without its place in the script. It holds secrets, and is only ever compared. */
function essenceOf({ table, role }: TableDefinition): string {
  return JSON.stringify([
    table.name,
    table.zone.name,
    table.primaryKey,
    role.identity(table),
    table.fields.map(({ name, type, path }) => [name, type, path]),
    table.options.snapshot().sort(),
  ]);
}
