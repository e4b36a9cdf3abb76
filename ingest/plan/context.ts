import type { Namespace } from '../../core/catalog/namespace.js';
import type { Script } from '../../core/catalog/script.js';
import type { TimeZone } from '../../core/data/time-zone.js';
import type { CreateFunction, NamedQuery } from '../../core/sql/ast.js';
import type { ScriptProblem } from '../../core/sql/diagnostics.js';
import type { UserFunction } from '../expressions/user-functions.js';
import type { SourcePlan, Step } from './plan.js';
import type { Scope, ScopeColumn } from './scope.js';
import type { TableRegistry } from './tables.js';

/** What a part of a query can see. */
export interface PlanContext {
  readonly script: Script;
  readonly namespace: Namespace;
  readonly zone: TimeZone;
  readonly functions: ReadonlyMap<CreateFunction, UserFunction | ScriptProblem>;
  readonly tables: TableRegistry;
  /** The queries of the enclosing WITH clauses, innermost first. */
  readonly named: readonly {
    readonly name: string;
    readonly syntax: NamedQuery;
    readonly context: PlanContext;
  }[];
  /** How many views and subqueries enclose this part of the query. */
  readonly depth: number;
}

/** A query's rows so far: the paths from sources that produce them, and the columns that every path has. */
export interface Stream {
  readonly paths: readonly { readonly source: SourcePlan; readonly steps: readonly Step[] }[];
  readonly columns: readonly ScopeColumn[];
}

/** What a join adds to a stream, and the columns that can be named after it. */
export interface Joined {
  readonly steps: readonly Step[];
  readonly scope: Scope;
}

export function withSteps(stream: Stream, ...added: readonly Step[]): Stream {
  return {
    ...stream,
    paths: stream.paths.map(({ source, steps }) => ({ source, steps: [...steps, ...added] })),
  };
}
