#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command, CommanderError, Option } from 'commander';
import type { ServerOptions } from '../api/types.js';
import { tuneHeap } from '../core/heap.js';
import type { CheckFlags } from './commands/check.js';
import type { JobFlags } from './commands/job.js';
import { EXIT, reportFailure } from './exit.js';
import type { ServerFlags } from './server-flags.js';

tuneHeap();

const { version } = createRequire(import.meta.url)('sidetable/package.json') as { version: string };

const list = (value: string): string[] => value.split(',').map((item) => item.trim());
const outputOption = (): Option =>
  new Option('--output <format>', 'how to print rows')
    .choices(['table', 'jsonl', 'csv'])
    .default(process.stdout.isTTY ? 'table' : 'jsonl', 'table on a terminal, else jsonl');
const serverOption = (): Option =>
  new Option('--server <addresses>', 'host:port of each server, with commas between')
    .argParser(list)
    .default(['127.0.0.1:50051'], '127.0.0.1:50051');
const keyColumnsOption = (): Option =>
  new Option('--key-columns <names>', 'the columns to match (default: the primary key)').argParser(list);
const KEYS = 'one argument a key; a key of several columns is a JSON array, such as \'["gbp", 7]\'';

// Each command is loaded when it is chosen, so that none pays for another's libraries.
const program = new Command('sidetable')
  .description('Lookup joins for Kafka streams, from Flink SQL, without the cluster.')
  .version(version)
  .showHelpAfterError('(see --help)')
  .exitOverride();

const jobCommand = (name: string): Command =>
  program
    .command(name)
    .argument('<job.sql>')
    .addOption(outputOption())
    .option(
      '--dead-letter <target>',
      'a file, or kafka:TOPIC, for records that cannot be decoded, computed or stored',
    )
    .option('--reset-offsets', 'start where the script says, whatever offsets are committed')
    .action(async (file: string, flags: JobFlags) => (await import('./commands/job.js')).job(file, flags));

jobCommand('run').description("run a script's queries, with a private server for its dimensions");

program
  .command('serve')
  .description("serve the scripts' dimensions over gRPC; SIGHUP reads the scripts again")
  .argument('<tables.sql...>')
  .option('--listen <address>', 'host:port to listen on', '127.0.0.1:50051')
  .option('--insecure', 'allow an address other than loopback, with no encryption or authentication')
  .action(async (files: string[], flags: ServerOptions) =>
    (await import('./commands/serve.js')).serve(files, flags),
  );

jobCommand('ingest').description("run a script's queries against running servers").addOption(serverOption());

program
  .command('check')
  .description("report the scripts' errors and warnings")
  .argument('<file.sql...>')
  .option('--explain', 'print the plan')
  .option('--connect', 'also try each store, and compare columns')
  .option('--strict', 'fail on warnings too')
  .action(async (files: string[], flags: CheckFlags) =>
    (await import('./commands/check.js')).check(files, flags),
  );

program
  .command('lookup')
  .description('print the rows that a server has for some keys')
  .argument('<table>')
  .argument('<key...>', KEYS)
  .addOption(serverOption())
  .addOption(keyColumnsOption())
  .option('--columns <names>', 'the columns to print (default: all)', list)
  .addOption(outputOption())
  .action(async (table: string, keys: string[], flags: ServerFlags) =>
    (await import('./commands/lookup.js')).lookup(table, keys, flags),
  );

program
  .command('tables')
  .description("list a server's tables and their states")
  .addOption(serverOption())
  .addOption(outputOption())
  .action(async (flags: ServerFlags) => (await import('./commands/tables.js')).tables(flags));

program
  .command('reload')
  .description('have every server load a table again, or empty its LRU')
  .argument('<table>')
  .addOption(serverOption())
  .action(async (table: string, flags: ServerFlags) =>
    (await import('./commands/refresh.js')).refresh(table, undefined, flags),
  );

program
  .command('invalidate')
  .description('have every server forget some keys')
  .argument('<table>')
  .argument('<key...>', KEYS)
  .addOption(serverOption())
  .addOption(keyColumnsOption())
  .action(async (table: string, keys: string[], flags: ServerFlags) =>
    (await import('./commands/refresh.js')).refresh(table, keys, flags),
  );

// A write's own callback reports its failure.
process.stdout.on('error', () => undefined);

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? EXIT.success : EXIT.usage;
  else process.exitCode = reportFailure(error);
}
