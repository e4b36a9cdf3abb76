import { create, createFileRegistry } from '@bufbuild/protobuf';
import { FieldDescriptorProto_Type as Type, FileDescriptorSetSchema } from '@bufbuild/protobuf/wkt';
import { expect, it } from 'vitest';
import { wireTypeChecker } from '../../formats/protobuf/wire-types.js';

const field = [
  { name: 'text', number: 1, type: Type.STRING },
  { name: 'next', number: 2, type: Type.MESSAGE, typeName: '.Node' },
  { name: 'list', number: 3, type: Type.INT32, label: 3 },
];
const files = create(FileDescriptorSetSchema, {
  file: [{ name: 'a.proto', syntax: 'proto3', messageType: [{ name: 'Node', field }] }],
});
const check = wireTypeChecker(createFileRegistry(files).getMessage('Node')!);

it.each([
  ['a nested message', '12030a0178'],
  ['a packed list, and one that is not', '1a0201021803'],
  ['an unknown field', '2001'],
])('a Protobuf record may have %s', (_, hex) => expect(() => check(Buffer.from(hex, 'hex'))).not.toThrow());

it.each([
  ['080161', 'its field 1 has another type than text'],
  ['12020800', 'its field 1 has another type than text'],
  ['12020a027878', 'a field is longer than its message'],
  ['12ff7f'.repeat(200), 'nested deeper than the limit'],
])('a Protobuf record is refused (%#)', (hex, cause) =>
  expect(() => check(Buffer.from(hex, 'hex'))).toThrow(cause),
);
