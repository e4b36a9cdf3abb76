import type { Table } from '../../core/catalog/table.js';
import { ScriptProblem } from '../../core/sql/diagnostics.js';
import { pemFilesOf, type PemFiles } from '../common/tls.js';
import { serverOptions, type Topology } from './options.js';

export interface Endpoint {
  readonly topology: Topology;
  /** The one server, the sentinels, or the cluster's nodes to ask first. */
  readonly nodes: readonly { readonly host: string; readonly port: number }[];
  readonly masterName: string | undefined;
  readonly database: number;
  readonly tls: PemFiles | undefined;
}

function nodeAt(address: string): Endpoint['nodes'][number] {
  const colon = address.lastIndexOf(':');
  return { host: address.slice(0, colon).replace(/^\[|\]$/g, ''), port: Number(address.slice(colon + 1)) };
}

/** Reads no secret. Throws `ScriptProblem`. */
export function endpointOf(table: Table): Endpoint {
  const { options } = table;
  const topology =
    options.get(serverOptions.topology) ?? (options.get(serverOptions.isCluster) ? 'cluster' : 'single');
  const host = options.get(serverOptions.host);
  const named = host === undefined ? undefined : [{ host, port: options.get(serverOptions.port) }];
  const listed = options.get(serverOptions.nodes)?.map(nodeAt);
  const nodes = topology === 'single' ? (named ?? listed?.slice(0, 1)) : (listed ?? named);
  if (nodes === undefined) throw new ScriptProblem(table.span, 'the option host (or url) is required');
  const masterName = topology === 'sentinel' ? options.get(serverOptions.masterName) : undefined;
  if (topology === 'sentinel' && masterName === undefined)
    throw new ScriptProblem(
      options.spanOf(serverOptions.topology),
      'sentinels need the option master.name (or masterName)',
    );
  const pems = pemFilesOf(table);
  const hasCertificate = (pems.ca ?? pems.cert) !== undefined;
  const usesTls = options.get(serverOptions.usesTls) ?? hasCertificate;
  if (hasCertificate && !usesTls)
    throw new ScriptProblem(
      options.spanOf(serverOptions.usesTls),
      'ssl turns TLS off, but a certificate is given',
    );
  const database = topology === 'cluster' ? 0 : options.get(serverOptions.database);
  return { topology, nodes, masterName, database, tls: usesTls ? pems : undefined };
}

export const addressesOf = ({ nodes }: Endpoint): string =>
  [...new Set(nodes.map(({ host, port }) => `${host}:${port}`))].sort().join();
