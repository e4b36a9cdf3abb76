import * as type from '../../core/catalog/option-types.js';
import { withDefault } from '../../core/catalog/options.js';
import { formatOptionNames } from '../option-names.js';

export const rawOptions = {
  charset: withDefault('UTF-8', {
    names: formatOptionNames(['raw'], 'charset'),
    type: type.encoding,
    description: 'The encoding of a STRING.',
  }),
  isLittleEndian: withDefault('big-endian', {
    names: formatOptionNames(['raw'], 'endianness'),
    type: type.mapped({ 'big-endian': false, 'little-endian': true }),
    description: 'The order of a number’s bytes.',
  }),
};
