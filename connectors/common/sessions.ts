import { SidetableError } from '../../core/errors.js';
import { unlessAborted, withoutUnhandledRejection } from '../../core/runtime/signals.js';

/** How to run one client of a store's library. */
export interface Driver<Client> {
  /** Does not connect. */
  create(): Client | Promise<Client>;
  /** `onEnd` tells that the client can no longer be used. */
  connect(client: Client, onEnd: () => void): Promise<unknown>;
  /** Must not wait for the store. */
  destroy(client: Client): void;
  /** Translates one of the library's errors. */
  failure(error: unknown): SidetableError;
}

/** One client, from connecting until its first failure. Its other connections may be just as dead, and only look well. */
export class Session<Client> {
  private readonly created: Promise<Client>;
  private readonly connected: Promise<Client>;
  private users = 0;
  private isRetired = false;

  constructor(private readonly driver: Driver<Client>) {
    this.created = Promise.resolve().then(() => driver.create());
    this.connected = withoutUnhandledRejection(
      this.created.then(async (client) => {
        await driver.connect(client, () => (this.isRetired = true));
        return client;
      }),
    );
  }

  get isUsable(): boolean {
    return !this.isRetired;
  }

  /** After a failure, later work gets a new session. Work that is under way may still finish in this one. */
  async use<T>(signal: AbortSignal, work: (client: Client) => Promise<T>): Promise<T> {
    this.users++;
    try {
      return await unlessAborted(work(await unlessAborted(this.connected, signal)), signal);
    } catch (error) {
      this.isRetired = true;
      throw signal.aborted || error instanceof SidetableError ? error : this.driver.failure(error);
    } finally {
      if (--this.users === 0 && this.isRetired) this.close();
    }
  }

  close(): void {
    this.isRetired = true;
    this.created.then(
      (client) => this.driver.destroy(client),
      () => undefined,
    );
  }
}

/** A table's present session. */
export class Sessions<Client> {
  private session: Session<Client> | undefined;
  private isClosed = false;

  constructor(private readonly driver: Driver<Client>) {}

  current(): Session<Client> {
    if (this.isClosed) throw new SidetableError('STORE_UNAVAILABLE', 'the table is closed');
    if (!this.session?.isUsable) this.session = new Session(this.driver);
    return this.session;
  }

  close(): void {
    this.isClosed = true;
    this.session?.close();
  }
}
