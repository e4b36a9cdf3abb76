import type { ConnectionOptions } from 'node:tls';
import type { Options } from '../../../core/catalog/options.js';
import { tlsSettingsOf } from '../../../core/net/tls.js';
import { protocolOf, tlsOptions } from './options.js';

/** Returns undefined if the table does not use TLS. It reads the files that the options name. */
export function tlsOf(options: Options): ConnectionOptions | undefined {
  return protocolOf(options).endsWith('SSL') ? tlsSettingsOf(options, tlsOptions) : undefined;
}
