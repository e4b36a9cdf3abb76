import { BadKeys, type Dimension, type KeyLookup } from '../../core/catalog/connector.js';
import { storeName, type Table } from '../../core/catalog/table.js';
import type { Batch } from '../../core/data/batch.js';
import { columnOf, valuesOf } from '../../core/data/cells.js';
import { STRING } from '../../core/data/types.js';
import { storeRefused, ValueError } from '../../core/errors.js';
import type { LocalDecoder } from '../../formats/format.js';
import { jsonDecoder } from '../../formats/json/decoder.js';
import { storedScalars } from '../common/stored-json.js';
import { Cluster } from './cluster.js';
import { anyOf, clauseMaker, type Clause, type ClauseMaker } from './key-query.js';
import { mappingsOf } from './mapping.js';
import { clusterOptions } from './options.js';
import { Searcher, type Search } from './search.js';

/** An alias may move to an index that is mapped otherwise. */
const MAPPING_LIFETIME_MS = 5000;

/** A cluster allows 1024 clauses in a query by default. All the values of one `terms` count as one. */
const CLAUSES_PER_QUERY = 500;

export class SearchDimension implements Dimension {
  private readonly searcher: Searcher;
  private readonly target: string;
  private readonly decode: LocalDecoder;

  static async open(table: Table): Promise<Dimension> {
    return new SearchDimension(table, await Cluster.open(table));
  }

  private constructor(
    private readonly table: Table,
    private readonly cluster: Cluster,
  ) {
    this.searcher = new Searcher(cluster);
    this.target = table.options
      .get(clusterOptions.index)
      .split(',')
      .map((name) => encodeURIComponent(name.trim()))
      .join();
    this.decode = jsonDecoder(table, table.fields, storedScalars(table));
  }

  async verify(signal: AbortSignal): Promise<void> {
    await this.mapping(signal);
  }

  private async mapping(signal: AbortSignal): Promise<unknown> {
    const { json } = await this.cluster.call({ method: 'GET', path: `/${this.target}/_mapping` }, signal);
    if (JSON.stringify(json) !== '{}') return json;
    throw storeRefused(`no index matches ${this.table.options.get(clusterOptions.index)}`);
  }

  private searchFor(query: string): Search {
    return { target: this.target, query };
  }

  private rowsOf(documents: readonly string[]): Batch {
    const { rows, undecodable } = this.decode(columnOf(STRING, documents));
    if (undecodable.length === 0) return rows;
    throw storeRefused(`a document cannot be read: ${undecodable[0].cause}`);
  }

  async *scan(signal: AbortSignal): AsyncGenerator<Batch> {
    for await (const documents of this.searcher.scroll(this.searchFor('{"match_all":{}}'), signal))
      yield this.rowsOf(documents);
  }

  async prepareLookup(keyColumns: readonly number[], _: unknown, signal: AbortSignal): Promise<KeyLookup> {
    const columns = keyColumns.map((at) => this.table.fields[at]);
    let makers: ClauseMaker[][] = [];
    let goodUntil = 0;
    const refresh = async (inner: AbortSignal): Promise<void> => {
      const mapping = await this.mapping(inner);
      const found = columns.map((column) => mappingsOf(mapping, storeName(column)));
      makers = columns.map((column, part) =>
        found[part].map((each) => clauseMaker(column, each, this.table.zone)),
      );
      // A field that no document has yet gets its mapping with the first that does.
      goodUntil = found.flat().some(({ type }) => type === 'absent')
        ? 0
        : performance.now() + MAPPING_LIFETIME_MS;
    };
    await refresh(signal);
    return async (keys, inner, take) => {
      if (performance.now() > goodUntil) await refresh(inner);
      const groups = groupsOf(clausesOf(keys, makers));
      // Two queries may find one document, since each finds more than its keys.
      const seen = new Set<string>();
      for (const group of groups) {
        const filters = columns.map((_, part) => anyOf(group.flatMap((key) => key[part])));
        for await (const documents of this.searcher.find(
          this.searchFor(`{"bool":{"filter":[${filters.join()}]}}`),
          inner,
        ))
          take(
            this.rowsOf(
              groups.length > 1 ? documents.filter((each) => !seen.has(each) && seen.add(each)) : documents,
            ),
          );
      }
    };
  }

  close(): Promise<void> {
    return Promise.resolve(this.cluster.close());
  }
}

/** For each key that a document could have, the clauses of each of its parts. Throws `BadKeys`. */
function clausesOf({ length, columns }: Batch, makers: readonly ClauseMaker[][]): Clause[][][] {
  const values = columns.map(valuesOf);
  const causes = new Map<number, string>();
  const keys = Array.from({ length }, (_, row) => {
    try {
      return makers.map((ofPart, part) => ofPart.flatMap((make) => make(values[part][row] ?? '')));
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      causes.set(row, error.message);
      return [];
    }
  });
  if (causes.size > 0) throw new BadKeys(causes);
  return keys.filter((parts) => parts.every((clauses) => clauses.length > 0));
}

function groupsOf(keys: readonly Clause[][][]): Clause[][][][] {
  const groups: Clause[][][][] = [];
  let room = -1;
  for (const key of keys) {
    const cost = key.flat().filter((clause) => typeof clause === 'string').length;
    if (room < cost) [room, groups[groups.length]] = [CLAUSES_PER_QUERY, []];
    room -= cost;
    groups[groups.length - 1].push(key);
  }
  return groups;
}
