export interface Delivered {
  /** Where the record was in the input. */
  part: number;
  position: number;
  id: number;
  name: string | null;
}

export const nameOf = (id: number, customers: number) => `c${id % customers}`;

/** `sent` has each input partition's ids, by offset. `delivered` is in the order of each output partition. */
export function checkDelivery(sent: number[][], delivered: Delivered[], customers: number) {
  const problems: string[] = [];
  const seen = sent.map(() => new Set<number>());
  const newest = sent.map(() => -1);
  let duplicates = 0;
  for (const { part, position, id, name } of delivered) {
    const place = `partition ${part} offset ${position}`;
    if (sent[part]?.[position] !== id || name !== nameOf(id, customers)) problems.push(`wrong: ${place}`);
    else if (seen[part].has(position)) duplicates++;
    else {
      if (position < newest[part]) problems.push(`late: ${place}`);
      seen[part].add(position);
      newest[part] = Math.max(newest[part], position);
    }
  }
  sent.forEach((ids, part) => {
    for (const position of ids.keys())
      if (!seen[part].has(position)) problems.push(`lost: partition ${part} offset ${position}`);
  });
  return { problems, duplicates };
}
