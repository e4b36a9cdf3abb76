import { fromBinary, toBinary, type DescMessage } from '@bufbuild/protobuf';
import { isReflectMessage, reflect, type ReflectMessage } from '@bufbuild/protobuf/reflect';
import { FeatureSet_FieldPresence as Presence } from '@bufbuild/protobuf/wkt';
import type { Table } from '../../core/catalog/table.js';
import type { Field } from '../../core/data/types.js';
import { messageOf, ValueError } from '../../core/errors.js';
import type { Decoder, Encoder } from '../format.js';
import { rowDecoder } from '../row-decoder.js';
import { rowEncoder } from '../row-encoder.js';
import { buildMessage, mapColumns, type MappingRules } from './mapping.js';
import { protobufOptions } from './options.js';
import { wireTypeChecker } from './wire-types.js';

function rulesOf({ options }: Table, message: DescMessage): MappingRules {
  const readsDefaults = options.get(protobufOptions.readsDefaults);
  return {
    defaultsScalars: readsDefaults || message.file.proto.syntax === 'proto3',
    defaultsOthers: readsDefaults,
    nullString: options.get(protobufOptions.nullString),
  };
}

function hasRequiredFields(message: DescMessage, seen = new Set<DescMessage>()): boolean {
  if (seen.has(message)) return false;
  seen.add(message);
  return message.fields.some(
    (field) =>
      field.presence === Presence.LEGACY_REQUIRED ||
      (field.message && hasRequiredFields(field.message, seen)),
  );
}

/** Java refuses a message that lacks a required field. The library checks that only when it writes. */
function checkRequiredFields(message: unknown): void {
  if (!isReflectMessage(message)) return;
  for (const field of message.fields) {
    if (!message.isSet(field)) {
      if (field.presence === Presence.LEGACY_REQUIRED)
        throw new ValueError(`the required field ${field.name} is missing`);
    } else if (field.fieldKind === 'message') checkRequiredFields(message.get(field));
    else if (field.message && (field.fieldKind === 'list' || field.fieldKind === 'map'))
      for (const item of message.get(field).values()) checkRequiredFields(item);
  }
}

/** `unframe` finds the message in a record. */
export function protobufDecoder(
  table: Table,
  wanted: readonly Field[],
  message: DescMessage,
  unframe = (record: Buffer): Buffer => record,
): Decoder {
  const columns = mapColumns(message, wanted, rulesOf(table, message));
  const checkWireTypes = wireTypeChecker(message);
  const isChecked = hasRequiredFields(message);
  const parse = (record: Buffer): ReflectMessage => {
    const bytes = unframe(record);
    try {
      checkWireTypes(bytes);
      const parsed = reflect(message, fromBinary(message, bytes, { readUnknownFields: false }));
      if (isChecked) checkRequiredFields(parsed);
      return parsed;
    } catch (error) {
      const advice =
        bytes === record && bytes[0] === 0 ? '; a zero byte starts the format protobuf-confluent' : '';
      throw new ValueError(`the record is not a ${message.typeName}: ${messageOf(error)}${advice}`);
    }
  };
  return rowDecoder(wanted, parse, (parsed, field) => columns[field].read(parsed));
}

/** The columns are checked at once. The result makes an encoder whose records start with `header`. */
export function protobufEncoding(table: Table, message: DescMessage): (header?: Buffer) => Encoder {
  const columns = mapColumns(message, table.fields, rulesOf(table, message));
  return (header) =>
    rowEncoder((out, values) => {
      if (header) out.append(header);
      try {
        out.append(toBinary(message, buildMessage(message, columns, values).message));
      } catch (error) {
        throw new ValueError(`the row is not a ${message.typeName}: ${messageOf(error)}`);
      }
    });
}
