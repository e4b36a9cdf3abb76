import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import mysql from 'mysql2/promise';
import { until } from '../support/wait.js';
import { jdbcAccess } from './jdbc.js';
import { daemon, freePort, workFolder } from './local.js';

export const USER = 'root';
export const PASSWORD = 'correct-h0rse-battery';
export const DATABASE = 'shop';

/** An installed MySQL or MariaDB. */
export interface Build {
  server: string;
  flags: string[];
  /** Makes the data folder that `flags` name. */
  initialize(flags: string[]): Promise<unknown>;
}

const connect = (port: number) =>
  mysql.createConnection({
    host: '127.0.0.1',
    port,
    user: USER,
    password: PASSWORD,
    database: DATABASE,
    allowPublicKeyRetrieval: true,
    multipleStatements: true,
    dateStrings: true,
    supportBigNumbers: true,
  });

/** Runs statements on a connection of their own, and gives the result. */
async function ask(port: number, statements: string, values?: unknown[]) {
  const connection = await connect(port);
  const [result] = await connection.query(statements, values).finally(() => connection.end());
  return result as Record<string, unknown>[];
}

export interface Process {
  /** Ends it abruptly, keeping its data. */
  kill(): Promise<unknown>;
  start(): Promise<unknown>;
  remove(): Promise<unknown>;
}

export async function localProcess(
  { server, flags, initialize }: Build,
  port: number,
  serverFlags: string[],
  env?: Record<string, string>,
): Promise<Process> {
  const folder = await workFolder('mysql');
  const inFolder = (name: string) => join(folder.path, name);
  const common = [
    '--no-defaults',
    ...flags,
    `--datadir=${inFolder('data')}`,
    `--tmpdir=${folder.path}`,
    ...(process.getuid?.() === 0 ? ['--user=root'] : []),
  ];
  await initialize(common);
  const account = `'${USER}'@'127.0.0.1'`;
  const setup = [
    `CREATE DATABASE IF NOT EXISTS ${DATABASE} CHARACTER SET utf8mb4`,
    `DROP USER IF EXISTS ${account}`,
    `CREATE USER ${account} IDENTIFIED BY '${PASSWORD}'`,
    `GRANT ALL ON *.* TO ${account} WITH GRANT OPTION`,
  ];
  await writeFile(inFolder('setup.sql'), setup.map((line) => `${line};\n`).join(''));
  const args = [
    ...common,
    `--socket=${inFolder('socket')}`,
    '--bind-address=127.0.0.1',
    `--port=${port}`,
    '--skip-name-resolve',
    `--init-file=${inFolder('setup.sql')}`,
    ...serverFlags,
  ];
  let running: ReturnType<typeof daemon>;
  return {
    start: () => (running = daemon(server, args, inFolder('log'), env)).ready(() => ask(port, 'SELECT 1')),
    kill: () => running.stop(),
    remove: () => running.stop().then(folder.remove),
  };
}

/** Starts a server that speaks MySQL's protocol. */
export async function startServer(processOn: (port: number) => Promise<Process>) {
  const port = await freePort();
  const sql = (statements: string, values?: unknown[]) => ask(port, statements, values);
  const server = await processOn(port);
  const restart = () => server.start().then(() => until('the database', () => sql('SELECT 1')));
  await restart();
  return {
    ...jdbcAccess(`jdbc:mysql://127.0.0.1:${port}/${DATABASE}`, USER, PASSWORD),
    port,
    sql,
    async lock(statement: string) {
      const connection = await connect(port);
      await connection.query(`BEGIN; ${statement}`);
      return () => connection.query('COMMIT').finally(() => connection.end());
    },
    kill: server.kill,
    restart,
    stop: async () => void (await server.remove()),
  };
}

export type MysqlServer = Awaited<ReturnType<typeof startServer>>;
