import { execFileSync } from 'node:child_process';
import { delimiter } from 'node:path';
import { exec } from './maven.js';
import { localProcess, startServer } from './mysql-protocol.js';

/** MySQL 8 or later, once for each `mysqld` that SIDETABLE_TEST_MYSQLD lists. Debian has no package of it. */
export const mysqlBuilds = (process.env.SIDETABLE_TEST_MYSQLD ?? '')
  .split(delimiter)
  .filter(Boolean)
  .map((server) => ({
    version: /Ver (\d+\.\d+)/.exec(execFileSync(server, ['--version'], { encoding: 'utf8' }))![1],
    start(serverFlags: string[]) {
      const initialize = (flags: string[]) => exec(server, [...flags, '--initialize-insecure']);
      // Its second protocol would listen on every address.
      return startServer((port) =>
        localProcess({ server, flags: ['--loose-mysqlx=OFF'], initialize }, port, serverFlags),
      );
    },
  }));
