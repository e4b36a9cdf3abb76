import type { Option } from '../core/catalog/options.js';

/** The names of a format's option: for each of the formats that share it, with and without `value.` in front. */
export function formatOptionNames(formats: readonly string[], ...spellings: string[]): Option['names'] {
  const [first, ...others] = formats.flatMap((format) =>
    spellings.flatMap((name) => [`${format}.${name}`, `value.${format}.${name}`]),
  );
  return [first, ...others];
}

/** Why a format's option has no effect on a table. */
export const ANOTHER_FORMAT = 'it belongs to another format';
