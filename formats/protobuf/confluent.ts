import { toBinary, type DescFile, type DescMessage } from '@bufbuild/protobuf';
import { FileDescriptorProtoSchema } from '@bufbuild/protobuf/wkt';
import type { Options } from '../../core/catalog/options.js';
import { ByteWriter } from '../../core/data/bytes.js';
import { ValueError } from '../../core/errors.js';
import { START_RETRIES } from '../../core/runtime/retry.js';
import { HEADER_BYTES, headerOf, schemaIdIn } from '../confluent/framing.js';
import { registryOptions } from '../confluent/options.js';
import { SchemaRegistry, type Reference, type RegistrySchema } from '../confluent/schema-registry.js';
import type { Destination } from '../format.js';

// After the schema's id, a record says which of the file's messages it is: a count, and then the message's position in
// the file and in each message around it. All are zigzag varints. The file's first message is a single zero.

function pathOf(message: DescMessage): number[] {
  const { parent, file } = message;
  return parent
    ? [...pathOf(parent), parent.nestedMessages.indexOf(message)]
    : [file.messages.indexOf(message)];
}

/** The ways to spell the message's position. The first is the one to write. */
function positionSpellings(message: DescMessage): Buffer[] {
  const path = pathOf(message);
  const out = new ByteWriter();
  for (const number of [path.length, ...path]) out.varint(number);
  return path.join() === '0' ? [Buffer.of(0), out.written()] : [out.written()];
}

/** Protobuf reads any version of a message by its field numbers, so the record's own schema is not fetched. */
export function unframing(message: DescMessage): (record: Buffer) => Buffer {
  const spellings = positionSpellings(message);
  return (record) => {
    if (schemaIdIn(record) === undefined)
      throw new ValueError('the record does not start with a schema’s id');
    const position = spellings.find((each) => each.every((byte, at) => record[HEADER_BYTES + at] === byte));
    if (position !== undefined) return record.subarray(HEADER_BYTES + position.length);
    throw new ValueError(
      `the record holds another of its schema’s messages than the one where ${message.typeName} stands`,
    );
  };
}

/** A registry has these files itself. */
const BUILT_IN = /^(google\/(protobuf|type)|confluent)\//;

/** Registers the message's file, and each file that it imports under that file's name. Gives the start of a record. */
export async function registerMessage(
  options: Options,
  message: DescMessage,
  { subject, signal }: Destination,
): Promise<Buffer> {
  const registry = new SchemaRegistry(options, { retries: START_RETRIES, signal });
  const imported = new Map<DescFile, Reference>();

  async function schemaOf(file: DescFile): Promise<RegistrySchema> {
    const references = [];
    for (const each of file.dependencies.filter(({ proto }) => !BUILT_IN.test(proto.name)))
      references.push(imported.get(each) ?? (await registerImport(each)));
    // A registry takes a compiled file, in base64, in place of its text.
    const schema = Buffer.from(toBinary(FileDescriptorProtoSchema, file.proto)).toString('base64');
    return { schemaType: 'PROTOBUF', schema, references };
  }

  async function registerImport(file: DescFile): Promise<Reference> {
    const [{ name }, schema] = [file.proto, await schemaOf(file)];
    await registry.register(name, schema);
    const reference = { name, subject: name, version: await registry.versionOf(name, schema) };
    imported.set(file, reference);
    return reference;
  }

  const id = await registry.register(
    options.get(registryOptions.subject) ?? subject,
    await schemaOf(message.file),
  );
  return Buffer.concat([headerOf(id), positionSpellings(message)[0]]);
}
