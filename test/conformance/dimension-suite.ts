import { describe, expect, it } from 'vitest';
import { serveSql } from '../support/in-process.js';
import { until } from '../support/wait.js';
import { SAMPLES } from './samples.js';
import { cachesOf, type Contents, type Exceptions, type StoreUnderTest } from './store.js';

const range = (length: number) => Array.from({ length }, (_, index) => index);

const PEOPLE: Contents = {
  columns: { id: 'INT', name: 'STRING', city: 'STRING' },
  key: ['id'],
  rows: [
    ['1', 'Aaron', 'Oslo'],
    ['2', null, 'Oslo'],
    ['3', 'null', 'Oslo'],
    ['4', 'Bea', null],
  ],
};

/** Defines a dimension connector: every store must pass it, through a real server and client, under each cache. */
export function dimensionConformance(store: StoreUnderTest, exceptions: Exceptions = {}) {
  describe.each(cachesOf(exceptions))('conformance under %s', (cache) => {
    const types = Object.keys(SAMPLES).filter((type) => !exceptions.lacksTypes?.includes(type));

    async function serve({ columns, key }: Omit<Contents, 'rows'>, options: string) {
      const declared = Object.entries(columns).map(([name, type]) => `${name} ${type}`);
      const served = await serveSql(
        `CREATE TABLE d (${declared}, PRIMARY KEY (${key})) WITH (${options}, 'cache' = '${cache}', 'cacheTTLMs' = '1 h')`,
      );
      return {
        ...served,
        table: served.client.table('d'),
        by: (...keyColumns: string[]) => served.client.table('d', { keyColumns, columns: key }),
      };
    }

    async function create(contents: Contents, declared = contents.columns) {
      const stored = await store.create(contents);
      return { stored, ...(await serve({ ...contents, columns: declared }, stored.options)) };
    }

    /** Row r has each type's r-th sample, or NULL. */
    const samples = (): Contents => ({
      columns: { id: 'INT', ...Object.fromEntries(types.map((type, at) => [`c${at}`, type])) },
      key: ['id'],
      rows: range(6).map((row) => [String(row), ...types.map((type) => SAMPLES[type][row]?.[0] ?? null)]),
    });

    it('gives every type exactly, and NULL as NULL', async () => {
      const { table } = await create(samples());
      const expected = range(6).map((id) => [
        { id, ...Object.fromEntries(types.map((type, at) => [`c${at}`, SAMPLES[type][id]?.[1] ?? null])) },
      ]);
      expect(await table.getMany(range(6))).toEqual(expected);
    });

    const searchesAnyColumn = cache === 'ALL' || !exceptions.isKeyOnly;

    if (!searchesAnyColumn)
      it('refuses a lookup by another column than the key', async () => {
        await expect((await create(PEOPLE)).by('city').get('Oslo')).rejects.toMatchObject({
          reason: 'STORE_REFUSED',
          message: expect.stringMatching(/cannot be looked up by city: .*use cache ALL/),
        });
      });

    if (searchesAnyColumn)
      it('looks up by a column of every scalar type', async () => {
        const { stored } = await create(samples());
        for (const [at, type] of types.entries()) {
          if (type.includes('<')) continue;
          // A server each, since one allows only so many sets of key columns.
          const { by } = await serve(samples(), stored.options);
          expect(await by(`c${at}`).getMany(SAMPLES[type].map(([text]) => text)), type).toEqual(
            SAMPLES[type].map((_, id) => [{ id }]),
          );
        }
      });

    it('answers repeated, absent and NULL keys in the order asked', async () => {
      const { table } = await create(PEOPLE);
      const [aaron, nameless] = [
        [{ id: 1, name: 'Aaron', city: 'Oslo' }],
        [{ id: 2, name: null, city: 'Oslo' }],
      ];
      for (let pass = 0; pass < 2; pass++)
        expect(await table.getMany([2, 9, 1, null, 2, 9])).toEqual([nameless, [], aaron, [], nameless, []]);
    });

    it('compares numbers as SQL values', async () => {
      const { table } = await create(PEOPLE);
      const counts = (await table.getMany([1n, 4294967297n, '1', 1.5, '1.0'])).map((rows) => rows.length);
      expect(counts).toEqual([1, 0, 1, 0, 1]);
      const prices = await create({
        columns: { price: 'DECIMAL(10, 2)', n: 'INT' },
        key: ['price'],
        rows: [['1.50', '7']],
      });
      expect(await prices.table.getMany([1.5, '1.504', '1.500'])).toEqual([
        [{ price: '1.50', n: 7 }],
        [],
        [{ price: '1.50', n: 7 }],
      ]);
    });

    it('keeps the parts of a composite key apart', async () => {
      const rows = [
        ['a_b', 'c', '1'],
        ['a', 'b_c', '2'],
        ['a', 'c', '3'],
      ];
      const { client } = await create({
        columns: { x: 'STRING', y: 'STRING', n: 'INT' },
        key: ['x', 'y'],
        rows,
      });
      const keys = [
        ['a', 'b_c'],
        ['a_b', 'c'],
        ['a_b', 'b_c'],
        ['a', null],
      ];
      expect(await client.table('d', { columns: ['n'] }).getMany(keys)).toEqual([
        [{ n: 2 }],
        [{ n: 1 }],
        [],
        [],
      ]);
      expect(await client.table('d', { columns: ['n'], keyColumns: ['y', 'x'] }).get(['c', 'a'])).toEqual([
        { n: 3 },
      ]);
    });

    it('takes a key as text, whatever it holds, and compares it exactly', async () => {
      const keys = ["'; --", 'say "hi"', 'back\\slash\\', "\\'", '%_', '世界😀', 'Aaron'];
      const { table } = await create({
        columns: { k: 'STRING', n: 'INT' },
        key: ['k'],
        rows: keys.map((key, n) => [key, String(n)]),
      });
      const absent = ['aaron', 'Aaron ', 'Aaron\0', "' OR ''='", '%', '世界😁', ''];
      expect(await table.getMany([...keys, ...absent])).toEqual([
        ...keys.map((k, n) => [{ k, n }]),
        ...absent.map(() => []),
      ]);
    });

    it('answers the rest of a batch that has a key of nine megabytes', async () => {
      const { table } = await create({ columns: { k: 'STRING', n: 'INT' }, key: ['k'], rows: [['a', '1']] });
      const found = await table.lookup(['a', "'".repeat(9e6), 'b']);
      expect(found.map(({ rows, error }) => error?.reason ?? rows)).toEqual([
        [{ k: 'a', n: 1 }],
        exceptions.mayHoldHugeKeys && cache !== 'ALL' ? 'BAD_STORED_VALUE' : [],
        [],
      ]);
    });

    if (searchesAnyColumn)
      it('gives every row of a key that is not unique, and none for NULL', async () => {
        const { by } = await create(PEOPLE);
        const [oslo, nowhere] = await by('city').getMany(['Oslo', null]);
        expect([oslo.map(({ id }) => id).sort(), nowhere]).toEqual([[1, 2, 3], []]);
        expect(await by('name').getMany([null, 'null'])).toEqual([[], [{ id: 3 }]]);
      });

    it('answers a large batch from a table of several pages', async () => {
      const { table } = await create({
        columns: { id: 'BIGINT', name: 'STRING' },
        key: ['id'],
        rows: range(12_001).map((id) => [String(id), `n${id}`]),
      });
      const found = await table.getMany(range(13_000));
      expect(found.map((rows) => rows.map(({ name }) => name).join())).toEqual(
        range(13_000).map((id) => (id < 12_001 ? `n${id}` : '')),
      );
    });

    it('is ready on an empty table, where every key misses', async () => {
      const { table } = await create({ ...PEOPLE, rows: [] });
      expect(await table.getMany([1, 2])).toEqual([[], []]);
      expect(await table.describe()).toMatchObject({ state: 'READY', rowCount: 0 });
    });

    it('fails only the key whose stored value does not fit its declared type', async () => {
      const rows = [
        ['1', '5'],
        ['2', '4294967297'],
      ];
      const { table, by } = await create(
        { columns: { id: 'INT', n: 'BIGINT' }, key: ['id'], rows },
        { id: 'INT', n: 'INT' },
      );
      expect(await table.lookup([1, 2, 3])).toMatchObject([
        { rows: [{ id: 1, n: 5 }] },
        {
          rows: [],
          error: { reason: 'BAD_STORED_VALUE', message: expect.stringMatching(/column n.*4294967297.*INT/) },
        },
        { rows: [] },
      ]);
      expect(await by('id').get(2)).toEqual([{ id: 2 }]);
    });

    it('shows an update, an insert and a delete once it is reloaded', async () => {
      const { client, stored } = await create(PEOPLE);
      const names = client.table('d', { columns: ['name'] });
      expect(await names.getMany([1, 4, 7])).toEqual([[{ name: 'Aaron' }], [{ name: 'Bea' }], []]);
      await stored.put(['1', 'Aron', 'Oslo']);
      await stored.put(['7', 'Cleo', 'Rome']);
      await stored.remove(PEOPLE.rows[3]);
      if (cache !== 'NONE') await names.reload();
      expect(await names.getMany([1, 4, 7])).toEqual([[{ name: 'Aron' }], [], [{ name: 'Cleo' }]]);
    });

    if (!exceptions.hasNoTables)
      it('names a missing table as a failure, not as misses', async () => {
        const { table } = await serve(PEOPLE, store.missingTable());
        await expect(table.get(1)).rejects.toMatchObject({
          reason: expect.stringMatching(/^STORE_/),
          message: expect.stringContaining('no_such_table'),
        });
      });

    if (!exceptions.isSchemaless)
      it('names a missing column', async () => {
        const { table } = await create(PEOPLE, { ...PEOPLE.columns, surname: 'STRING' });
        await expect(table.get(1)).rejects.toMatchObject({
          reason: 'STORE_REFUSED',
          message: expect.stringContaining('surname'),
        });
      });

    it('never shows an outage as a miss, and recovers from it', async () => {
      const { table, stored } = await create(PEOPLE);
      const aaron = await table.get(1);
      const restore = await store.interrupt();
      const failure = { reason: expect.stringMatching(/^STORE_/) };
      const late = await serve(PEOPLE, stored.options);
      try {
        await expect(late.table.get(4)).rejects.toMatchObject(failure);
        if (cache === 'ALL') await expect(table.reload()).rejects.toMatchObject(failure);
        else await expect(table.get(4)).rejects.toMatchObject(failure);
        if (cache !== 'NONE') expect(await table.get(1)).toEqual(aaron);
        expect(await table.describe()).toMatchObject({ state: 'DEGRADED', lastError: expect.any(String) });
      } finally {
        await restore();
      }
      if (cache === 'ALL') await until('a reload', () => table.reload().then(() => true));
      for (const each of [table, late.table]) {
        expect(await until('an answer', () => each.get(4))).toEqual([{ id: 4, name: 'Bea', city: null }]);
        expect(await each.describe()).toMatchObject({ state: 'READY', lastError: undefined });
      }
    });
  });
}
