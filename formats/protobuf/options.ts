import * as type from '../../core/catalog/option-types.js';
import { optional, withDefault, type Option } from '../../core/catalog/options.js';
import { formatOptionNames } from '../option-names.js';

const names = (name: string): Option['names'] => formatOptionNames(['protobuf', 'protobuf-confluent'], name);

export const protobufOptions = {
  className: optional({
    names: names('message-class-name'),
    type: type.name,
    description: 'The message, by the name of its Java class or by its full name in Protobuf. Required.',
  }),
  descriptorFile: optional({
    names: names('descriptor-file'),
    type: type.path,
    description: 'A FileDescriptorSet with the message and all that it imports. Required.',
  }),
  ignoreErrors: withDefault('false', {
    names: names('ignore-parse-errors'),
    type: type.flag,
    description: 'Skips a record that is not such a message. It is counted and logged.',
  }),
  readsDefaults: withDefault('false', {
    names: names('read-default-values'),
    type: type.flag,
    description: 'Reads an absent field as its default, and not as NULL. In proto3 a scalar always is.',
  }),
  nullString: withDefault('', {
    names: names('write-null-string-literal'),
    type: type.text,
    description: 'What is written for a NULL among the strings of an ARRAY or MAP.',
  }),
};
