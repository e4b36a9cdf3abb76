import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

export interface Span {
  service: string;
  name: string;
  traceId: string;
  spanId: string;
  parentSpanId?: string;
}

/** Takes OTLP over HTTP until the test ends, and reads what comes as JSON. */
export async function otlpReceiver() {
  const requests: { path?: string; type?: string; body: string }[] = [];
  const server = createServer(async (request, response) => {
    requests.push({ path: request.url, type: request.headers['content-type'], body: await text(request) });
    response.end();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const sent = (path: string) =>
    requests.filter((each) => each.path === path).map(({ body }) => JSON.parse(body));
  return {
    requests,
    env: {
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
      OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
    },
    spans: (): Span[] =>
      sent('/v1/traces')
        .flatMap(({ resourceSpans }) => resourceSpans)
        .flatMap(({ resource, scopeSpans }) => {
          const service = resource.attributes.find(({ key }: { key: string }) => key === 'service.name').value
            .stringValue;
          return scopeSpans[0].spans.map((span: Span) => ({ ...span, service }));
        }),
    metricNames: (): string[] =>
      sent('/v1/metrics').flatMap(({ resourceMetrics }) =>
        resourceMetrics[0].scopeMetrics[0].metrics.map(({ name }: Span) => name),
      ),
  };
}
