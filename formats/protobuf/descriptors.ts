import { readFile } from 'node:fs/promises';
import { basename } from 'node:path';
import { createFileRegistry, fromBinary, type DescMessage, type FileRegistry } from '@bufbuild/protobuf';
import { FileDescriptorSetSchema } from '@bufbuild/protobuf/wkt';
import type { Options } from '../../core/catalog/options.js';
import { messageOf, storeRefused } from '../../core/errors.js';
import { describeFileError } from '../../core/runtime/files.js';
import { didYouMean } from '../../core/text/names.js';
import { protobufOptions } from './options.js';

async function readDescriptors(path: string): Promise<FileRegistry> {
  const bytes = await readFile(path).catch((error: unknown) => {
    throw storeRefused(`cannot read ${path}: ${describeFileError(error)}`);
  });
  try {
    return createFileRegistry(fromBinary(FileDescriptorSetSchema, bytes));
  } catch (error) {
    throw storeRefused(
      `${path} is not a whole FileDescriptorSet (${messageOf(error)}); make one with protoc --include_imports --descriptor_set_out`,
    );
  }
}

/** The names that protoc may give a message's Java class, with dots between nested classes. */
function javaNamesOf({ typeName, file: { proto } }: DescMessage): string[] {
  const { javaPackage = '', javaOuterClassname = '', javaMultipleFiles = false } = proto.options ?? {};
  const ofFile = basename(proto.name, '.proto')
    .replace(/(?<![a-zA-Z])[a-z]/g, (letter) => letter.toUpperCase())
    .replace(/[^a-zA-Z\d]/g, '');
  // protoc adds the suffix where a type has the file's name.
  const outerClasses = javaMultipleFiles
    ? ['']
    : javaOuterClassname
      ? [javaOuterClassname]
      : [ofFile, `${ofFile}OuterClass`];
  const ownName = proto.package ? typeName.slice(proto.package.length + 1) : typeName;
  return outerClasses.map((outer) =>
    [javaPackage || proto.package, outer, ownName].filter(Boolean).join('.'),
  );
}

/** The message that a table's options name. It throws STORE_REFUSED. */
export async function loadMessage(options: Options): Promise<DescMessage> {
  const path = options.get(protobufOptions.descriptorFile) ?? '';
  const className = options.get(protobufOptions.className) ?? '';
  const messages = [...(await readDescriptors(path))].filter((each) => each.kind === 'message');
  const found =
    messages.find((each) => javaNamesOf(each).includes(className.replaceAll('$', '.'))) ??
    messages.find(({ typeName }) => typeName === className);
  if (found !== undefined) return found;
  const names = messages.flatMap((each) => [each.typeName, javaNamesOf(each)[0]]);
  throw storeRefused(`${path} has no message ${className}${didYouMean(className, names)}`);
}
