import type { Sink } from '../../core/catalog/connector.js';
import { retrying, type RetryPolicy } from '../../core/runtime/retry.js';

/** Returns the sink once it has reached its store. It closes a sink that cannot. */
export async function verified(sink: Sink & { verify(): Promise<void> }, policy: RetryPolicy): Promise<Sink> {
  try {
    await retrying(policy, () => sink.verify());
    return sink;
  } catch (error) {
    await sink.close();
    throw error;
  }
}
