import type { Mechanism } from 'kafkajs';
import { SidetableError } from '../../../core/errors.js';
import { framed, RAW_RESPONSE } from './exchange.js';

export interface Token {
  readonly value: string;
  /** How long the token holds from now. With 0 it serves one login. */
  readonly lifetimeMs: number;
}

/** Past this part of its lifetime, a token could expire on its way to the broker. */
const USABLE_FRACTION = 0.95;

/** Shares one token among a cluster's connections, and replaces it when a login finds it old. */
export class TokenCache {
  private current: { value: string; refreshAt: number; usableUntil: number } | undefined;
  private fetching: Promise<string> | undefined;

  constructor(
    private readonly fetchToken: () => Promise<Token>,
    private readonly refreshFraction: number,
  ) {}

  // The wall clock is used, since a token also ages while the machine sleeps.
  async get(): Promise<string> {
    const { current } = this;
    if (current && Date.now() < current.refreshAt) return current.value;
    try {
      return await (this.fetching ??= this.refresh().finally(() => (this.fetching = undefined)));
    } catch (error) {
      const isOutage = error instanceof SidetableError && error.retryable;
      if (isOutage && current && Date.now() < current.usableUntil) return current.value;
      throw error;
    }
  }

  forget(): void {
    this.current = undefined;
  }

  private async refresh(): Promise<string> {
    const askedAt = Date.now();
    const { value, lifetimeMs } = await this.fetchToken();
    this.current = {
      value,
      refreshAt: askedAt + Math.min(this.refreshFraction, USABLE_FRACTION) * lifetimeMs,
      usableUntil: askedAt + USABLE_FRACTION * lifetimeMs,
    };
    return value;
  }
}

/** SASL's OAUTHBEARER, as RFC 7628 defines it. kafkajs's own takes the broker's refusal of a token for success. */
export function bearer(tokens: TokenCache, extensions: readonly [string, string][] = []): Mechanism {
  return {
    mechanism: 'OAUTHBEARER',
    authenticationProvider: ({ saslAuthenticate }) => ({
      async authenticate() {
        const pairs = [['auth', `Bearer ${await tokens.get()}`], ...extensions];
        const message = `n,,\x01${pairs.map(([name, value]) => `${name}=${value}\x01`).join('')}\x01`;
        const refusal = await saslAuthenticate({
          request: framed(Buffer.from(message)),
          response: RAW_RESPONSE,
        });
        if (!refusal || refusal.length === 0) return;
        tokens.forget();
        throw new Error(`it does not accept the token: ${refusal.toString()}`);
      },
    }),
  };
}
