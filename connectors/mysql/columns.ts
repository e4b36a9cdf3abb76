import mysql, { type FieldPacket } from 'mysql2';
import type { DataType } from '../../core/data/types.js';

/** Types of the server that compare alike. Binary strings, enums and JSON count as text. */
export type Family =
  'integer' | 'bit' | 'decimal' | 'float' | 'double' | 'date' | 'datetime' | 'time' | 'text';

const { Types } = mysql;

const FAMILIES = new Map<number | undefined, Family>([
  [Types.TINY, 'integer'],
  [Types.SHORT, 'integer'],
  [Types.INT24, 'integer'],
  [Types.LONG, 'integer'],
  [Types.LONGLONG, 'integer'],
  [Types.YEAR, 'integer'],
  [Types.BIT, 'bit'],
  [Types.DECIMAL, 'decimal'],
  [Types.NEWDECIMAL, 'decimal'],
  [Types.FLOAT, 'float'],
  [Types.DOUBLE, 'double'],
  [Types.DATE, 'date'],
  [Types.DATETIME, 'datetime'],
  [Types.TIMESTAMP, 'datetime'],
  [Types.TIME, 'time'],
]);

export const familyOf = (column: FieldPacket): Family => FAMILIES.get(column.columnType) ?? 'text';

/** Whether the server finds every value of the column that reads as a key of this type. */
export function isSearchable(type: DataType, column: FieldPacket): boolean {
  const family = familyOf(column);
  switch (type.kind) {
    case 'STRING':
      return family !== 'float' && family !== 'bit';
    case 'BYTES':
      return family === 'text' || family === 'bit';
    case 'BOOLEAN':
      return family === 'integer' || family === 'bit';
    case 'FLOAT':
      return family === 'float';
    case 'TIME':
      return family === 'time';
    case 'DATE':
    case 'TIMESTAMP':
    case 'TIMESTAMP_LTZ':
      return family === 'date' || family === 'datetime';
    default:
      return ['integer', 'bit', 'decimal', 'double', 'text'].includes(family);
  }
}

/** How many digits after the point the column keeps. Undefined if it has no such limit. */
export function scaleOf(column: FieldPacket): number | undefined {
  const family = familyOf(column);
  if (family === 'text') return undefined;
  // A FLOAT or DOUBLE that was given no scale reports 31 or more.
  return column.decimals > 30 && family !== 'decimal' ? undefined : column.decimals;
}
