import { tuning } from '../../core/catalog/options.js';

export const SINK_PARALLELISM = tuning(
  ['parallelism', 'sink.parallelism'],
  'each ingest process writes what it has read',
  '1',
);
