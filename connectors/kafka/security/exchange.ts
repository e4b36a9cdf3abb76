/** A SASL token as kafkajs sends it. kafkajs neither adds nor removes the length in front of a token. */
export function framed(token: Buffer): { encode(): Promise<Buffer> } {
  const message = Buffer.concat([Buffer.alloc(4), token]);
  message.writeInt32BE(token.length);
  return { encode: () => Promise.resolve(message) };
}

/** Makes kafkajs return the broker's token as it is. */
export const RAW_RESPONSE = {
  decode: (raw: Buffer): Promise<Buffer> => Promise.resolve(raw.subarray(4)),
  parse: (token: Buffer): Buffer => token,
};
