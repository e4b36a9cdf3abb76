import avsc from 'avsc';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { columnOf, valuesOf } from '../../core/data/cells.js';
import { BIGINT, BOOLEAN, BYTES, DOUBLE, INT, STRING, type DataType } from '../../core/data/types.js';
import { avroDecoder, avroEncoder, exactLong } from '../../formats/avro/codec.js';
import { parseSchema } from '../../formats/avro/schema.js';
import { holds } from '../support/properties.js';

function bound(schema: unknown, type: DataType, encoding?: 'json') {
  const record = { type: 'record', name: 'R', fields: [{ name: 'v', type: schema }] };
  const fields = [{ name: 'v', type }];
  const parsed = parseSchema(JSON.stringify(record));
  const [encode, decode] = [
    avroEncoder(parsed, fields, encoding),
    avroDecoder(parsed, fields, fields, encoding),
  ];
  return {
    peer: avsc.Type.forSchema(record, { registry: { long: exactLong } }),
    decode,
    write: (value) => encode({ length: 1, columns: [columnOf(type, [value])] }),
    read: async (records) => valuesOf((await decode(records)).rows.columns[0])[0],
  };
}

const text = fc.string({ unit: 'binary', maxLength: 200, size: 'max' });
const bytes = (limits) => fc.uint8Array({ size: 'max', ...limits }).map((each) => Buffer.from(each));
const longs = fc
  .integer({ min: 1, max: 64 })
  .chain((bits) => fc.bigInt(-(2n ** BigInt(bits - 1)), 2n ** BigInt(bits - 1) - 1n));
const MAP_OF_INT = [
  { type: 'map', values: 'int' },
  { kind: 'MAP', key: STRING, value: INT },
] as const;

it.each([
  ['boolean', BOOLEAN, fc.boolean()],
  ['int', INT, fc.integer()],
  ['long', BIGINT, longs],
  ['float', { kind: 'FLOAT' }, fc.float({ noNaN: true })],
  ['double', DOUBLE, fc.double({ noNaN: true })],
  ['string', STRING, text],
  ['bytes', BYTES, bytes({ maxLength: 200 })],
  [{ type: 'fixed', name: 'F', size: 3 }, BYTES, bytes({ minLength: 3, maxLength: 3 })],
  [{ type: 'enum', name: 'E', symbols: ['A', 'B'] }, STRING, fc.constantFrom('A', 'B')],
  [['null', 'string'], STRING, fc.option(text)],
  [['string', 'null'], STRING, fc.option(text)],
  [{ type: 'array', items: 'long' }, { kind: 'ARRAY', element: BIGINT }, fc.array(longs, { maxLength: 99 })],
  [
    ...MAP_OF_INT,
    fc.array(fc.tuple(fc.stringMatching(/^[a-z世]*$/u), fc.integer())).map((all) => new Map(all)),
  ],
])('writes the Avro type %j as avsc does, and reads it back in both encodings', (schema, type, values) => {
  const { peer, write, read } = bound(schema, type);
  const json = bound(schema, type, 'json');
  return holds(
    fc.asyncProperty(values, async (value) => {
      const v = value instanceof Map ? Object.fromEntries(value) : value;
      expect(write(value).bytesAt(0)).toEqual(peer.toBuffer({ v }));
      expect(await read(write(value))).toEqual(value);
      expect(await json.read(json.write(value))).toEqual(value);
    }),
    300,
  );
});

it('keeps every key of an Avro map, in its order', async () => {
  const { write, read } = bound(...MAP_OF_INT);
  const entries = ['b', '__proto__', '2', '1'].map((key, at) => [key, at]);
  expect([...(await read(write(new Map(entries))))]).toEqual(entries);
});

