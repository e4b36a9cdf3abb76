import type { Decoded } from '../../core/catalog/connector.js';
import type { Batch } from '../../core/data/batch.js';
import type { ByteWriter } from '../../core/data/bytes.js';
import type { Column } from '../../core/data/column.js';

// Records, before decoding and after encoding, are a column of BYTES. NULL is a record with no value.

export type Decoder = (records: Column) => Decoded;

/** The records are written into `reused` if it is given, replacing what it held. */
export type Encoder = (rows: Batch, reused?: ByteWriter) => Column;
