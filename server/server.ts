import { Server, ServerCredentials } from '@grpc/grpc-js';
import { messageOf, SidetableError } from '../core/errors.js';
import { LIMITS } from '../core/limits.js';
import type { Log } from '../core/log.js';
import { AdminServiceService } from '../proto/generated/sidetable/v1/admin.js';
import { LookupServiceService } from '../proto/generated/sidetable/v1/lookup.js';
import type { HealthReport } from './grpc/discovery.js';
import { adminService, lookupService } from './grpc/services.js';
import type { TableDefinition } from './served-table.js';
import { TableSet } from './table-set.js';

export interface ListenOptions {
  /** `host:port`, where port 0 picks a free one, or `unix:path`. */
  readonly listen: string;
  /** Whether to offer health, reflection and the admin calls. A job's private server has no use for them. */
  readonly isPublic: boolean;
  readonly log: Log;
}

const DRAIN_MS = 5000;

export class DimensionServer {
  readonly tables: TableSet;
  address = '';
  private health: HealthReport | undefined;
  private readonly grpc = new Server({
    'grpc.max_receive_message_length': LIMITS.requestBytes,
    'grpc-node.max_session_memory': Number.MAX_SAFE_INTEGER,
    'grpc.enable_channelz': 0,
  });

  private constructor(log: Log) {
    this.tables = new TableSet(log, () => this.health?.update());
  }

  /** Resolves once it listens. Tables load in the background, and lookups wait for them. */
  static async start(
    definitions: readonly TableDefinition[],
    { listen, isPublic, log }: ListenOptions,
  ): Promise<DimensionServer> {
    const server = new DimensionServer(log);
    const { grpc, tables } = server;
    grpc.addService(LookupServiceService, lookupService(tables, log));
    if (isPublic) {
      grpc.addService(AdminServiceService, adminService(tables, log));
      server.health = await (await import('./grpc/discovery.js')).addDiscovery(grpc, tables);
    }
    try {
      await tables.replace(definitions);
      server.address = await bind(grpc, listen);
    } catch (error) {
      await server.close();
      throw error;
    }
    return server;
  }

  /** Lets calls in flight finish, then closes the stores. */
  async close(): Promise<void> {
    this.health?.drain();
    // A health watcher's call never ends by itself.
    const timer = setTimeout(() => this.grpc.forceShutdown(), DRAIN_MS);
    await new Promise((resolve) => this.grpc.tryShutdown(resolve));
    clearTimeout(timer);
    await this.tables.replace([]);
  }
}

function bind(grpc: Server, listen: string): Promise<string> {
  return new Promise<string>((resolve, reject) => {
    grpc.bindAsync(listen, ServerCredentials.createInsecure(), (error, port) => {
      if (error) reject(error);
      else resolve(listen.startsWith('unix:') ? listen : listen.replace(/(?::\d+)?$/, `:${port}`));
    });
  }).catch((error: unknown) => {
    const cause = messageOf(error).includes('EADDRINUSE') ? 'the address is in use' : messageOf(error);
    throw new SidetableError('INVALID_REQUEST', `cannot listen on ${listen}: ${cause}`, { cause: error });
  });
}
