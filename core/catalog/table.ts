import type { TimeZone } from '../data/time-zone.js';
import type { DataType, Field } from '../data/types.js';
import type { Expression, Name, Path, Span, TypeSyntax, Watermark } from '../sql/ast.js';
import type { Dialect } from './dialects.js';
import type { KeyFormula } from './key-formula.js';
import type { Options } from './options.js';

/** A column whose values are in the store or the record. */
export interface StoredColumn extends Field {
  readonly kind: 'stored';
  readonly span: Span;
  /** The column's path in a record, or its name in a store. It differs from `name` after `path type AS name`. */
  readonly path: Path;
  readonly notNull: boolean;
  /** Present if this stands for a METADATA column of a dimension or a sink. */
  readonly metadataKey?: string;
  /** The type as the script wrote it, with its lengths. */
  readonly declared?: TypeSyntax;
}

export interface MetadataColumn {
  readonly kind: 'metadata';
  readonly name: string;
  readonly type: DataType;
  readonly span: Span;
  readonly key: string;
  readonly isVirtual: boolean;
}

export interface ComputedColumn {
  readonly kind: 'computed';
  readonly name: string;
  readonly span: Span;
  readonly expression: Expression;
}

export type TableColumn = StoredColumn | MetadataColumn | ComputedColumn;

/** What a CREATE TABLE declares. */
export interface Table {
  /** The table's name, without its catalog and database. A dimension's second set of OPTIONS hints makes `name#2`. */
  readonly name: string;
  /** The name as the script has it. */
  readonly declaredName: string;
  readonly span: Span;
  readonly dialect: Dialect;
  /** In lower case, as the script names it. */
  readonly connectorName: string;
  readonly columns: readonly TableColumn[];
  /** The stored columns among `columns`: all that a connector sees. */
  readonly fields: readonly StoredColumn[];
  /** Positions in `fields`. The key says what to look up by, and is not assumed to be unique. */
  readonly primaryKey: readonly number[];
  /** Present if the primary key is a formula. `primaryKey` then has the columns that it reads. */
  readonly keyFormula?: { readonly terms: KeyFormula; readonly span: Span } | undefined;
  readonly partitionedBy: readonly Name[];
  readonly hasPeriod: boolean;
  readonly watermark: Watermark | undefined;
  readonly options: Options;
  /** The script's `table.local-time-zone`. */
  readonly zone: TimeZone;
}

/** The column's name in its store. */
export function storeName(column: StoredColumn): string {
  return column.path.join('.');
}
