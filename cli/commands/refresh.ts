import { createClient } from '../../client/index.js';
import { keyParts, type ServerFlags } from '../server-flags.js';

// A reload answers only when the whole table has been read.
const TIMEOUT_MS = 3_600_000;

/** `invalidate` with keys, and `reload` without. */
export async function refresh(
  name: string,
  keys: readonly string[] | undefined,
  { server, keyColumns }: ServerFlags,
): Promise<void> {
  const client = createClient({ servers: server, timeoutMs: TIMEOUT_MS });
  try {
    const table = client.table(name, { keyColumns });
    if (keys === undefined) return await table.reload();
    const width = (keyColumns ?? (await table.describe()).primaryKey).length;
    await table.invalidate(keys.map((key) => keyParts(key, width)));
  } finally {
    client.close();
  }
}
