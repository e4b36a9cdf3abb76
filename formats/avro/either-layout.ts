import { ByteWriter } from '../../core/data/bytes.js';
import type { Field } from '../../core/data/types.js';
import type { Value } from '../../core/data/value.js';
import { ValueError } from '../../core/errors.js';
import type { LocalDecoder } from '../format.js';
import { avroRowDecoder, datumParser } from './codec.js';
import { rowReader, type AvroRow } from './reader.js';
import type { Schema } from './schema.js';
import { rowWriter } from './writer.js';

// The first release wrote a union's index before every nested value, and Flink writes none before one that is NOT NULL.
// Nothing in a record says which layout it has, and many records can be parsed in both. But each writer has only one
// way to write a row, so a layout is ruled out if writing the row again gives other bytes.

class Layout {
  readonly parse: (record: Buffer) => AvroRow | undefined;
  private readonly write: ReturnType<typeof rowWriter>;
  private readonly out = new ByteWriter();

  constructor(schema: Schema, fields: readonly Field[]) {
    const [parse, read] = [datumParser(schema), rowReader(schema, fields, { evolves: false })];
    this.parse = (record) => read(parse(record));
    this.write = rowWriter(schema, fields);
  }

  /** The bytes are valid until the next call. They are undefined if the layout cannot hold the values. */
  bytesOf(values: Value[]): Buffer | undefined {
    return unlessInvalid(() => {
      this.out.position = 0;
      this.write(this.out, values);
      return this.out.written();
    });
  }

  /** The values from which a writer of this layout would make exactly this record, if there are any. */
  valuesBehind(record: Buffer): Value[] | undefined {
    const values = unlessInvalid(() => {
      const row = this.parse(record);
      return row?.columns.map((read) => read(row.datum));
    });
    return values && this.bytesOf(values)?.equals(record) ? values : undefined;
  }
}

function unlessInvalid<T>(attempt: () => T): T | undefined {
  try {
    return attempt();
  } catch (error) {
    if (error instanceof ValueError) return undefined;
    throw error;
  }
}

export function eitherLayoutDecoder(
  schemas: { flink: Schema; firstRelease: Schema },
  fields: readonly Field[],
  wanted: readonly Field[],
): LocalDecoder {
  const [flink, firstRelease] = [new Layout(schemas.flink, fields), new Layout(schemas.firstRelease, fields)];
  const layoutOf = (record: Buffer): Layout => {
    const older = firstRelease.valuesBehind(record);
    if (older === undefined) return flink;
    if (flink.valuesBehind(record) === undefined) return firstRelease;
    // A reading that has a NULL where the script says NOT NULL gives way to one that has none.
    if (flink.bytesOf(older)?.equals(record) !== false) return flink;
    throw new ValueError(
      "the record has one value in Flink’s layout, and another in that of sidetable’s first release; set 'avro.nested-not-null' to 'false' if that release wrote it, and otherwise to 'true'",
    );
  };
  return avroRowDecoder((record) => layoutOf(record).parse(record), fields, wanted);
}
