import {
  dayOfTimestamp,
  isSqlTimestamp,
  NANOS_PER_DAY,
  NANOS_PER_MILLI,
  NANOS_PER_SECOND,
  truncateNanos,
} from '../../../core/data/calendar.js';
import { magnitude, powerOfTen } from '../../../core/data/decimal.js';
import { parseTimestamp } from '../../../core/data/time-text.js';
import { TimeZone } from '../../../core/data/time-zone.js';
import {
  BIGINT,
  DATE,
  decimal,
  isFloating,
  isNumeric,
  isTimestamp,
  STRING,
  type ScalarType,
} from '../../../core/data/types.js';
import { asBigInt, asString } from '../../../core/data/value.js';
import { quote, ValueError } from '../../../core/errors.js';
import { cast, localNanos } from '../cast.js';
import { dateTimeFormatter, type DateTimeFormatter } from '../../../core/dates/date-time-formatter.js';
import { defaultDate, defaultTimestamp, jdbcTimestamp } from '../../../core/dates/default-forms.js';
import { momentOf } from '../../../core/dates/moment.js';
import type { ParsedTime } from '../../../core/dates/pattern.js';
import { MAX_DAYS, simpleDateFormat } from '../../../core/dates/simple-date-format.js';
import { binary, describeType, TypeCheckError } from '../expression.js';
import { memoised } from '../../../core/text/memo.js';
import {
  accept,
  double,
  integer,
  long,
  optional,
  parameter,
  parsedText,
  scalar,
  text,
  type SqlFunction,
} from '../sql-function.js';

const DEFAULT_FORMAT = simpleDateFormat('yyyy-MM-dd HH:mm:ss');
const TIMESTAMP: ScalarType = { kind: 'TIMESTAMP', precision: 3 };
const INSTANT: ScalarType = { kind: 'TIMESTAMP_LTZ', precision: 3 };

const strictFormat = parsedText(dateTimeFormatter)('format');
const lenientFormat = parsedText(simpleDateFormat)('format');

const zoneName = parsedText(
  memoised((name) => {
    const zone = TimeZone.named(name);
    if (zone === undefined) throw new ValueError(`there is no time zone ${quote(name)}`);
    return zone;
  }),
);

/** The number is read in billionths, so that its fraction survives. */
const exactNumber = parameter('a number', decimal(38, 9), isNumeric, asBigInt);

const withoutZone = (local: bigint | undefined): ParsedTime | undefined =>
  local === undefined ? undefined : { local, offset: undefined };

/** As in Flink, text that does not fit its format is tried in the default one. */
function parseStrictly(value: string, format: DateTimeFormatter | undefined): ParsedTime | undefined {
  if (format !== undefined) return format.parse(value) ?? withoutZone(jdbcTimestamp(value));
  return withoutZone(defaultTimestamp(value)) ?? parseTimestamp(value.trim());
}

/** SimpleDateFormat takes the later of the two instants of a repeated hour, where java.time takes the earlier. */
function laterInstant({ local, offset }: ParsedTime, zone: TimeZone): bigint {
  return offset === undefined
    ? (zone.toInstants(local).at(-1) ?? local)
    : local - BigInt(offset) * NANOS_PER_SECOND;
}

const storable = (nanos: bigint): bigint | null => (isSqlTimestamp(nanos) ? truncateNanos(nanos, 3) : null);

function checkPrecision(precision: number): number {
  if (precision === 0 || precision === 3) return precision;
  throw new ValueError('the precision must be 0, for seconds, or 3, for milliseconds');
}

const precision = optional(integer('precision'), 3);

const instantOfExact = scalar(
  'TO_TIMESTAMP_LTZ',
  [exactNumber('number'), precision],
  INSTANT,
  '',
  (billionths, digits) => storable((billionths / powerOfTen(6 + checkPrecision(digits))) * NANOS_PER_MILLI),
);

const instantOfFloating = scalar(
  'TO_TIMESTAMP_LTZ',
  [double('number'), precision],
  INSTANT,
  '',
  (number, digits) => {
    const millis = Math.trunc(checkPrecision(digits) === 0 ? number * 1000 : number);
    return Number.isFinite(millis) ? storable(BigInt(millis) * NANOS_PER_MILLI) : null;
  },
);

const instantOfText = scalar(
  'TO_TIMESTAMP_LTZ',
  [text('text'), optional(strictFormat), optional(zoneName('zone'), TimeZone.UTC)],
  INSTANT,
  '',
  (value, format, zone) => {
    const parsed = parseStrictly(value, format);
    if (parsed === undefined) return null;
    return storable(parsed.offset === undefined ? zone.toInstant(parsed.local) : laterInstant(parsed, zone));
  },
);

const secondsOfText = scalar(
  'UNIX_TIMESTAMP',
  [text('text'), optional(lenientFormat, DEFAULT_FORMAT)],
  BIGINT,
  '',
  (value, format, zone) => {
    const parsed = format.parse(value, zone);
    return parsed === undefined ? -(2n ** 63n) : laterInstant(parsed, zone) / NANOS_PER_SECOND;
  },
);

