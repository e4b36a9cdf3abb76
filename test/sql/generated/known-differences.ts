import { FAILS, type Difference } from './compare.js';

// Each key is the first cell of a row of docs/compatibility.md, and its test says which differences that row explains.

const is = ({ template }: Difference, pattern: RegExp) => pattern.test(template);
const hasOperand = ({ operands }: Difference, pattern: RegExp) =>
  operands.some((operand) => pattern.test(operand));
const flinkFailsWith = ({ flinkFailure }: Difference, pattern: RegExp) => pattern.test(flinkFailure);

const ASTRAL = /[\u{10000}-\u{10ffff}]/u;
const readsTime = (each: Difference) => is(each, /<stampText>|<sameFormat>/);
const isBefore1970 = (each: Difference) =>
  [...each.operands, each.here].some((text) =>
    /^"(0\d{3}|1[0-8]\d\d|19[0-6]\d)-|^"1970-01-01 0\d.*Z"/.test(text),
  );

/** Whether two texts are the same but for numbers that are nearly equal. */
function nearlyEqual({ flink, here }: Difference, tolerance: number) {
  const NUMBER = /-?\d+(?:\.\d+)?(?:E[+-]?\d+)?/gi;
  const [theirs, ours] = [flink, here].map((text) => Array.from(text.matchAll(NUMBER), Number));
  const isClose = (number: number, at: number) => Math.abs(number - ours[at]) <= Math.abs(number) * tolerance;
  return (
    flink.replace(NUMBER, '') === here.replace(NUMBER, '') &&
    theirs.length === ours.length &&
    theirs.every(isClose)
  );
}

