import { faker } from '@faker-js/faker/locale/en';
import type { Dimension, Source, SourceContext } from '../../../core/catalog/connector.js';
import type { Table } from '../../../core/catalog/table.js';
import { generatedColumn, generatedSource, type Generator } from '../source.js';
import { valueMaker } from './values.js';

function generatorsOf(table: Table): Generator[] {
  return table.fields.map((field) => {
    const make = valueMaker(table, field);
    return { next: () => make(faker), count: Infinity };
  });
}

export function fakerSource(table: Table, context: SourceContext): Source {
  return generatedSource(table, context, generatorsOf(table));
}

/** As in Flink's connector, every key has one row, which is made anew for each lookup. */
export function fakerDimension(table: Table): Dimension {
  const generators = generatorsOf(table);
  return {
    verify: () => Promise.resolve(),
    scan() {
      throw new TypeError('validation lets no faker table be scanned');
    },
    prepareLookup: (keyColumns) =>
      Promise.resolve(({ length, columns: keys }, _, take) => {
        const columns = table.fields.map((field, at) =>
          keyColumns.includes(at)
            ? keys[keyColumns.indexOf(at)]
            : generatedColumn(field, generators[at], 0, length),
        );
        take({ length, columns });
        return Promise.resolve();
      }),
    close: () => Promise.resolve(),
  };
}
