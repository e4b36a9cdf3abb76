import pLimit from 'p-limit';
import { SidetableError } from '../core/errors.js';
import type { Log } from '../core/log.js';
import { didYouMean } from '../core/names.js';
import { ServedTable, type TableDefinition } from './served-table.js';

/** The tables that a server answers for. */
export class TableSet {
  private byName = new Map<string, ServedTable>();
  private readonly inTurn = pLimit(1);

  constructor(
    private readonly log: Log,
    /** Called when a table comes, goes or changes its state. */
    private readonly onChange: () => void,
  ) {}

  get all(): ServedTable[] {
    return [...this.byName.values()];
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
          const isUnchanged =
            current !== undefined && essenceOf(current.definition) === essenceOf(definition);
          next.set(key, isUnchanged ? current : await ServedTable.open(definition, this.log, this.onChange));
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
    table.options.written.map(({ name, value }) => [name.toLowerCase(), value]).sort(),
  ]);
}
