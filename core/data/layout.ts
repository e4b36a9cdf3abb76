/** Where the cells of a column lie. */
export interface Layout {
  readonly starts: Int32Array;
  readonly sizes: Int32Array;
}

const LONGEST_SHARED = 16_384;
const shared = new Map<number, Layout>();

/**
 * Cells of one width, side by side. A column never changes, so all such columns share their arrays: V8 collects
 * the whole heap whenever a few megabytes of new buffers have gathered.
 */
export function evenLayout(width: number, length: number): Layout {
  if (length > LONGEST_SHARED) return newEvenLayout(width, length);
  const layout = shared.get(width) ?? newEvenLayout(width, LONGEST_SHARED);
  shared.set(width, layout);
  return { starts: layout.starts.subarray(0, length), sizes: layout.sizes.subarray(0, length) };
}

function newEvenLayout(width: number, length: number): Layout {
  const starts = new Int32Array(length);
  for (let row = 0; row < length; row++) starts[row] = row * width;
  return { starts, sizes: new Int32Array(length).fill(width) };
}
