import { createRequire } from 'node:module';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { decodeBatches, encodeBatch, splitBatches } from '../../connectors/kafka/record-batch.js';
import { columnOf, valuesOf } from '../../core/data/cells.js';
import { BYTES } from '../../core/data/types.js';
import { holds } from '../support/properties.js';

// kafkajs's own codec is the peer.
const stock = (path: string) => createRequire(import.meta.url)(`kafkajs/src/protocol/${path}`);

const values = fc.array(
  fc.option(fc.uint8Array({ maxLength: 300, size: 'max' }).map((bytes) => Buffer.from(bytes))),
  { minLength: 1, maxLength: 80 },
);
const decode = (bytes: Buffer, fromOffset = 0) =>
  [...decodeBatches(splitBatches(bytes), [], fromOffset)].flatMap((records) => valuesOf(records.values));

describe('the record-batch codec', () => {
  it('writes what kafkajs reads', () =>
    holds(
      fc.asyncProperty(values, async (written) => {
        const { records } = await stock('recordBatch/v0/decoder')(
          new (stock('decoder'))(encodeBatch(columnOf(BYTES, written), 1234)),
        );
        expect(records).toMatchObject(
          written.map((value, offset) => ({ value, key: null, offset: String(offset), timestamp: '1234' })),
        );
      }),
      100,
    ));

  it('reads what kafkajs writes, with keys, headers and gzip, from any offset', () =>
    holds(
      fc.asyncProperty(values, fc.nat(1), fc.nat(80), async (written, compression, fromOffset) => {
        const records = written.map((value, offsetDelta) =>
          stock('recordBatch/record/v0')({
            value,
            offsetDelta,
            key: 'k',
            timestampDelta: offsetDelta * 1e6,
            headers: { h: 'v' },
          }),
        );
        const { buffer } = await stock('recordBatch/v0').RecordBatch({
          records,
          compression,
          lastOffsetDelta: written.length - 1,
        });
        expect(decode(buffer, fromOffset)).toEqual(written.slice(fromOffset));
      }),
      100,
    ));

  it('leaves a cut-off batch for the next fetch', () => {
    const batch = encodeBatch(columnOf(BYTES, [Buffer.from('value')]), 0);
    for (let kept = 0; kept < batch.length; kept++)
      expect(decode(Buffer.concat([batch, batch.subarray(0, kept)]))).toEqual([Buffer.from('value')]);
  });

  it('notices a change to any byte that the checksum covers', () => {
    const batch = encodeBatch(columnOf(BYTES, [Buffer.from('value')]), 0);
    for (let at = 17; at < batch.length; at++) {
      expect(() => decode(Buffer.from(batch.map((byte, index) => (index === at ? byte ^ 1 : byte))))).toThrow(
        'fails its checksum',
      );
    }
  });
});
