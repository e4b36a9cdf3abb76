import { setMaxListeners } from 'node:events';
import { BadKeys, type Dimension, type KeyLookup } from '../../core/catalog/connector.js';
import type { Table } from '../../core/catalog/table.js';
import type { Batch } from '../../core/data/batch.js';
import { columnOf, valuesOf } from '../../core/data/cells.js';
import { BYTES } from '../../core/data/types.js';
import { SidetableError, ValueError } from '../../core/errors.js';
import { onAbort } from '../../core/runtime/signals.js';
import type { HttpAnswer } from '../common/http-client.js';
import { storedScalars } from '../common/stored-json.js';
import { jsonDecoder } from '../../formats/json/decoder.js';
import { ROW_FORMATS } from '../../formats/registry.js';
import { Endpoint } from './endpoint.js';
import { answerOptions } from './options.js';
import { RequestShape, type Key } from './request.js';

/** Sends one request for each key. */
export class HttpDimension implements Dimension {
  private readonly closed = new AbortController();

  static async open(table: Table): Promise<Dimension> {
    return new HttpDimension(table, new RequestShape(table), await Endpoint.open(table));
  }

  private constructor(
    private readonly table: Table,
    private readonly shape: RequestShape,
    private readonly endpoint: Endpoint,
  ) {}

  /** There is no request without a key, so this only connects. */
  verify(signal: AbortSignal): Promise<void> {
    return this.endpoint.reach(this.shape.origin, signal);
  }

  scan(): never {
    throw new TypeError('validation lets no HTTP table be scanned');
  }

  async prepareLookup(keyColumns: readonly number[]): Promise<KeyLookup> {
    const { table } = this;
    const format = table.options.get(answerOptions.format);
    const decode =
      format === ROW_FORMATS.json
        ? jsonDecoder(table, table.fields, storedScalars(table))
        : await format.decoder(table, table.fields, { retries: 0, signal: this.closed.signal });
    return async (keys, signal, take) => {
      const causes = new Map<number, string>();
      const answers = await this.askAll(this.keysOf(keys, keyColumns), signal, causes);
      const bodies = answers.map((answer) =>
        answer === undefined || isJsonNull(answer, format) ? null : answer.body,
      );
      const { rows, origins, undecodable } = await decode(columnOf(BYTES, bodies));
      for (const { index, cause } of undecodable) {
        if (answers[index]?.mayBeCut)
          throw new SidetableError('STORE_UNAVAILABLE', `an answer may have been cut short: ${cause}`);
        causes.set(index, `the answer cannot be read: ${cause}`);
      }
      if (causes.size > 0) throw new BadKeys(causes);
      // An answer belongs to its key, even if it leaves the key out or spells it otherwise.
      const columns = rows.columns.map((column, at) =>
        keyColumns.includes(at) ? keys.columns[keyColumns.indexOf(at)].take(origins) : column,
      );
      take({ length: rows.length, columns });
    };
  }

  private keysOf({ length, columns }: Batch, keyColumns: readonly number[]): Key[] {
    const values = columns.map(valuesOf);
    return Array.from(
      { length },
      (_, row) => new Map(keyColumns.map((at, part) => [this.table.fields[at], values[part][row] ?? ''])),
    );
  }

  /** The first failure that is not one key's own stops the other requests. */
  private async askAll(
    keys: readonly Key[],
    signal: AbortSignal,
    causes: Map<number, string>,
  ): Promise<(HttpAnswer | undefined)[]> {
    const control = new AbortController();
    setMaxListeners(keys.length + 1, control.signal);
    const release = onAbort(signal, () => control.abort(signal.reason));
    const ask = async (key: Key, at: number): Promise<HttpAnswer | undefined> => {
      try {
        return await this.endpoint.ask(this.shape.requestFor(key), control.signal);
      } catch (error) {
        if (error instanceof ValueError) return void causes.set(at, error.message);
        control.abort(error);
        throw error;
      }
    };
    return Promise.all(keys.map(ask)).finally(release);
  }

  close(): Promise<void> {
    this.closed.abort();
    return Promise.resolve(this.endpoint.close());
  }
}

const isJsonNull = ({ body }: HttpAnswer, format: unknown): boolean =>
  format === ROW_FORMATS.json && body.length < 10 && body.toString().trim() === 'null';
