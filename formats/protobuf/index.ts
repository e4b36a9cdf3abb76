import type { Table } from '../../core/catalog/table.js';
import type { Diagnostics } from '../../core/sql/diagnostics.js';
import { REGISTRY_OPTIONS, requireRegistry } from '../confluent/options.js';
import { defaultBadDataPolicy, type RecordFormat } from '../format.js';
import { protobufOptions } from './options.js';

function check({ options, span }: Table, _use: string, diagnostics: Diagnostics): void {
  if (!options.has(protobufOptions.className))
    diagnostics.error(span, 'Protobuf needs protobuf.message-class-name');
  if (!options.has(protobufOptions.descriptorFile))
    diagnostics.error(
      options.spanOf(protobufOptions.className),
      'Protobuf needs protobuf.descriptor-file in place of the Java class; make it with protoc --include_imports --descriptor_set_out',
    );
}

export const protobuf: RecordFormat = {
  options: Object.values(protobufOptions),
  mayReject: true,
  badDataPolicy: (table) =>
    table.options.get(protobufOptions.ignoreErrors) ? 'skip' : defaultBadDataPolicy(table),
  check,
  async decoder(table, wanted) {
    const message = await (await import('./descriptors.js')).loadMessage(table.options);
    return (await import('./codec.js')).protobufDecoder(table, wanted, message);
  },
  async encoder(table) {
    const message = await (await import('./descriptors.js')).loadMessage(table.options);
    return (await import('./codec.js')).protobufEncoding(table, message)();
  },
};

export const protobufConfluent: RecordFormat = {
  ...protobuf,
  options: [...protobuf.options, ...REGISTRY_OPTIONS],
  check(table, use, diagnostics) {
    check(table, use, diagnostics);
    if (use === 'write') requireRegistry(table, 'protobuf-confluent', diagnostics);
  },
  async decoder(table, wanted) {
    const message = await (await import('./descriptors.js')).loadMessage(table.options);
    const { unframing } = await import('./confluent.js');
    return (await import('./codec.js')).protobufDecoder(table, wanted, message, unframing(message));
  },
  async encoder(table, destination) {
    const message = await (await import('./descriptors.js')).loadMessage(table.options);
    const encoderWith = (await import('./codec.js')).protobufEncoding(table, message);
    return encoderWith(
      await (await import('./confluent.js')).registerMessage(table.options, message, destination),
    );
  },
};
