import { memberOf } from '../../core/data/json/untyped.js';

/** How one index has mapped a field. */
export interface FieldMapping {
  /** The mapping's type. It is `absent` if no document has had the field, and `unindexed` if a search would not find it. */
  readonly type: string;
  /** A keyword that is longer than this is not indexed. */
  readonly ignoreAbove: number;
  /** A text field's keyword twin, such as `name.keyword`. */
  readonly keyword?: { readonly name: string; readonly ignoreAbove: number } | undefined;
}

const entriesOf = (value: unknown): [string, unknown][] =>
  typeof value === 'object' && value !== null ? Object.entries(value) : [];

const isOff = (value: unknown): boolean => String(value) === 'false';

const ignoreAboveOf = (field: unknown): number => Number(memberOf(field, 'ignore_above') ?? Infinity);

function fieldIn(mapping: unknown, path: readonly string[]): FieldMapping {
  const plain = (type: string): FieldMapping => ({ type, ignoreAbove: Infinity });
  let [field, dynamic] = [mapping, memberOf(mapping, 'dynamic')];
  // A search sees a runtime field's computed value, which need not be the stored one.
  if (entriesOf(memberOf(mapping, 'runtime')).some(([name]) => name === path.join('.')))
    return plain('unindexed');
  for (const [depth, name] of path.entries()) {
    const parentType = memberOf(field, 'type') ?? 'object';
    if (parentType === 'flattened') return { type: 'keyword', ignoreAbove: ignoreAboveOf(field) };
    // Only a plain object maps what is inside it where a search by its path finds it.
    if (parentType !== 'object' || isOff(memberOf(field, 'enabled'))) return plain('unindexed');
    dynamic = memberOf(field, 'dynamic') ?? dynamic;
    const members = new Map(entriesOf(memberOf(field, 'properties')));
    // With `subobjects: false`, the rest of the path is one name.
    const leaf = members.get(path.slice(depth).join('.'));
    field = leaf ?? members.get(name);
    if (field === undefined) return plain(String(dynamic).startsWith('false') ? 'unindexed' : 'absent');
    if (leaf !== undefined) break;
  }
  const isKeyword = ([, twin]: [string, unknown]): boolean =>
    memberOf(twin, 'type') === 'keyword' && !isOff(memberOf(twin, 'index'));
  const [name, twin] = entriesOf(memberOf(field, 'fields')).find(isKeyword) ?? [];
  const type = memberOf(field, 'type');
  return {
    type: isOff(memberOf(field, 'index')) ? 'unindexed' : typeof type === 'string' ? type : 'object',
    ignoreAbove: ignoreAboveOf(field),
    keyword: name === undefined ? undefined : { name, ignoreAbove: ignoreAboveOf(twin) },
  };
}

/** The distinct ways in which the indexes of an answer to `_mapping` have mapped a field. */
export function mappingsOf(answer: unknown, field: string): FieldMapping[] {
  if (field === '_id' || field === '_index') return [{ type: 'keyword', ignoreAbove: Infinity }];
  const roots = entriesOf(answer).flatMap(([, index]) => {
    const mappings = memberOf(index, 'mappings');
    // Elasticsearch 6 has a level for the mapping type.
    const typed = entriesOf(mappings).filter(
      ([name, each]) => name !== 'properties' && memberOf(each, 'properties') !== undefined,
    );
    return typed.length > 0 && memberOf(mappings, 'properties') === undefined
      ? typed.map(([, each]) => each)
      : [mappings];
  });
  const all = roots.map((root) => fieldIn(root, field.split('.')));
  return [...new Map(all.map((each) => [JSON.stringify(each), each])).values()];
}
