import { toJson } from '../../../core/data/json/write.js';
import { fromText, toText } from '../../../core/data/text.js';
import { formatTimestamp } from '../../../core/data/time-text.js';
import { BOOLEAN, isNested, STRING } from '../../../core/data/types.js';
import { asBigInt, asString, type Value } from '../../../core/data/value.js';
import { quote, ValueError } from '../../../core/errors.js';
import { cast } from '../cast.js';
import {
  constant,
  eager,
  isDataType,
  lazy,
  NULL_TYPE,
  TypeCheckError,
  unary,
  type Expression,
} from '../expression.js';
import { isNullNode, isScalarNode, nodeText, parseNode, type JsonNode } from '../json/node.js';
import { compilePath } from '../json/path.js';
import {
  accept,
  nullable,
  parsedText,
  scalar,
  text,
  type FunctionCall,
  type SqlFunction,
} from '../sql-function.js';

const path = parsedText(compilePath);

/** Finds the clause whose words end with `ending`. Any clause that `allowed` does not match is an error. */
function clauseOf(
  { name, clauses }: FunctionCall,
  allowed: RegExp,
  ending: string,
): FunctionCall['clauses'][number] | undefined {
  const unsupported = clauses.find(({ words }) => !allowed.test(words));
  if (unsupported !== undefined) throw new TypeCheckError(`${name} does not take ${unsupported.words}`);
  return clauses.find(({ words }) => words.endsWith(ending));
}

type Outcome = 'EMPTY' | 'ERROR';

/**
 * Finds a path in a text. `use` gives the result. If it gives none, ON EMPTY applies to a lax path and ON ERROR to a
 * strict one.
 */
function search(
  call: FunctionCall,
  fallbackFor: (outcome: Outcome) => Expression,
  type: Expression['type'],
  use: (node: JsonNode) => { value: Value } | undefined,
): Expression {
  const inputs = [
    accept(text('json'), call.args[0], call),
    accept(path('path'), call.args[1], call),
    fallbackFor('EMPTY'),
    fallbackFor('ERROR'),
  ];
  return lazy(type, inputs, ([readJson, readPath, onEmpty, onError]) => (row) => {
    const [json, written] = [readJson(row), readPath(row)];
    if (json === null || written === null) return null;
    const compiled = compilePath(asString(written));
    const root = parseNode(asString(json));
    const node = root === undefined ? undefined : compiled.find(root);
    const used = node === undefined || isNullNode(node) ? undefined : use(node);
    return used ? used.value : (compiled.isLax ? onEmpty : onError)(row);
  });
}

function failing(call: FunctionCall): Expression {
  const fail = (): never => {
    throw new ValueError(`${call.name} found no suitable value`);
  };
  return lazy(NULL_TYPE, [], () => fail, { isVolatile: true });
}

function jsonValue(call: FunctionCall): Expression {
  const allowed = /^(RETURNING|(NULL|ERROR|DEFAULT) ON (EMPTY|ERROR))$/;
  const type = clauseOf(call, allowed, 'RETURNING')?.type?.type ?? STRING;
  if (isNested(type)) throw new TypeCheckError('JSON_VALUE returns a scalar; use JSON_QUERY');
  const fallbackFor = (outcome: Outcome): Expression => {
    const clause = clauseOf(call, allowed, `ON ${outcome}`);
    return clause?.words.startsWith('ERROR')
      ? failing(call)
      : cast(clause?.value ?? constant(NULL_TYPE, null), type, call.zone);
  };
  return search(call, fallbackFor, type, (node) => {
    try {
      return isScalarNode(node)
        ? { value: fromText(type, typeof node === 'string' ? node : node.raw, 'round') }
        : undefined;
    } catch (error) {
      if (error instanceof ValueError) return undefined;
      throw error;
    }
  });
}

