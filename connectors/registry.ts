import type { Connector } from '../core/catalog/connector.js';
import { arctic } from './arctic/index.js';
import { cassandra } from './cassandra/index.js';
import { blackhole, printing } from './console/index.js';
import { chunjunStream, datagen } from './datagen/index.js';
import { filesystem } from './filesystem/index.js';
import { iceberg } from './iceberg/index.js';
import { SQL_CONNECTORS } from './jdbc/index.js';
import { kafka, upsertKafka } from './kafka/index.js';
import { kudu } from './kudu/index.js';

/** Every system that a table can live in. */
export const CONNECTORS: readonly Connector[] = [
  kafka,
  upsertKafka,
  ...SQL_CONNECTORS,
  kudu,
  arctic,
  iceberg,
  cassandra,
  filesystem,
  datagen,
  chunjunStream,
  printing,
  blackhole,
];
