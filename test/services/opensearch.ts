import { join } from 'node:path';
import { daemon, freePort, QUICK_JVM, workFolder } from './local.js';
import { compiled, jars } from './maven.js';
import { lacksJava, type Service } from './service.js';

const JARS = [
  'org.opensearch:opensearch:2.19.6',
  'org.opensearch.plugin:transport-netty4-client:2.19.6',
  'org.apache.logging.log4j:log4j-core:2.25.4',
];

async function startOpenSearch() {
  const classPath = await compiled('OpenSearchNode.java', await jars('opensearch', JARS));
  const [port, folder] = [await freePort(), await workFolder('opensearch')];
  const settings = [
    `path.home=${folder.path}`,
    'network.host=127.0.0.1',
    `http.port=${port}`,
    `transport.port=${await freePort()}`,
    'discovery.type=single-node',
    'cluster.routing.allocation.disk.threshold_enabled=false',
    'http.max_content_length=4mb',
  ];
  const url = `http://127.0.0.1:${port}`;
  /** Asks the node directly, and gives the text of its answer. */
  async function ask(method: string, path: string, body?: string | object) {
    const response = await fetch(url + path, {
      method,
      headers: { 'content-type': 'application/json', connection: 'close' },
      body: typeof body === 'object' ? JSON.stringify(body) : body,
    });
    const text = await response.text();
    if (!response.ok || text.includes('"errors":true')) throw new Error(text.slice(0, 1000));
    return text;
  }
  let node: ReturnType<typeof daemon>;
  function start() {
    node = daemon(
      'java',
      [...QUICK_JVM, '-Xmx512m', '-cp', classPath, 'OpenSearchNode', ...settings],
      join(folder.path, 'log'),
    );
    return node.ready(() =>
      ask('GET', '/_cluster/health?wait_for_status=yellow&wait_for_no_initializing_shards=true'),
    );
  }
  await start();
  return {
    port,
    url,
    ask,
    options: (index: string) => `'connector' = 'elasticsearch-7', 'hosts' = '${url}', 'index' = '${index}'`,
    kill: () => node.stop(),
    restart: start,
    stop: () => node.stop().then(folder.remove),
  };
}

export const opensearch: Service<Awaited<ReturnType<typeof startOpenSearch>>> = {
  lacks: () => lacksJava('OpenSearch'),
  start: startOpenSearch,
};
