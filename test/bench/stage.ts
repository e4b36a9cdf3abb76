import type { KafkaServer } from '../services/kafka.js';
import type { MariadbServer } from '../services/mariadb.js';
import type { Report } from './report.js';

/** What every part of the benchmark is given. */
export interface Stage {
  broker: KafkaServer;
  database: MariadbServer;
  report: Report;
  /** Less data, and one run in place of three. */
  isQuick: boolean;
  runs: number;
}
