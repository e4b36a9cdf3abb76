import type { Connector } from '../core/catalog/connector.js';
import { cassandra } from './cassandra/index.js';
import { blackhole, print } from './console/index.js';
import { elasticsearch } from './elasticsearch/index.js';
import { filesystem } from './filesystem/index.js';
import { chunjunStream, datagen } from './generated/datagen/index.js';
import { faker } from './generated/faker/index.js';
import { hbase } from './hbase/index.js';
import { http } from './http/index.js';
import { kafka, upsertKafka } from './kafka/index.js';
import { kudu } from './kudu/index.js';
import { arctic } from './lake/arctic/index.js';
import { iceberg } from './lake/iceberg/index.js';
import { mongodb } from './mongodb/index.js';
import { redis } from './redis/index.js';
import { SQL_CONNECTORS } from './sql/index.js';

/** Every system that a table can live in. */
export const CONNECTORS: readonly Connector[] = [
  kafka,
  upsertKafka,
  ...SQL_CONNECTORS,
  kudu,
  arctic,
  iceberg,
  cassandra,
  hbase,
  redis,
  mongodb,
  elasticsearch,
  http,
  filesystem,
  datagen,
  faker,
  chunjunStream,
  print,
  blackhole,
];
