import { openPrinter } from '../connectors/console/printer.js';
import type { OutputFormat } from '../core/catalog/connector.js';
import type { Batch } from '../core/data/batch.js';
import type { Field } from '../core/data/types.js';

export async function printRows(fields: readonly Field[], rows: Batch, format: OutputFormat): Promise<void> {
  const printer = await openPrinter(fields, { stream: process.stdout, format });
  await printer.write(rows, 0);
  await printer.close();
}
