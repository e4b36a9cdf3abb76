const NO_VARIANT = 'there is no VARIANT type; keep the JSON as text, and use JSON_VALUE and JSON_QUERY';
const NO_STRUCTURED = 'there are no structured types; use ROW';
const NO_WATERMARKS = 'a job keeps no watermark';

/** Flink's built-in scalar functions that are refused, each with its reason. */
export const UNSUPPORTED_FUNCTIONS: ReadonlyMap<string, string> = new Map([
  ['PARSE_JSON', NO_VARIANT],
  ['TRY_PARSE_JSON', NO_VARIANT],
  ['OBJECT_OF', NO_STRUCTURED],
  ['OBJECT_UPDATE', NO_STRUCTURED],
  ['CURRENT_WATERMARK', NO_WATERMARKS],
  ['SOURCE_WATERMARK', `${NO_WATERMARKS}; it is accepted only in a WATERMARK clause`],
  ['PRINT', 'it writes to the output of Flink’s own process; use a print sink'],
]);
