import type { ByteWriter } from '../../core/data/bytes.js';
import { CHAR } from '../../core/data/json/chars.js';
import { writeJson, type ScalarFormatter } from '../../core/data/json/write.js';
import { mapKeyText } from '../../core/data/plain.js';
import { isNested, type DataType, type ScalarType } from '../../core/data/types.js';
import { asList, asMap, type NonNullValue, type Value } from '../../core/data/value.js';

type Part = readonly [name: string | undefined, type: DataType, value: Value];

function partsOf(type: Exclude<DataType, ScalarType>, value: NonNullValue): Part[] {
  if (type.kind === 'ARRAY') return asList(value).map((item) => [undefined, type.element, item]);
  if (type.kind === 'MAP')
    return Array.from(asMap(value), ([key, item]) => [mapKeyText(type.key, key), type.value, item]);
  return type.fields
    .map((field, at): Part => [field.name, field.type, asList(value)[at]])
    .filter(([, , item]) => item !== null);
}

/** Writes JSON without the NULL fields of any ROW. As in Flink, an ARRAY or MAP keeps its NULLs. */
export function writeSparseJson(out: ByteWriter, type: DataType, value: Value, spell: ScalarFormatter): void {
  if (value === null || !isNested(type)) return writeJson(out, type, value, spell);
  out.byte(type.kind === 'ARRAY' ? CHAR.openBracket : CHAR.openBrace);
  partsOf(type, value).forEach(([name, inner, item], index) => {
    if (index > 0) out.byte(CHAR.comma);
    if (name !== undefined) out.utf8(`${JSON.stringify(name)}:`);
    writeSparseJson(out, inner, item, spell);
  });
  out.byte(type.kind === 'ARRAY' ? CHAR.closeBracket : CHAR.closeBrace);
}
