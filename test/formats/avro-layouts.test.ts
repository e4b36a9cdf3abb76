import fc from 'fast-check';
import { expect, it } from 'vitest';
import { columnOf, valuesOf } from '../../core/data/cells.js';
import { BYTES } from '../../core/data/types.js';
import { avro } from '../../formats/avro/index.js';
import { problemsOf } from '../support/in-process.js';
import { holds } from '../support/properties.js';
import { declared, kafkaTable } from './tables.js';

const optionsFor = (setting?: boolean) =>
  `'format' = 'avro'${setting === undefined ? '' : `, 'avro.nested-not-null' = '${setting}'`}`;

async function codec(type: string, setting?: boolean) {
  const table = declared(`v ${type}`, optionsFor(setting));
  const { signal } = new AbortController();
  const decode = await avro.decoder(table, table.fields, { retries: 0, signal });
  const encode = await avro.encoder(table, { subject: 't', signal });
  return {
    write: (value) =>
      encode({ length: 1, columns: [columnOf(table.fields[0].type, [value])] })
        .bytesAt(0)
        .toString('hex'),
    async read(hex: string) {
      const { rows, undecodable } = await decode(columnOf(BYTES, [Buffer.from(hex, 'hex')]));
      return undecodable.at(0)?.cause ?? valuesOf(rows.columns[0])[0];
    },
  };
}

const INTS = 'ARRAY<INT NOT NULL>';
const PAIR = 'ROW<a INT NOT NULL, b INT>';

// The encoder of the release fd617ea wrote these bytes.
const READABLE = [
  [INTS, '02040202020400', [1, 2]],
  [INTS, '0202020e00', [7]],
  [INTS, '0200', []],
  [INTS, '0204020a0000', [5, null]],
  ['ARRAY<STRING NOT NULL>', '02040202780204797a00', ['x', 'yz']],
  ['MAP<STRING, INT NOT NULL>', '0202026b020600', new Map([['k', 3]])],
  [
    'ARRAY<ROW<a INT NOT NULL, b STRING> NOT NULL>',
    '02040202020202700202040000',
    [
      [1, 'p'],
      [2, null],
    ],
  ],
] as const;
const AMBIGUOUS = [PAIR, '02020200', [1, null]] as const;

it.each(READABLE)('reads the %s that the first release wrote as %s', async (type, hex, value) => {
  expect(await (await codec(type)).read(hex)).toEqual(value);
});

it.each([...READABLE, AMBIGUOUS, [INTS, '02020000', [null]] as const])(
  'with avro.nested-not-null off, reads and writes the %s %s as the first release did',
  async (type, hex, value) => {
    const { read, write } = await codec(type, false);
    expect([await read(hex), write(value)]).toEqual([value, hex]);
  },
);

it('refuses a record that has a different value in each layout, unless the script names the layout', async () => {
  const [type, hex] = AMBIGUOUS;
  expect(await (await codec(type)).read(hex)).toContain("set 'avro.nested-not-null'");
  expect(await (await codec(type, true)).read(hex)).toEqual([1, 0]);
});

it('refuses a record that fits neither layout', async () => {
  expect(await (await codec(INTS)).read('0204')).toContain('does not fit the Avro schema');
});

const small = fc.integer({ min: -2, max: 3 });
it.each([
  [INTS, fc.array(small)],
  [PAIR, fc.tuple(small, fc.option(small))],
  [`ARRAY<${PAIR} NOT NULL>`, fc.array(fc.tuple(small, fc.option(small)), { maxLength: 3 })],
])('never misreads a %s of either layout', async (type, values) => {
  const [{ read }, ...writers] = await Promise.all([undefined, true, false].map((each) => codec(type, each)));
  await holds(
    fc.asyncProperty(values, async (value) => {
      for (const { write } of writers)
        expect([value, expect.stringContaining('avro.nested-not-null')]).toContainEqual(
          await read(write(value)),
        );
    }),
    500,
  );
});

it.each([
  [INTS, undefined, 2],
  [INTS, true, 0],
  [INTS, false, 0],
  ['ARRAY<INT> NOT NULL', undefined, 0],
])('warns of the two layouts for a %s with the setting %s: %i times', async (type, setting, count) => {
  const [input, output] = ['i', 'o'].map((name) => kafkaTable(name, `v ${type}`, optionsFor(setting)));
  expect(await problemsOf(`${input} ${output} INSERT INTO o SELECT * FROM i`)).toEqual(
    Array(count).fill(expect.stringMatching(/warning: .*avro\.nested-not-null/)),
  );
});
