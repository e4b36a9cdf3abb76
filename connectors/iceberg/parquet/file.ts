import { parquetMetadataAsync, parquetSchema, type FileMetaData, type RowGroup } from 'hyparquet';
import { assembleNested } from 'hyparquet/src/assemble.js';
import { DEFAULT_PARSERS } from 'hyparquet/src/convert.js';
import type { CellReader } from '../../../core/data/cells.js';
import { isList } from '../../../core/data/value.js';
import { refusal } from '../../../core/errors.js';
import { decoding } from '../errors.js';
import type { Files } from '../storage/files.js';
import type { IcebergField } from '../table/schema.js';
import { ColumnPages, WINDOW_BYTES, type ParquetBytes } from './pages.js';
import { childWithId, decoderOf, plainTree, type Node } from './values.js';

const ROWS_PER_BATCH = 4096;

/** Consecutive rows of a file. */
export interface FileRows {
  /** The position of the first of them. */
  readonly first: number;
  readonly length: number;
  /** For each field asked for. Undefined where the file lacks it. They throw `ValueError` for a bad value. */
  readonly columns: readonly (CellReader | undefined)[];
}

export async function* readParquet(
  location: string,
  fields: readonly IcebergField[],
  files: Files,
): AsyncGenerator<FileRows> {
  const { bytes, footer } = await decoding(location, () => open(location, files));
  const root = plainTree(parquetSchema(footer));
  if (root.children.every(({ annotated }) => annotated.field_id === undefined))
    throw refusal(`${location} has no field ids, and name mappings are not supported`);
  let first = 0;
  for (const group of footer.row_groups) {
    const columns = await decoding(location, () =>
      fields.map((field) => openColumn(field, root, group, bytes)),
    );
    for (let left = Number(group.num_rows); left > 0; left -= ROWS_PER_BATCH) {
      const length = Math.min(left, ROWS_PER_BATCH);
      const readers: (CellReader | undefined)[] = [];
      // One by one: pages decoded side by side would all run in one turn of the event loop.
      for (const take of columns) readers.push(take && (await decoding(location, () => take(length))));
      yield { first, length, columns: readers };
      first += length;
      await files.breathe();
    }
  }
}

async function open(location: string, files: Files): Promise<{ bytes: ParquetBytes; footer: FileMetaData }> {
  // Not the manifest's size, which some writers get wrong.
  const size = await files.size(location);
  const whole = size <= WINDOW_BYTES ? await files.read(location) : undefined;
  const bytes: ParquetBytes = {
    read: async (range) =>
      whole?.subarray(range.start, range.start + range.length) ?? files.read(location, range),
    breathe: () => files.breathe(),
  };
  const slice = async (start: number, end = size): Promise<ArrayBuffer> =>
    new Uint8Array(await bytes.read({ start, length: end - start })).buffer;
  return { bytes, footer: await parquetMetadataAsync({ byteLength: size, slice }, { geoparquet: false }) };
}

/** The way from a node to each of its leaves, in the order of a row group's columns. */
function leafPaths(node: Node): Node[][] {
  return node.children.length === 0
    ? [[node]]
    : node.children.flatMap(leafPaths).map((path) => [node, ...path]);
}

function openColumn(
  field: IcebergField,
  root: Node,
  group: RowGroup,
  bytes: ParquetBytes,
): ((count: number) => Promise<CellReader>) | undefined {
  const node = childWithId(root, field.id);
  if (node === undefined) return undefined;
  const decode = decoderOf(node, field.type);
  const leaves = leafPaths(root).flatMap((path, index) => {
    if (path[1] !== node) return [];
    const chunk = group.columns[index].meta_data;
    if (chunk === undefined) throw new RangeError(`its column ${field.name} is encrypted`);
    return { name: path[path.length - 1].path.join('.'), pages: new ColumnPages(bytes, chunk, path) };
  });
  return async (count) => {
    const parts = new Map<string, unknown[]>();
    for (const { name, pages } of leaves) parts.set(name, await pages.take(count));
    assembleNested(parts, node, DEFAULT_PARSERS);
    const values = parts.get(node.element.name);
    if (!isList(values)) throw new RangeError(`its column ${field.name} cannot be assembled`);
    return (row) => decode(values[row]);
  };
}
