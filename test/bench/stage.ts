import type { KafkaServer } from '../services/kafka.js';
import type { MysqlServer } from '../services/mysql-protocol.js';
import type { Report } from './report.js';

/** What every part of the benchmark is given. */
export interface Stage {
  broker: KafkaServer;
  database: MysqlServer;
  report: Report;
  /** Less data, and one run in place of three. */
  isQuick: boolean;
  runs: number;
}
