import { isIP } from 'node:net';
import { storeName, type StoredColumn } from '../../core/catalog/table.js';
import { NANOS_PER_MILLI, timestampOf } from '../../core/data/calendar.js';
import { divideDown, parseDecimal, powerOfTen } from '../../core/data/decimal.js';
import type { TimeZone } from '../../core/data/time-zone.js';
import { isInteger, isNumeric, isTimestamp, typeName } from '../../core/data/types.js';
import { fieldText } from '../../core/data/value-text.js';
import { asBigInt, asNumber, type NonNullValue } from '../../core/data/value.js';
import { storeRefused, ValueError } from '../../core/errors.js';
import type { FieldMapping } from './mapping.js';

// Queries that find at least every document whose stored value reads as a key. The server drops what they find besides.

/** A value for the `terms` query of a field, or a whole query. Both are JSON. */
export type Clause = { readonly field: string; readonly term: string } | string;

/** Throws `ValueError` for a key whose documents could not be found. With no clause, no document can have the key. */
export type ClauseMaker = (key: NonNullValue) => Clause[];

/** Lucene refuses a document that has a longer keyword. */
const MAX_TERM_BYTES = 32_766;

const INTEGER_BITS = new Map(
  Object.entries({ byte: 8, short: 16, integer: 32, long: 64, unsigned_long: 65 }),
);
const LARGEST_FLOATS = new Map(
  Object.entries({
    half_float: 65_504,
    float: 3.4028235e38,
    double: Number.MAX_VALUE,
    scaled_float: Number.MAX_VALUE,
  }),
);
const KEYWORDS = ['keyword', 'constant_keyword', 'wildcard'];

const json = JSON.stringify;

/** The cluster indexes 1.5 in an integer field as 1. */
function wholePart(text: string, bits: number): string[] {
  const { digits, scale = 0 } = parseDecimal(text) ?? {};
  if (digits === undefined || scale < -20) return [];
  const whole = scale >= 0 ? digits / powerOfTen(scale) : digits * powerOfTen(-scale);
  return BigInt.asIntN(bits, whole) === whole && (bits < 65 || whole >= 0n) ? [String(whole)] : [];
}

/** A text without a zone is indexed as UTC, and a number as the instant that it is. */
function instantsOf({ type }: StoredColumn, key: NonNullValue, zone: TimeZone): bigint[] {
  if (type.kind === 'DATE') return [timestampOf(asNumber(key))];
  const nanos = asBigInt(key);
  return [
    ...new Set([nanos, ...(type.kind === 'TIMESTAMP' ? zone.toInstants(nanos) : [zone.toLocal(nanos)])]),
  ];
}

function textClauses(field: string, { type, ignoreAbove, keyword }: FieldMapping, text: string): Clause[] {
  // The cluster refuses a whole search that names an empty id.
  if (field === '_id' && text === '') return [];
  const [exact, longest] = KEYWORDS.includes(type)
    ? [field, ignoreAbove]
    : [keyword && `${field}.${keyword.name}`, keyword?.ignoreAbove];
  const fitsTerm = Buffer.byteLength(text) <= MAX_TERM_BYTES;
  if (exact !== undefined && longest !== undefined && text.length <= longest)
    return fitsTerm ? [{ field: exact, term: json(text) }] : [];
  // A phrase finds the text whatever the analyser makes of it.
  if (type === 'text' && fitsTerm)
    return [json({ match_phrase: { [field]: { query: text, zero_terms_query: 'all' } } })];
  throw new ValueError(
    `the index cannot be searched for so long a key, since it leaves such values of ${field} out; use cache ALL`,
  );
}

/** Throws STORE_REFUSED if no query would be sure to find the column's values. */
export function clauseMaker(column: StoredColumn, mapping: FieldMapping, zone: TimeZone): ClauseMaker {
  const [field, { type }] = [storeName(column), column];
  const textOf = (key: NonNullValue): string => fieldText(type, key);
  const terms = (values: string[]): Clause[] => values.map((term) => ({ field, term }));
  const [bits, largest] = [INTEGER_BITS.get(mapping.type), LARGEST_FLOATS.get(mapping.type)];
  const isTime = type.kind === 'DATE' || isTimestamp(type);
  const isText = mapping.type === 'text' || KEYWORDS.includes(mapping.type);

  if (mapping.type === 'absent') return () => [];
  if (isNumeric(type) || type.kind === 'STRING') {
    if (bits !== undefined) return (key) => terms(wholePart(textOf(key), bits));
    if (largest !== undefined)
      return (key) =>
        terms(
          parseDecimal(textOf(key)) && Math.abs(Number(textOf(key))) <= largest ? [json(textOf(key))] : [],
        );
  }
  if (mapping.type === 'boolean' && ['BOOLEAN', 'STRING'].includes(type.kind))
    return (key) => terms(/^(true|false)$/.exec(textOf(key))?.slice(1) ?? []);
  if (mapping.type === 'ip' && type.kind === 'STRING')
    return (key) => terms(isIP(textOf(key)) === 0 ? [] : [json(textOf(key))]);
  if (isTime && (mapping.type.startsWith('date') || bits === 64)) {
    const span = type.kind === 'DATE' ? 86_400_000n : 1n;
    const range = (millis: bigint): string =>
      `{"range":{${json(field)}:{"gte":${millis},"lt":${millis + span}${bits ? '' : ',"format":"epoch_millis"'}}}}`;
    return (key) => instantsOf(column, key, zone).map((nanos) => range(divideDown(nanos, NANOS_PER_MILLI)));
  }
  if (isText && (['STRING', 'BYTES', 'BOOLEAN', 'DATE'].includes(type.kind) || isInteger(type)))
    return (key) => textClauses(field, mapping, textOf(key));
  const exact = mapping.type === 'text' ? mapping.keyword && `${field}.${mapping.keyword.name}` : field;
  if (isText && exact !== undefined && (isTimestamp(type) || type.kind === 'TIME')) {
    // The fraction of a second can be spelled in many ways, so the search stops before it.
    const spellings = (key: NonNullValue): string[] =>
      (type.kind === 'TIMESTAMP_LTZ' ? instantsOf(column, key, zone) : [key]).flatMap((each) => {
        const start = textOf(each).replace(/(\.\d+)?Z?$/, '');
        return [start, start.replace(' ', 'T')];
      });
    return (key) => Array.from(new Set(spellings(key)), (start) => json({ prefix: { [exact]: start } }));
  }
  const problem =
    mapping.type === 'unindexed'
      ? 'is not indexed'
      : `is a ${mapping.type}, which cannot be searched for a ${typeName(type)}`;
  throw storeRefused(`the field ${field} ${problem}; use cache ALL`);
}

/** The query that matches any of the clauses. */
export function anyOf(clauses: readonly Clause[]): string {
  const [queries, terms] = [new Set<string>(), new Map<string, Set<string>>()];
  for (const clause of clauses) {
    if (typeof clause === 'string') queries.add(clause);
    else terms.set(clause.field, (terms.get(clause.field) ?? new Set<string>()).add(clause.term));
  }
  for (const [field, values] of terms) queries.add(`{"terms":{${json(field)}:[${[...values].join()}]}}`);
  return `{"bool":{"should":[${[...queries].join()}],"minimum_should_match":1}}`;
}