it.each([
  [{ type: 'fixed', name: 'F', size: 3 }, BYTES, Buffer.from('ab'), 'takes exactly 3 bytes'],
  [{ type: 'enum', name: 'E', symbols: ['A'] }, STRING, 'B', 'is not a symbol'],
  ['int', BIGINT, 2n ** 31n, 'does not fit INT'],
  [['int'], INT, null, 'allows no NULL'],
])('refuses a value that the Avro type %j cannot take', (schema, type, value, cause) => {
  expect(bound(schema, type).write(value).faultAt(0)).toContain(cause);
});

it('refuses at once an array that claims more items than it has bytes', async () => {
  const { decode } = bound({ type: 'array', items: 'null' }, { kind: 'ARRAY', element: INT });
  const { undecodable } = await decode(columnOf(BYTES, [Buffer.from('feffffff0f00', 'hex')]));
  expect(undecodable[0].cause).toContain('claims more items');
});

it('refuses an empty Avro union', () => {
  expect(() => bound([], INT)).toThrow('a union has no types');
});

const pair = (name: string, ...fields: string[]) => ({
  type: 'record',
  name,
  fields: fields.map((each) => ({ name: each, type: 'string' })),
});
const row = (...names: string[]): DataType => ({
  kind: 'ROW',
  fields: names.map((name) => ({ name, type: STRING })),
});

it.each([
  [['dst', 'src'], { src: 'A', dst: 'B' }],
  [['DST', 'Src'], { Src: 'A', DST: 'B' }],
  [['x', 'y'], { x: 'A', y: 'B' }],
])(
  'fills the fields %j by name if all the names match, and otherwise by position',
  async (names, expected) => {
    const { peer, write, read } = bound(
      { type: 'array', items: pair('P', ...names) },
      { kind: 'ARRAY', element: row('src', 'dst') },
    );
    const written = write([['A', 'B']]);
    expect({ ...peer.fromBuffer(written.bytesAt(0)).v[0] }).toEqual(expected);
    expect(await read(written)).toEqual([['A', 'B']]);
  },
);

it('writes and reads a recursive schema as deep as the columns go', async () => {
  const node = {
    type: 'record',
    name: 'Node',
    fields: [...pair('', 's').fields, { name: 'next', type: ['null', 'Node'] }],
  };
  const { peer, write, read } = bound(node, {
    kind: 'ROW',
    fields: [
      { name: 's', type: STRING },
      { name: 'next', type: row('s') },
    ],
  });
  expect(write(['a', ['b']]).bytesAt(0)).toEqual(
    peer.toBuffer({ v: { s: 'a', next: { s: 'b', next: null } } }),
  );
  const longer = peer.toBuffer({ v: { s: 'a', next: { s: 'b', next: { s: 'c', next: null } } } });
  expect(await read(columnOf(BYTES, [longer]))).toEqual(['a', ['b']]);
});

it('reads each record of a top-level union, and no row from its null', () => {
  const union = ['null', pair('A', 's'), pair('B', 'other', 's')];
  const fields = [{ name: 's', type: STRING }];
  const peer = avsc.Type.forSchema(union as avsc.Schema, { wrapUnions: true });
  const records = [{ B: { other: 'x', s: 'b' } }, null, { A: { s: 'a' } }].map((each) => peer.toBuffer(each));
  const { rows, origins } = avroDecoder(
    parseSchema(JSON.stringify(union)),
    fields,
    fields,
  )(columnOf(BYTES, records));
  expect([valuesOf(rows.columns[0]), [...origins]]).toEqual([
    ['b', 'a'],
    [0, 2],
  ]);
});

it.each([
  ['int', '{"v":2147483648}', "is not a value of Avro's int"],
  ['int', '{"v":1.5}', "is not a value of Avro's int"],
  ['int', '{"w":1}', 'the field v is missing'],
  [['null', 'int'], '{"v":1}', "is not a value of Avro's union"],
  ['int', '{"v":1', 'it is not JSON'],
])('refuses, for the Avro type %j, the JSON %s', (schema, json, cause) => {
  const { undecodable } = bound(schema, INT, 'json').decode(columnOf(BYTES, [Buffer.from(json)]));
  expect(undecodable[0].cause).toContain(cause);
});
