import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { splitRow } from '../../connectors/formats/csv/split.js';
import { holds } from '../support/properties.js';

it('a CSV message is split as csv-parse splits it, and refused if that finds several rows', () =>
  holds(
    fc.property(fc.string({ unit: fc.constantFrom(...'aa世 ,,""\n'), minLength: 1 }), (text) => {
      let rows: string[][];
      try {
        rows = parse(text, { relax_column_count: true });
      } catch (error) {
        // Unlike csv-parse, it takes a quote inside a bare field for text.
        if ((error as { code: string }).code !== 'INVALID_OPENING_QUOTE')
          expect(() => splitRow(text, ',', '"')).toThrow();
        return;
      }
      if (rows.length === 1) expect(splitRow(text, ',', '"')).toEqual(rows[0]);
      else expect(() => splitRow(text, ',', '"')).toThrow(/several lines|after its closing quote/);
    }),
    20_000,
  ));
