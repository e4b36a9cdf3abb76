import type { Connector, SourceRole } from '../../../core/catalog/connector.js';
import { consoleSink } from '../../common/console-sink.js';
import { paceOptions } from '../options.js';
import { generatedSource } from '../source.js';
import { generatorFor } from './generators.js';
import { fieldOptions, optionsOfField } from './options.js';

const source: SourceRole = {
  options: [...Object.values(paceOptions), ...Object.values(fieldOptions)],
  tableOptions: (table) => table.fields.flatMap(optionsOfField),
  check(table, diagnostics) {
    for (const field of table.fields) diagnostics.attempt(() => generatorFor(table, field));
  },
  open: (table, context) =>
    Promise.resolve(
      generatedSource(
        table,
        context,
        table.fields.map((field) => generatorFor(table, field)),
      ),
    ),
};

export const datagen: Connector = { names: ['datagen', 'random'], source };

/** ChunJun's test connector, which generates as a source and prints as a sink. */
export const chunjunStream: Connector = { names: ['stream-x'], source, sink: consoleSink };
