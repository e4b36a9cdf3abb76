// The root export's public types. They import nothing, so that users' compilers need none of our dependencies.

/** Where progress and warnings go. Without one, nothing is logged. */
export interface Log {
  info(message: string): void;
  warn(message: string): void;
}

export interface Problem {
  readonly severity: 'error' | 'warning';
  readonly message: string;
  readonly file: string;
  /** From 1. */
  readonly line: number;
  /** From 1. */
  readonly column: number;
  /** All of the above with the source line, as the command line prints it. Secrets are hidden. */
  readonly text: string;
}

export interface CheckOptions {
  /** Also tries each store, and compares the dimensions' columns with it. */
  readonly connect?: boolean;
}

export interface CheckResult {
  readonly problems: readonly Problem[];
  /** The plan in words, a line each. Empty if there are errors. Its form may change. */
  readonly plan: readonly string[];
}

export interface ServerOptions {
  /** By default `127.0.0.1:50051`. Port 0 picks a free one. */
  readonly listen?: string;
  /** Allows an address other than loopback, with neither encryption nor authentication. */
  readonly insecure?: boolean;
  readonly log?: Log;
}

export interface Server {
  /** `host:port`. */
  readonly address: string;
  /**
   * Resolves when each table's first load or connection has ended, well or badly. It rejects if every
   * table's store refused it, as for a wrong password. The server keeps trying until it is closed.
   */
  ready(): Promise<void>;
  /** Reads the scripts again. Unchanged tables keep their caches. If a script has errors, it rejects and nothing changes. */
  reloadScripts(): Promise<void>;
  close(): Promise<void>;
}

export interface JobOptions {
  /** Running servers to ask. Without them the job starts a private one. */
  readonly servers?: readonly string[];
  /** Stops reading. What was read is still delivered and committed. */
  readonly signal?: AbortSignal;
  readonly log?: Log;
  /** Where console sinks and bare SELECTs print. By default standard output. */
  readonly stdout?: { write(data: Uint8Array | string, done: (error?: Error | null) => void): unknown };
  /** By default `jsonl`. */
  readonly output?: 'table' | 'jsonl' | 'csv';
}

export interface JobSummary {
  /** Rows that the sources gave. */
  readonly read: number;
  /** Rows that the sinks acknowledged. */
  readonly written: number;
  /** Records that could not be decoded, and that the script said to skip. */
  readonly skipped: number;
  /** Values of the wrong type that the script said to read as NULL. */
  readonly nulled: number;
}
