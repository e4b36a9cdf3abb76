import type { Log } from '../core/log.js';
import { printable } from '../core/terminal.js';

/** Logs to stderr: plain lines for a person at a terminal, and JSON for anything else. */
export async function openLog(): Promise<Log> {
  if (process.stderr.isTTY) {
    return {
      info: (message) => process.stderr.write(`${printable(message)}\n`),
      warn: (message) => process.stderr.write(`warning: ${printable(message)}\n`),
    };
  }
  const { pino } = await import('pino');
  const logger = pino(
    { base: null, timestamp: pino.stdTimeFunctions.isoTime, formatters: { level: (level) => ({ level }) } },
    process.stderr,
  );
  return {
    info: (message) => logger.info(printable(message)),
    warn: (message) => logger.warn(printable(message)),
  };
}