const sortedLetters = (text: string) => Array.from(text).sort().join('');
const isConstant = ({ sql }: Difference) =>
  !/\b[a-z]\w*\b(?=(?:[^']*'[^']*')*[^']*$)/.test(sql.replace(/\de\d/g, ''));

export const KNOWN_DIFFERENCES: Record<string, (difference: Difference) => boolean> = {
  'The parts of a time before 1970': (each) =>
    isBefore1970(each) && is(each, /EXTRACT|<shorthand>|FLOOR|CEIL|AS (DATE|TIME|<tsType>)/),
  'Dates before 1900 in `UNIX_TIMESTAMP`, `FROM_UNIXTIME`, `TO_DATE` and `CONVERT_TZ`': (each) =>
    is(each, /UNIX|TO_DATE|CONVERT_TZ|<oldFormat>/) &&
    (/^"(0\d{3}|1[0-8]\d\d)-/.test(each.here) ||
      hasOperand(each, /^"(0\d{3}|1[0-8]\d\d)-/) ||
      Number(each.here) < -2.2e9),
  '`FROM_UNIXTIME` of more than 270,000 years': (each) => is(each, /FROM_UNIXTIME/) && each.here === 'null',
  'A time outside the years 0000 to 9999': (each) => each.here === FAILS && /^"[+-]\d{4}/.test(each.flink),
  'The letter `z` for an uncommon zone': (each) =>
    each.sql.includes(" z'") && (each.here === FAILS || each.zone.includes('Lord_Howe')),
  'A zone letter in `DATE_FORMAT` of a timestamp': (each) =>
    flinkFailsWith(each, /Unsupported field: Offset/),
  '`hh` without `a` in `TO_TIMESTAMP`': (each) => is(each, /TO_TIMESTAMP/) && each.sql.includes(" hh:mm:ss'"),
  'An offset in the text of `TO_TIMESTAMP_LTZ`': (each) =>
    is(each, /TO_TIMESTAMP_LTZ\(<stampText/) && /XXX'| Z'/.test(each.sql),
  '`TO_DATE` of text that does not fit its format': (each) =>
    is(each, /TO_DATE/) && each.here === 'null' && each.flink.includes('5471'),
  'A minus sign where a format has only digits': (each) =>
    readsTime(each) && each.sql.includes("'yyyyMMdd'") && /^(null|-9223372036854775808)$/.test(each.here),
  'Other spellings of a time, such as `2024-05-06T10:00`, where no format is given': (each) =>
    readsTime(each) &&
    !is(each, /<(read|same)Format>/) &&
    [FAILS, 'null'].includes(each.flink) &&
    each.here.startsWith('"'),
  '`TO_TIMESTAMP_LTZ` of text that is no time, or of NaN': (each) =>
    is(each, /TO_TIMESTAMP_LTZ/) && each.here === 'null' && (each.flink === FAILS || hasOperand(each, /NaN/)),
  '`YYYY-MM-dd` in `TO_TIMESTAMP`, on 29 February': (each) =>
    each.sql.includes("'YYYY-MM-dd'") && each.here.includes('-02-29'),
  'A date of fewer than four digits, or a TIME with an offset': (each) =>
    is(each, /AS TIME\)/) && is(each, /<stampText>/) && each.here === 'null',
  '`TO_TIMESTAMP_LTZ(1700000000.5, 0)`': (each) =>
    is(each, /TO_TIMESTAMP_LTZ\(<number>, 0/) && hasOperand(each, /\.\d*[1-9]/),
  '`TO_TIMESTAMP_LTZ` of a DECIMAL beyond BIGINT': (each) =>
    is(each, /TO_TIMESTAMP_LTZ\(<number>/) && hasOperand(each, /^-?\d{16}/) && each.here === 'null',
  '`FLOOR` and `CEIL` of an instant, across a change of the clocks': (each) =>
    is(each, /(FLOOR|CEIL)\(<ltz>/) &&
    Math.abs(Date.parse(JSON.parse(each.flink)) - Date.parse(JSON.parse(each.here))) <= 3_600_000,
  '`CEIL` of a time near the start of its unit': (each) => is(each, /CEIL\(<(date|ts|ltz)>/),
  '`EXTRACT(EPOCH FROM instant)`': (each) => each.sql.startsWith('EXTRACT(EPOCH') && hasOperand(each, /Z"$/),
  '`TIMESTAMPDIFF` of months, backwards': (each) =>
    /^TIMESTAMPDIFF\((MONTH|QUARTER|YEAR)/.test(each.sql) && Number(each.flink) === Number(each.here) - 1,
  '`TIMESTAMPDIFF` of weeks over 68 years, and of milliseconds': (each) =>
    each.sql.startsWith('TIMESTAMPDIFF(WEEK') && Math.abs(Number(each.here)) >= 3550,
  'Parts of a second in a TIME, and in a CAST to fewer digits': (each) =>
    is(each, /CAST\(<stamp> AS/) &&
    each.flink.replace(/\.\d+/, '') === each.here.replace(/\.\d+/, '') &&
    each.flink.length > each.here.length,
  "`+ INTERVAL '1.5' SECOND` on a time with no fraction": (each) =>
    each.sql.includes("'1.5' SECOND") && each.flink === each.here,

  'The last digit of `POWER`, `LOG`, `SIN` and the like': (each) =>
    is(each, /<math>|POWER|LOG|ATAN2/) && nearlyEqual(each, 1e-15),
  'A FLOAT or DOUBLE as text': (each) =>
    is(each, /AS STRING|PRINTF|JSON_/) &&
    (nearlyEqual(each, 1e-15) ||
      (is(each, /JSON_/) && nearlyEqual(each, 1e-3)) ||
      (hasOperand(each, /E\d/) && nearlyEqual(each, 1e-7))),
  'Constant FLOATs and DOUBLEs': (each) =>
    isConstant(each) && /FLOAT|DOUBLE/.test(each.type) && nearlyEqual(each, 1e-6),
  '`IF`, `CASE` and the like of a FLOAT and a DOUBLE, or of timestamps with different precisions': (each) =>
    is(each, /^(IF|CASE|COALESCE|NULLIF)/) &&
    each.flinkType !== each.type &&
    /FLOAT|TIMESTAMP/.test(each.flinkType),
  'Comparisons with NaN and -0': (each) =>
    hasOperand(each, /NaN|^-0\.0$/) && is(each, /<order>|BETWEEN| IN |NULLIF|DISTINCT/),
  '`ROUND` and `TRUNCATE` of NaN, an infinity or a very large number': (each) =>
    is(each, /(ROUND|TRUNCATE)\(<float/) && each.flink === FAILS,
  '`ROUND` of a DECIMAL by a column': (each) =>
    /.(ROUND|TRUNCATE)\((?!i\d|n,|dbl|f,).*, n\)/.test(each.sql) && is(each, /<(decimal|number|any)>/),
  '`GREATEST` and `LEAST` of a NULL DECIMAL': (each) =>
    is(each, /GREATEST|LEAST/) && flinkFailsWith(each, /NullPointer/),
  'A CAST of text to DECIMAL': (each) =>
    is(each, /<text> AS <decimalType>/) &&
    (/^0(\.0+)?$/.test(each.flink) || (each.flink === FAILS && each.here === 'null')),
  '`IN` with items of a wider type than its left side': (each) =>
    is(each, / IN \(/) && !is(each, /<date>|<ts>|<ltz>/),
  '`IS_DECIMAL` and `IS_DIGIT` of a number': (each) => is(each, /IS_(DECIMAL|DIGIT)\(<number>/),

  "`text LIKE ''`": (each) => is(each, /LIKE/) && each.sql.includes("LIKE ''"),
  'A backslash in `LIKE` that escapes nothing': (each) =>
    is(each, /LIKE/) && (flinkFailsWith(each, /Invalid escape/) || /\\.*ESCAPE/.test(each.sql)),
  'Characters beyond U+FFFF, such as emoji': (each) =>
    is(each, /PAD|SPLIT|OVERLAY|REPLACE|REGEXP|JSON_QUOTE|PRINTF|STR_TO_MAP|IS_ALPHA/) &&
    (hasOperand(each, ASTRAL) || ASTRAL.test(each.here)),
  'Text that is not valid UTF-8': (each) => hasOperand(each, /\ufffd/),
  '`JSON_VALUE … RETURNING` another type than the value has': (each) =>
    is(each, /RETURNING/) && flinkFailsWith(each, /ClassCast/),
  '`=` of arrays that hold NULL': (each) =>
    each.template === '(<ints> = <ints>)' && hasOperand(each, /\[.*null/),
  '`ELEMENT` of a constant empty array': (each) =>
    is(each, /ELEMENT/) && each.flink === '-1' && hasOperand(each, /^\[\]$/),
  'The order of a MAP’s entries': (each) =>
    /\bm\b|MAP/.test(each.sql) && sortedLetters(each.flink) === sortedLetters(each.here),
  'A key that `MAP_FROM_ARRAYS` gets twice': (each) => each.sql.includes('MAP_FROM_ARRAYS'),
  'A MAP with a NULL key': (each) => each.here === FAILS && each.flink.includes('"null":'),
  'An argument that fails, and whose value does not matter': (each) =>
    (hasOperand(each, /^fails$/) && [each.flink, each.here].includes(FAILS)) ||
    (is(each, /STR_TO_MAP/) && each.flink === '{}' && each.here === FAILS),
  '`MAP_UNION(…)[key]`, and a NULL from `JSON_EXISTS` or `JSON_VALUE` as a condition': (each) =>
    (each.sql.includes('MAP_UNION') && flinkFailsWith(each, /ClassCast/)) ||
    (each.sql.includes('JSON_') && flinkFailsWith(each, /NullPointer/)),
};
