import { INT, type ScalarType } from '../../../core/data/types.js';
import { Struct } from '../struct.js';
import { fieldWithId, isScalar, parseFields, type IcebergField } from './schema.js';

export interface Snapshot {
  readonly id: bigint;
  readonly parentId: bigint | undefined;
  readonly sequence: number;
  readonly summary: ReadonlyMap<string, string>;
  /** A manifest list or, in early tables, the manifests themselves. */
  readonly manifests: string | readonly string[];
}

export interface PartitionField {
  readonly sourceId: number;
  readonly transform: string;
  /** Of what the transform gives. */
  readonly type: ScalarType;
}

export interface StatisticsFile {
  readonly snapshotId: bigint;
  readonly path: string;
  readonly blobTypes: readonly string[];
}

/** One state of a table. */
export interface Metadata {
  readonly uuid: string | undefined;
  readonly schemaId: number;
  readonly fields: readonly IcebergField[];
  /** The fields of every schema, newest first. Old files may still name those that were dropped. */
  readonly allFields: readonly IcebergField[];
  readonly specs: ReadonlyMap<number, readonly PartitionField[]>;
  readonly currentSpecId: number;
  readonly properties: ReadonlyMap<string, string>;
  /** The current snapshot, then those of its ancestors that have not expired. Empty before the first commit. */
  readonly history: readonly Snapshot[];
  readonly statistics: readonly StatisticsFile[];
  /** Where to read a file that the table names. */
  locate(path: string): string;
}

/** A table that was found in a `folder` has its files there, even if it was written elsewhere and copied. */
export function parseMetadata(json: Struct, folder?: string): Metadata {
  const version = json.number('format-version');
  if (version > 2)
    throw new RangeError(
      `format version ${version}, with its deletion vectors, is not supported; 1 and 2 are`,
    );
  const schemas = json.has('schemas') ? json.structs('schemas') : [json.struct('schema')];
  const schemaId = json.number('current-schema-id', schemas[0].number('schema-id', 0));
  const current = schemas.find((schema) => schema.number('schema-id', 0) === schemaId);
  if (current === undefined) throw new RangeError(`it lacks its current schema, ${schemaId}`);
  const allFields = [current, ...schemas.toReversed()].flatMap(parseFields);
  const specs = json.has('partition-specs')
    ? json.structs('partition-specs')
    : [new Struct({ 'spec-id': 0, fields: json.list('partition-spec') })];
  const written = `${json.text('location').replace(/\/+$/, '')}/`;
  return {
    uuid: json.optionalText('table-uuid'),
    schemaId,
    fields: parseFields(current),
    allFields,
    specs: new Map(
      specs.map((spec) => [
        spec.number('spec-id'),
        spec.structs('fields').map((field) => parsePartitionField(field, allFields)),
      ]),
    ),
    currentSpecId: json.number('default-spec-id', 0),
    properties: json.texts('properties'),
    history: parseHistory(json),
    statistics: json.structs('statistics').map((file) => ({
      snapshotId: file.id('snapshot-id'),
      path: file.text('statistics-path'),
      blobTypes: file.structs('blob-metadata').map((blob) => blob.text('type')),
    })),
    locate: (path) =>
      folder !== undefined && path.startsWith(written) ? `${folder}/${path.slice(written.length)}` : path,
  };
}

function parsePartitionField(json: Struct, fields: readonly IcebergField[]): PartitionField {
  const [sourceId, transform] = [json.number('source-id'), json.text('transform')];
  const source = fieldWithId(fields, sourceId)?.type;
  const keepsType = /^(identity|truncate)/.test(transform) && source !== undefined && isScalar(source);
  return { sourceId, transform, type: keepsType ? source : INT };
}

function parseHistory(json: Struct): Snapshot[] {
  const unvisited = new Map(json.structs('snapshots').map((each) => [each.id('snapshot-id'), each]));
  let id = json.has('current-snapshot-id') ? json.id('current-snapshot-id') : -1n;
  if (id !== -1n && !unvisited.has(id)) throw new RangeError(`it lacks its current snapshot, ${id}`);
  const history: Snapshot[] = [];
  for (let next; (next = unvisited.get(id));) {
    unvisited.delete(id);
    const parentId = next.has('parent-snapshot-id') ? next.id('parent-snapshot-id') : undefined;
    history.push({
      id,
      parentId,
      sequence: next.number('sequence-number', 0),
      summary: next.texts('summary'),
      manifests: next.has('manifests') ? next.list('manifests').map(String) : next.text('manifest-list'),
    });
    id = parentId ?? -1n;
  }
  return history;
}

/** The commits between two states, newest first. Undefined if one does not lead to the other by commits still known. */
export function commitsSince(earlier: Metadata, later: Metadata): readonly Snapshot[] | undefined {
  if (earlier.uuid !== later.uuid || earlier.schemaId !== later.schemaId) return undefined;
  const since = earlier.history.at(0)?.id;
  if (later.history.at(0)?.id === since) return [];
  const oldest = later.history.findIndex(({ parentId }) => parentId === since);
  return oldest < 0 ? undefined : later.history.slice(0, oldest + 1);
}
