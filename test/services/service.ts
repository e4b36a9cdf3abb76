import { spawnSync } from 'node:child_process';

/** A real server for tests. */
export interface Service<Server extends { stop(): Promise<void> }> {
  /** Why it cannot run on this machine, if it cannot. */
  lacks(): string | undefined;
  /** Resolves when it answers, on a free loopback port. */
  start(): Promise<Server>;
}

const answers = new Map<string, boolean>();

export function works(command: string, ...args: string[]) {
  const key = [command, ...args].join(' ');
  if (!answers.has(key))
    answers.set(key, spawnSync(command, args, { stdio: 'ignore', timeout: 30_000 }).status === 0);
  return answers.get(key);
}

/** SIDETABLE_TEST_DOCKER=false uses local processes even where an engine answers. */
export const hasDocker = () => process.env.SIDETABLE_TEST_DOCKER !== 'false' && works('docker', 'info');

export function lacksJava(server: string) {
  return works('javac', '-version') && works('mvn', '-version')
    ? undefined
    : `${server} needs a JDK (17 or later) and Maven`;
}

export function lacksDockerAndJava(server: string) {
  const lack = hasDocker() ? undefined : lacksJava(server);
  return lack && `${lack}, or Docker`;
}

/** Programs that a suite runs, in the place of a server. Each is a command line that must succeed. */
export function programs(...commands: string[]): Service<{ stop(): Promise<void> }> {
  return {
    lacks() {
      const missing = commands.filter((command) => !works('sh', '-c', command));
      return missing.length > 0
        ? `it needs ${missing.map((command) => `\`${command}\``).join(' and ')} to work`
        : undefined;
    },
    start: async () => ({ stop: async () => undefined }),
  };
}
