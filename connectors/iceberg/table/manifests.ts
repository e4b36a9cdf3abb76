import pLimit from 'p-limit';
import type { Value } from '../../../core/data/value.js';
import { refusal } from '../../../core/errors.js';
import type { Files } from '../storage/files.js';
import type { Struct } from '../struct.js';
import { readAvro } from './avro.js';
import type { Metadata, PartitionField } from './metadata.js';
import { keyText, scalarDecoder } from './scalars.js';

export interface Partition {
  readonly spec: readonly PartitionField[];
  readonly values: readonly Value[];
  /** Equal for files of one partition of one spec. */
  readonly key: string;
}

/** A live file of rows, or of deletes. */
export interface ContentFile {
  readonly content: (typeof CONTENTS)[number];
  /** As the table names it. */
  readonly path: string;
  /** Its data sequence number: deletes apply to what is older. */
  readonly sequence: number;
  readonly rows: number;
  readonly partition: Partition;
  readonly equalityIds: readonly number[];
}

interface Manifest {
  readonly path: string;
  readonly sequence: number;
  readonly specId?: number;
}

const CONTENTS = ['data', 'position deletes', 'equality deletes'] as const;
const REMOVED = 2;
const MANIFESTS_AT_ONCE = 8;

/** The files of the current snapshot, or only those committed after a sequence number. */
export async function liveFiles(table: Metadata, files: Files, after = -1): Promise<ContentFile[]> {
  const named = table.history.at(0)?.manifests ?? [];
  const manifests: Manifest[] =
    typeof named === 'string'
      ? await readAvro(table.locate(named), files, (manifest) => ({
          path: manifest.text('manifest_path'),
          sequence: manifest.number('sequence_number', 0),
          specId: manifest.number('partition_spec_id'),
        }))
      : named.map((path) => ({ path, sequence: 0 }));
  const entries = await pLimit(MANIFESTS_AT_ONCE).map(
    manifests.filter(({ sequence }) => sequence > after),
    (manifest) =>
      readAvro(table.locate(manifest.path), files, (entry, meta) => {
        if (entry.number('status') === REMOVED) return [];
        const specId = manifest.specId ?? Number(meta.optionalText('partition-spec-id') ?? 0);
        return [
          parseFile(
            entry.struct('data_file'),
            entry.number('sequence_number', manifest.sequence),
            specId,
            table,
          ),
        ];
      }),
  );
  return entries.flat(2).filter(({ sequence }) => sequence > after);
}

function parseFile(file: Struct, sequence: number, specId: number, table: Metadata): ContentFile {
  const [path, format] = [file.text('file_path'), file.text('file_format')];
  if (format.toUpperCase() !== 'PARQUET')
    throw refusal(`${path} is in the format ${format}, and only Parquet is supported`);
  const [content, spec] = [CONTENTS.at(file.number('content', 0)), table.specs.get(specId)];
  if (content === undefined || spec === undefined)
    throw new RangeError(`${path} has an unknown kind of content, or partition spec`);
  // By position, since Avro's rules for names change some.
  const stored = file.struct('partition');
  const values = spec.map(({ type }, index) => {
    const raw = stored.raw(stored.names[index]);
    return raw === undefined ? null : scalarDecoder(type)(raw);
  });
  return {
    content,
    path,
    sequence,
    rows: file.number('record_count'),
    partition: { spec, values, key: keyText([specId, ...values]) },
    equalityIds: file.list('equality_ids').map(Number),
  };
}
