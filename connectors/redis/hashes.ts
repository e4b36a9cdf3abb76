import { sendAll, type Client } from './driver.js';
import { expectBytes, expectList, isWrongType } from './failures.js';

/** The values of some fields, with null for an absent one. It is null if there is no hash, and an error if the key has another type. */
export type HashReply = readonly unknown[] | Error | null;

function fieldsOfWhole(reply: unknown, fields: readonly string[]): HashReply {
  if (isWrongType(reply)) return reply;
  const items = expectList(reply);
  if (items.length === 0) return null;
  const values = new Map<string, unknown>();
  for (let at = 0; at < items.length; at += 2) values.set(expectBytes(items[at]).toString(), items[at + 1]);
  return fields.map((field) => values.get(field) ?? null);
}

/**
 * HMGET's replies cost far less to decode than HGETALL's, which hold the names too. But HMGET answers alike for no hash and
 * for one that has none of the fields, so those keys are asked for again, whole.
 */
export async function readHashes(
  client: Client,
  keys: readonly string[],
  fields: readonly string[],
): Promise<HashReply[]> {
  const replies = await sendAll(
    client,
    fields.length === 0 ? [] : keys.map((key) => ['hmget', key, ...fields]),
  );
  const hashes = keys.map((_, at): HashReply => {
    const reply = replies[at] ?? [];
    if (isWrongType(reply)) return reply;
    const values = expectList(reply);
    return values.some((value) => value !== null) ? values : null;
  });
  const unsure = hashes.flatMap((hash, at) => (hash === null ? [at] : []));
  // In capitals, since the driver turns the reply to a lower-case hgetall into an object.
  const wholes = await sendAll(
    client,
    unsure.map((at) => ['HGETALL', keys[at]]),
  );
  for (const [index, at] of unsure.entries()) hashes[at] = fieldsOfWhole(wholes[index], fields);
  return hashes;
}
