import { parseJson } from '../../core/data/json/read.js';
import { toJson } from '../../core/data/json/write.js';
import { fromText, toText } from '../../core/data/text.js';
import { formatTimestamp } from '../../core/data/time-text.js';
import { isNested } from '../../core/data/types.js';
import { asBigInt, asBytes, asList, type Value } from '../../core/data/value.js';
import type { Parameter } from './connections.js';
import type { Mapping } from './describe.js';

/** What to select, so that `parseCell` can read it. */
export function selected({ name, type, stored }: Mapping): string {
  if (type.kind === 'STRING') return `${name}::text`;
  return isNested(type) && !/^(jsonb?|text|varchar)$/.test(stored) ? `to_json(${name})` : name;
}

export function parseCell({ type, stored, zone }: Mapping, text: string): Value {
  if (isNested(type)) return parseJson(text, type);
  if (type.kind === 'BYTES')
    return stored === 'bytea' ? Buffer.from(text.slice(2), 'hex') : Buffer.from(text);
  const value = fromText(type, text, 'exact');
  if (type.kind === 'TIMESTAMP' && stored === 'timestamptz') return zone.toLocal(asBigInt(value));
  return type.kind === 'TIMESTAMP_LTZ' && stored !== 'timestamptz' ? zone.toInstant(asBigInt(value)) : value;
}

export function parameterOf(mapping: Mapping, value: Value): Parameter {
  const { type, stored, zone } = mapping;
  if (value === null) return null;
  if (type.kind === 'ARRAY' && stored.startsWith('_')) {
    const { element } = type;
    const inner = { ...mapping, type: element, stored: element.kind === 'ARRAY' ? stored : stored.slice(1) };
    return asList(value).map((each) => parameterOf(inner, each));
  }
  if (isNested(type)) return toJson(type, value);
  if (type.kind === 'BYTES') return asBytes(value);
  if (type.kind === 'TIMESTAMP' && stored === 'timestamptz')
    return formatTimestamp(zone.toInstant(asBigInt(value)));
  if (type.kind === 'TIMESTAMP_LTZ' && stored !== 'timestamptz')
    return formatTimestamp(zone.toLocal(asBigInt(value)));
  return toText(type, value);
}
