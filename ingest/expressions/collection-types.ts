import { isNested, STRING, type DataType, type NestedType } from '../../core/data/types.js';
import { describeType, isDataType, TypeCheckError, type Expression } from './expression.js';

export const arrayOf = (element: DataType): DataType => ({ kind: 'ARRAY', element });

export function storable({ type }: Expression): DataType {
  if (type.kind === 'INTERVAL') throw new TypeCheckError('a collection cannot hold an INTERVAL');
  return isDataType(type) ? type : STRING;
}

export function mapOf(key: DataType, value: DataType): DataType {
  if (isNested(key) || key.kind === 'BYTES')
    throw new TypeCheckError(`a ${key.kind} cannot be the key of a MAP here`);
  return { kind: 'MAP', key, value };
}

export function elementOf({ type }: Expression): DataType {
  if (type.kind === 'ARRAY') return type.element;
  throw new TypeCheckError(`expected an ARRAY, not ${describeType(type)}`);
}

export function mapTypeOf({ type }: Expression): Extract<NestedType, { kind: 'MAP' }> {
  if (type.kind === 'MAP') return type;
  throw new TypeCheckError(`expected a MAP, not ${describeType(type)}`);
}
