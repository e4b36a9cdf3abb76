import type { Decoded } from '../../core/catalog/connector.js';
import type { Batch } from '../../core/data/batch.js';
import type { Column } from '../../core/data/column.js';

// Records, before decoding and after encoding, are a column of BYTES. NULL is a record with no value.

export type Decoder = (records: Column) => Decoded;

export type Encoder = (rows: Batch) => Column;
