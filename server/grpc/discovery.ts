import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import type { Server } from '@grpc/grpc-js';
import { load } from '@grpc/proto-loader';
import { ReflectionService } from '@grpc/reflection';
import { HealthImplementation, protoPath as healthProto } from 'grpc-health-check';
import type { Phase } from '../server.js';
import type { TableSet } from '../table-set.js';

// The package's own export, which finds the files from the sources and from `dist` alike.
const protoFolder = (): string =>
  dirname(
    dirname(dirname(createRequire(import.meta.url).resolve('sidetable/proto/sidetable/v1/lookup.proto'))),
  );

/** Adds the standard health and reflection services. The result publishes the present states. */
export async function addDiscovery(server: Server, tables: TableSet): Promise<(phase: Phase) => void> {
  const files = ['sidetable/v1/lookup.proto', 'sidetable/v1/admin.proto', healthProto];
  new ReflectionService(await load(files, { includeDirs: [protoFolder()], keepCase: true })).addToServer(
    server,
  );

  const health = new HealthImplementation({ '': 'NOT_SERVING' });
  health.addToServer(server);
  const published = new Map<string, boolean>();
  return (phase) => {
    const wanted = new Map([...published.keys()].map((name) => [name, false]));
    for (const name of ['', 'sidetable.v1.LookupService']) wanted.set(name, phase === 'serving');
    for (const {
      name,
      health: { state },
    } of tables.all)
      wanted.set(name, phase !== 'draining' && (state === 'READY' || state === 'DEGRADED'));
    for (const [name, isServing] of wanted) {
      if (published.get(name) !== isServing) health.setStatus(name, isServing ? 'SERVING' : 'NOT_SERVING');
      published.set(name, isServing);
    }
  };
}
