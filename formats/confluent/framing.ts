// A record starts with a zero byte, and has its schema's id in the next four.

export const HEADER_BYTES = 5;

export function schemaIdIn(record: Buffer): number | undefined {
  return record.length >= HEADER_BYTES && record[0] === 0 ? record.readInt32BE(1) : undefined;
}

export function headerOf(schemaId: number): Buffer {
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeInt32BE(schemaId, 1);
  return header;
}
