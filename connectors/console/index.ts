import type { Connector, Sink, SinkRole } from '../../core/catalog/connector.js';
import * as type from '../../core/catalog/option-types.js';
import { noEffect, withDefault } from '../../core/catalog/options.js';
import { ONE_WRITER } from '../common-options.js';

const discarding: Sink = { write: () => Promise.resolve([]), close: () => Promise.resolve() };

const print = withDefault('true', {
  names: ['print'],
  type: type.flag,
  description: 'ChunJun’s switch: `false` discards the rows.',
});

export const consoleSink: SinkRole = {
  options: [
    print,
    ONE_WRITER,
    noEffect(
      ['print-identifier', 'standard-error', 'logger'],
      'rows go to standard output, as --output says',
      'false',
    ),
  ],
  isPreview: true,
  open: async (table, { output }) =>
    table.options.get(print) ? (await import('./printer.js')).openPrinter(table.fields, output) : discarding,
};

export const printing: Connector = { names: ['print', 'console'], sink: consoleSink };

export const blackhole: Connector = {
  names: ['blackhole'],
  sink: { options: [ONE_WRITER], isPreview: true, open: () => Promise.resolve(discarding) },
};