const secondsNow = scalar('UNIX_TIMESTAMP', [], BIGINT, '', () => BigInt(Math.floor(Date.now() / 1000)), {
  isVolatile: true,
});

const formatOfText = scalar('DATE_FORMAT', [text('text'), lenientFormat], STRING, '', (value, format) => {
  const parsed = DEFAULT_FORMAT.parse(value) ?? parseTimestamp(value.trim());
  return parsed === undefined ? null : format.format(momentOf(parsed.local));
});

export const TIME_CONVERSIONS: readonly SqlFunction[] = [
  {
    names: ['DATE_FORMAT'],
    usage: 'DATE_FORMAT(timestamp, format), DATE_FORMAT(text, format)',
    description: 'The time in a [format](#date-formats). Text is read as `yyyy-MM-dd HH:mm:ss` first.',
    arity: [2, 2],
    plan(call) {
      const { args, zone } = call;
      const { type } = args[0];
      if (type.kind === 'STRING') return formatOfText.plan(call);
      if (!isTimestamp(type) && !['DATE', 'NULL'].includes(type.kind))
        throw new TypeCheckError(`DATE_FORMAT takes a timestamp, not ${describeType(type)}`);
      const time = type.kind === 'NULL' ? cast(args[0], TIMESTAMP, zone) : args[0];
      return binary(STRING, time, accept(strictFormat, args[1], call), (value, format) =>
        dateTimeFormatter(asString(format)).format(
          type.kind === 'TIMESTAMP_LTZ'
            ? momentOf(asBigInt(value), zone)
            : momentOf(localNanos(type, value, zone)),
        ),
      );
    },
  },
  scalar(
    'TO_DATE',
    [text('text'), optional(lenientFormat)],
    DATE,
    'NULL if it is no date.',
    (value, format) => {
      const plain = format === undefined ? defaultDate(value) : undefined;
      if (plain !== undefined) return plain;
      const parsed =
        format === undefined ? withoutZone(parseTimestamp(value.trim())?.local) : format.parse(value);
      const nanos = parsed === undefined ? null : storable(laterInstant(parsed, TimeZone.UTC));
      return nanos === null ? null : dayOfTimestamp(nanos);
    },
  ),
  scalar(
    'TO_TIMESTAMP',
    [text('text'), optional(strictFormat)],
    TIMESTAMP,
    'A TIMESTAMP(3), or NULL. Text with a zone is read only by a format that has one, and the zone is then dropped.',
    (value, format) => {
      const parsed = parseStrictly(value, format);
      return parsed === undefined || (format === undefined && parsed.offset !== undefined)
        ? null
        : storable(parsed.local);
    },
  ),
  {
    names: ['TO_TIMESTAMP_LTZ'],
    usage: 'TO_TIMESTAMP_LTZ(number, [precision]), TO_TIMESTAMP_LTZ(text, [format], [zone])',
    description:
      'The instant of seconds (precision 0) or milliseconds (3) since 1970, or of a local time. The default zone is UTC, and not the script’s.',
    arity: [1, 3],
    plan(call) {
      const { type } = call.args[0];
      if (type.kind === 'STRING') return instantOfText.plan(call);
      if (call.args.length > 2) throw new TypeCheckError('a number takes only a precision');
      return (isFloating(type) ? instantOfFloating : instantOfExact).plan(call);
    },
  },
  scalar(
    'FROM_UNIXTIME',
    [long('seconds'), optional(lenientFormat, DEFAULT_FORMAT)],
    STRING,
    'Seconds since 1970 as local time. NULL if that is more than 270,000 years away.',
    (seconds, format, zone) => {
      // Java's milliseconds wrap around, which makes 1970 of what UNIX_TIMESTAMP gives for bad text.
      const instant = BigInt.asIntN(64, seconds * 1000n) * NANOS_PER_MILLI;
      return magnitude(instant) < BigInt(MAX_DAYS) * NANOS_PER_DAY
        ? format.format(momentOf(instant, zone))
        : null;
    },
  ),
  {
    names: ['UNIX_TIMESTAMP'],
    usage: 'UNIX_TIMESTAMP([text], [format])',
    description:
      'Seconds since 1970, now or at a local time. As in Flink, text that does not fit the format gives the least BIGINT.',
    arity: [0, 2],
    plan: (call) => (call.args.length === 0 ? secondsNow : secondsOfText).plan(call),
  },
  scalar(
    'CONVERT_TZ',
    [text('text'), zoneName('from'), zoneName('to')],
    STRING,
    'A local time in one zone as the local time of another.',
    (value, from, to) => {
      const parsed = DEFAULT_FORMAT.parse(value);
      return parsed === undefined ? null : DEFAULT_FORMAT.format(momentOf(laterInstant(parsed, from), to));
    },
  ),
];