function jsonQuery(call: FunctionCall): Expression {
  const allowed =
    /^RETURNING$|^(WITHOUT|WITH( (UN)?CONDITIONAL)?)( ARRAY)? WRAPPER$|^(NULL|ERROR|EMPTY (ARRAY|OBJECT)) ON (EMPTY|ERROR)$/;
  const wrapper = clauseOf(call, allowed, 'WRAPPER')?.words ?? 'WITHOUT';
  const type = clauseOf(call, allowed, 'RETURNING')?.type?.type ?? STRING;
  const isArray = type.kind === 'ARRAY' && type.element.kind === 'STRING';
  if (!isArray && type.kind !== 'STRING')
    throw new TypeCheckError('JSON_QUERY returns a STRING or an ARRAY<STRING>');
  const fallbackFor = (outcome: Outcome): Expression => {
    const words = clauseOf(call, allowed, `ON ${outcome}`)?.words ?? '';
    if (words.startsWith('ERROR')) return failing(call);
    if (isArray && words.includes('OBJECT')) throw new TypeCheckError('an ARRAY cannot be an EMPTY OBJECT');
    return constant(
      type,
      words.includes('ARRAY') ? (isArray ? [] : '[]') : words.includes('OBJECT') ? '{}' : null,
    );
  };
  const itemText = (item: JsonNode): Value =>
    typeof item === 'string' ? item : isNullNode(item) ? null : nodeText(item);
  return search(call, fallbackFor, type, (node) => {
    const wraps =
      !wrapper.startsWith('WITHOUT') && !(wrapper.includes(' CONDITIONAL') && Array.isArray(node));
    const found = wraps ? [node] : node;
    if (isArray) return Array.isArray(found) ? { value: found.map(itemText) } : undefined;
    return isScalarNode(found) ? undefined : { value: nodeText(found) };
  });
}

function jsonExists(call: FunctionCall): Expression {
  const [word] = clauseOf(call, /^(TRUE|FALSE|UNKNOWN|ERROR) ON ERROR$/, 'ON ERROR')?.words.split(' ') ?? [
    'FALSE',
  ];
  const onError =
    word === 'ERROR' ? failing(call) : constant(BOOLEAN, word === 'UNKNOWN' ? null : word === 'TRUE');
  return search(
    call,
    (outcome) => (outcome === 'ERROR' ? onError : constant(BOOLEAN, false)),
    BOOLEAN,
    () => ({ value: true }),
  );
}

/** The results of JSON_OBJECT and JSON_ARRAY nest in one another as JSON, and not as strings. */
function jsonOf({ type, isJson }: Expression): (value: Value) => string {
  if (type.kind === 'INTERVAL') throw new TypeCheckError('an INTERVAL cannot be written as JSON');
  return (value) => {
    if (value === null || !isDataType(type)) return 'null';
    if (isJson) return asString(value);
    const json = toJson(type, value, (scalarType, part) => {
      if (scalarType.kind === 'TIMESTAMP') return formatTimestamp(asBigInt(part), 0, 'T');
      return scalarType.kind === 'TIMESTAMP_LTZ'
        ? `${formatTimestamp(asBigInt(part), 0, 'T')}Z`
        : toText(scalarType, part);
    });
    // Reading it again sorts the keys and spells the numbers as Flink does.
    return type.kind === 'STRING' ? json : nodeText(parseNode(json) ?? { raw: json });
  };
}

function construct(call: FunctionCall): Expression {
  const isObject = call.name === 'JSON_OBJECT';
  const keepsNulls = (
    clauseOf(call, /^(NULL|ABSENT) ON NULL$/, 'ON NULL')?.words ?? (isObject ? 'NULL' : 'ABSENT')
  ).startsWith('NULL');
  if (isObject && call.args.length % 2 !== 0) throw new TypeCheckError('every key needs a VALUE');
  const args = call.args.map((argument, index) =>
    isObject && index % 2 === 0 ? accept(text('key'), argument, call) : argument,
  );
  const writers = args.map(jsonOf);
  const built = eager(STRING, args, (values) => {
    if (!isObject)
      return `[${values.flatMap((value, index) => (value !== null || keepsNulls ? [writers[index](value)] : [])).join()}]`;
    const members = new Map<string, string>();
    for (let at = 0; at < values.length; at += 2) {
      if (values[at] === null) throw new ValueError('a JSON key cannot be NULL');
      if (values[at + 1] !== null || keepsNulls)
        members.set(asString(values[at]), `${writers[at](values[at])}:${writers[at + 1](values[at + 1])}`);
    }
    return `{${[...members.keys()]
      .sort()
      .map((key) => members.get(key))
      .join()}}`;
  });
  return { ...built, isJson: true };
}

