import type { Table } from '../../core/catalog/table.js';
import { faultIn } from '../../core/data/batch-builder.js';
import { parseJson } from '../../core/data/json/read.js';
import { toJson } from '../../core/data/json/write.js';
import { fromText } from '../../core/data/text.js';
import { BIGINT, isNested, isTimestamp, type DataType } from '../../core/data/types.js';
import { asBigInt, type NonNullValue, type Value } from '../../core/data/value.js';
import { ValueError } from '../../core/errors.js';
import { javaText } from '../common/java-text.js';
import { fromEpoch, toEpoch } from '../common/stored-values.js';
import type { Layout } from './layout.js';
import { layoutOptions } from './options.js';

export const JOINER = '\x01';

interface Codec {
  read(text: string): Value;
  write(value: NonNullValue): string;
}

function codecOf(type: DataType, { countsFromEpoch }: Layout): Codec {
  if (isNested(type)) return { read: (text) => parseJson(text, type), write: (value) => toJson(type, value) };
  if (countsFromEpoch && (isTimestamp(type) || type.kind === 'DATE' || type.kind === 'TIME'))
    return {
      read: (text) => fromEpoch(type, asBigInt(fromText(BIGINT, text, 'exact'))),
      write: (value) => String(toEpoch(type, value)),
    };
  return { read: (text) => fromText(type, text, 'exact'), write: (value) => javaText(type, value) };
}

/** Converts between a table's values and the text of keys, fields and values. Its methods throw `ValueError`. */
export class RowText {
  private readonly codecs: readonly Codec[];
  private readonly nullText: string | undefined;

  constructor(
    private readonly table: Table,
    private readonly layout: Layout,
  ) {
    this.codecs = table.fields.map(({ type }) => codecOf(type, layout));
    this.nullText = table.options.get(layoutOptions.nullText);
  }

  read(column: number, text: string): Value {
    const { kind } = this.table.fields[column].type;
    const isNull =
      this.nullText === undefined
        ? kind !== 'STRING' && (text === 'null' || (text === '' && kind !== 'BYTES'))
        : text === this.nullText;
    return isNull ? null : this.codecs[column].read(text);
  }

  write(column: number, value: Value): string {
    const { shape, isJoined } = this.layout;
    try {
      return value === null
        ? (this.nullText ?? (shape === 'hash' || isJoined ? 'null' : ''))
        : this.codecs[column].write(value);
    } catch (error) {
      throw new ValueError(faultIn(this.table.fields[column], error));
    }
  }

  /** Reads a part of a key, or a field's name. It gives null for text that no lookup would spell so. */
  readPart(column: number, text: string): Value {
    const codec = this.codecs[column];
    try {
      const value = codec.read(text);
      return value !== null && codec.write(value) === text ? value : null;
    } catch (error) {
      if (error instanceof ValueError) return null;
      throw error;
    }
  }

  keyOf(row: readonly Value[]): string {
    const { prefix, keyColumns, delimiter } = this.layout;
    return prefix + keyColumns.map((column) => this.write(column, row[column])).join(delimiter);
  }

  /** The hash field that holds the row, if one does. */
  fieldOf(row: readonly Value[]): string | undefined {
    const { fieldColumn } = this.layout;
    return fieldColumn === undefined ? undefined : this.write(fieldColumn, row[fieldColumn]);
  }

  /** Every row of key columns that `keyOf` turns into this key. There are several if a part holds the delimiter. */
  partsOf(key: string): Value[][] {
    const { prefix, keyColumns, delimiter } = this.layout;
    const split = (rest: string, [column, ...later]: readonly number[]): Value[][] => {
      const ends = later.length === 0 ? [rest.length] : positionsOf(delimiter, rest);
      return ends.flatMap((end) => {
        const value = this.readPart(column, rest.slice(0, end));
        if (value === null) return [];
        const rows = later.length === 0 ? [[] as Value[]] : split(rest.slice(end + delimiter.length), later);
        for (const row of rows) row[column] = value;
        return rows;
      });
    };
    return keyColumns.length === 0 ? [[]] : split(key.slice(prefix.length), keyColumns);
  }
}

function positionsOf(part: string, text: string): number[] {
  const positions: number[] = [];
  for (let at = text.indexOf(part); at >= 0; at = text.indexOf(part, at + 1)) positions.push(at);
  return positions;
}
