import { metrics, type Meter } from '@opentelemetry/api';
import { otlpProtocolFor } from './environment.js';
import type { Metrics } from './metrics-sdk.js';

export type { Metrics };

/** Unless they are to be scraped or sent, they go to whatever SDK the embedding program has registered. */
export async function openMetrics(isScraped: boolean): Promise<Metrics> {
  const protocol = otlpProtocolFor('METRICS');
  if (isScraped || protocol !== undefined) return (await import('./metrics-sdk.js')).ownMetrics(protocol);
  return {
    meter: metrics.getMeter('sidetable'),
    scrape: () => Promise.resolve(''),
    close: () => Promise.resolve(),
  };
}

/** A figure that is read only when someone asks, so that counting it costs one addition. */
export interface Figure<Subject> {
  readonly name: string;
  readonly kind: 'counter' | 'gauge';
  readonly unit?: 's' | 'By';
  readonly description: string;
  read(subject: Subject): number | undefined;
}

/** `subjects` gives each with its attributes. The result stops the observing. */
export function observe<Subject>(
  meter: Meter,
  figures: readonly Figure<Subject>[],
  subjects: () => [Subject, Record<string, string>][],
): () => void {
  const instruments = figures.map(({ name, kind, unit, description }) =>
    kind === 'counter'
      ? meter.createObservableCounter(name, { unit, description })
      : meter.createObservableGauge(name, { unit, description }),
  );
  const callback: Parameters<Meter['addBatchObservableCallback']>[0] = (result) => {
    for (const [subject, attributes] of subjects())
      for (const [index, figure] of figures.entries()) {
        const value = figure.read(subject);
        if (value !== undefined) result.observe(instruments[index], value, attributes);
      }
  };
  meter.addBatchObservableCallback(callback, instruments);
  return () => meter.removeBatchObservableCallback(callback, instruments);
}