const SHAPES: Record<string, (node: JsonNode) => boolean> = {
  'IS JSON': () => true,
  'IS JSON VALUE': () => true,
  'IS JSON SCALAR': isScalarNode,
  'IS JSON ARRAY': (node) => Array.isArray(node),
  'IS JSON OBJECT': (node) => node instanceof Map,
};

const rawJson = scalar(
  'JSON',
  [text('text')],
  STRING,
  'Puts JSON text into JSON_OBJECT or JSON_ARRAY as JSON, and not as a string.',
  (value) => {
    if (value.trim() === '') return null;
    const node = parseNode(value);
    if (node === undefined) throw new ValueError(`${quote(value)} is not JSON`);
    return nodeText(node);
  },
);

const withClauses = { arity: [2, 2], takesClauses: true } as const;

export const JSON_FUNCTIONS: readonly SqlFunction[] = [
  {
    ...withClauses,
    names: ['JSON_VALUE'],
    usage: 'JSON_VALUE(json, path [RETURNING type] [NULL | ERROR | DEFAULT a ON EMPTY | ERROR])',
    description:
      'The scalar at a path such as `$.a[0]`. Finding none is an error, or under `lax $.a` empty; both give NULL by default.',
    plan: jsonValue,
  },
  {
    ...withClauses,
    names: ['JSON_QUERY'],
    usage:
      'JSON_QUERY(json, path [RETURNING ARRAY<STRING>] [WITH [CONDITIONAL] ARRAY WRAPPER] [NULL | ERROR | EMPTY ARRAY | EMPTY OBJECT ON EMPTY | ERROR])',
    description: 'The object or array at a path, as JSON with its keys sorted.',
    plan: jsonQuery,
  },
  {
    ...withClauses,
    names: ['JSON_EXISTS'],
    usage: 'JSON_EXISTS(json, path [TRUE | FALSE | UNKNOWN | ERROR ON ERROR])',
    description: 'Whether the path has a value.',
    plan: jsonExists,
  },
  {
    names: Object.keys(SHAPES),
    usage: 'text IS [NOT] JSON [VALUE | SCALAR | ARRAY | OBJECT]',
    description: 'FALSE for NULL.',
    arity: [1, 1],
    plan: (call) =>
      scalar('test', [nullable(text('text'))], BOOLEAN, '', (value) => {
        const node = value === null ? undefined : parseNode(value);
        return node !== undefined && SHAPES[call.name](node);
      }).plan(call),
  },
  {
    names: ['JSON_OBJECT', 'JSON_ARRAY'],
    usage:
      'JSON_OBJECT([KEY] k VALUE v, … [NULL | ABSENT ON NULL]), JSON_ARRAY(v, … [NULL | ABSENT ON NULL])',
    description: 'An object keeps NULLs by default and sorts its keys. An array leaves them out.',
    arity: [0, Infinity],
    takesClauses: true,
    plan: construct,
  },
  {
    names: ['JSON_STRING'],
    usage: 'JSON_STRING(a)',
    description: 'Any value as JSON.',
    arity: [1, 1],
    plan: ({ args }) => unary(STRING, args[0], jsonOf(args[0])),
  },
  { ...rawJson, plan: (call) => ({ ...rawJson.plan(call), isJson: true }) },
  scalar('JSON_QUOTE', [text('text')], STRING, 'The text as a JSON string, in ASCII.', (value) =>
    JSON.stringify(value).replace(/[/\x80-\uffff]/g, (unit) =>
      unit === '/' ? '\\/' : `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
    ),
  ),
  scalar(
    'JSON_UNQUOTE',
    [text('text')],
    STRING,
    'The content of a JSON string; other text as it is.',
    (value) => {
      const node = value.startsWith('"') ? parseNode(value) : undefined;
      return typeof node === 'string' ? node : value;
    },
  ),
];
