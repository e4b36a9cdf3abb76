import { formatDecimal, parseDecimal, rescale } from '../../core/data/decimal.js';
import { toText } from '../../core/data/text.js';
import { pad } from '../../core/data/time-text.js';
import { INTEGER_BITS, isFloating, isInteger, type ScalarType } from '../../core/data/types.js';
import { asNumber, type Value } from '../../core/data/value.js';
import { ValueError } from '../../core/errors.js';
import { LIMITS } from '../../core/limits.js';
import { digitsOf } from './numbers.js';

// The formats of java.util.Formatter. The printf packages on npm follow C, which rounds and reports errors differently.

export interface PrintfArgument {
  readonly type: ScalarType;
  readonly value: Value;
}

interface Specifier {
  readonly flags: string;
  readonly width: number;
  readonly precision: number | undefined;
  /** In lower case. */
  readonly conversion: string;
}

const SPECIFIER = /%(?:(\d+)\$)?([-#+ 0,(<]*)(\d*)(?:\.(\d+))?([a-zA-Z%]?)/g;

/** The flags that each conversion allows, besides `-` and `<`. */
const FLAGS = new Map(
  Object.entries({ s: '', b: '', c: '', d: '+ 0,(', x: '#0', o: '#0', f: '+ 0,(', e: '+ 0(', g: '+ 0,(' }),
);

/** Returns NULL where Java throws, as Flink does: for a missing argument, say, or `%d` of text. */
export function printf(format: string, args: readonly PrintfArgument[]): string | null {
  let [result, end, next, last] = ['', 0, 0, -1];
  for (const match of format.matchAll(SPECIFIER)) {
    const [whole, position, flags, width, precision, letter] = match;
    const conversion = letter.toLowerCase();
    if ('aht'.includes(conversion || '-')) throw new ValueError(`PRINTF does not support %${letter}`);
    if (Math.max(Number(width), Number(precision ?? 0)) > LIMITS.recordBytes)
      throw new ValueError(`the result would be longer than the limit of ${LIMITS.recordBytes}`);
    let text: string | undefined = letter === '%' ? '%' : letter === 'n' ? '\n' : undefined;
    if (text === undefined && !'DOF'.includes(letter)) {
      last = flags.includes('<') ? last : position === undefined ? next++ : Number(position) - 1;
      const specifier = {
        flags,
        width: Number(width),
        precision: precision === undefined ? undefined : Number(precision),
        conversion,
      };
      text = last in args && isValid(specifier) ? convert(specifier, args[last]) : undefined;
    }
    if (text === undefined) return null;
    const cased = letter === conversion ? text : text.toUpperCase();
    result +=
      format.slice(end, match.index) +
      (flags.includes('-') ? cased.padEnd(Number(width)) : cased.padStart(Number(width)));
    end = match.index + whole.length;
  }
  return result + format.slice(end);
}

function isValid({ flags, width, precision, conversion }: Specifier): boolean {
  const allowed = FLAGS.get(conversion);
  if (allowed === undefined || Array.from(flags).some((flag) => !`${allowed}-<`.includes(flag))) return false;
  if (/[-0]/.test(flags) && (width === 0 || /-.*0|0.*-/.test(flags))) return false;
  return precision === undefined || !'cdxo'.includes(conversion);
}

function convert(specifier: Specifier, { type, value }: PrintfArgument): string | undefined {
  const { conversion, precision, flags } = specifier;
  if (conversion === 'b') return String(value !== null && value !== false).slice(0, precision);
  if (value === null) return 'null'.slice(0, precision);
  if (conversion === 's') return toText(type, value).slice(0, precision);
  if ('feg'.includes(conversion)) {
    if (type.kind === 'DECIMAL') return fractional(specifier, toText(type, value));
    if (!isFloating(type)) return undefined;
    const number = asNumber(value);
    if (Number.isFinite(number)) return fractional(specifier, Object.is(number, -0) ? '-0' : String(number));
    return Number.isNaN(number)
      ? 'NaN'
      : signed({ ...specifier, flags: flags.replace('0', '') }, number < 0, 'Infinity');
  }
  if (!isInteger(type)) return undefined;
  const whole = digitsOf(value);
  if (conversion === 'd') return signed(specifier, whole < 0n, String(whole).replace('-', ''));
  if (conversion === 'c')
    return type.kind !== 'BIGINT' && whole >= 0n && whole <= 0x10ffffn
      ? String.fromCodePoint(Number(whole))
      : undefined;
  const digits = BigInt.asUintN(INTEGER_BITS[type.kind], whole).toString(conversion === 'x' ? 16 : 8);
  const prefix = flags.includes('#') ? (conversion === 'x' ? '0x' : '0') : '';
  return prefix + digits.padStart(flags.includes('0') ? specifier.width - prefix.length : 0, '0');
}

/** Java rounds the number's shortest decimal form, and takes a half upwards. */
function fractional(specifier: Specifier, text: string): string {
  const { conversion, precision = 6 } = specifier;
  const { digits, scale } = parseDecimal(text.replace(/^-/, '')) ?? { digits: 0n, scale: 0 };
  const fixed = (places: number, shift = 0): string =>
    formatDecimal(rescale(digits, scale + shift, places), places);
  const places = conversion === 'g' ? Math.max(precision - 1, 0) : precision;
  const unrounded = digits === 0n ? 0 : String(digits).length - 1 - scale;
  const exponent =
    conversion !== 'f' && fixed(places, unrounded).startsWith('10') ? unrounded + 1 : unrounded;
  const isPlain = conversion === 'g' && exponent >= -4 && exponent <= places;
  const body =
    conversion === 'f' || isPlain
      ? fixed(isPlain ? places - exponent : places)
      : `${fixed(places, exponent)}e${exponent < 0 ? '-' : '+'}${pad(Math.abs(exponent))}`;
  return signed(specifier, text.startsWith('-'), body);
}

function signed({ flags, width }: Specifier, isNegative: boolean, body: string): string {
  const grouped = flags.includes(',')
    ? body.replace(/^\d+/, (whole) => whole.replace(/\B(?=(?:\d{3})+$)/g, ','))
    : body;
  const positive = flags.includes('+') ? '+' : flags.includes(' ') ? ' ' : '';
  const [before, after] = !isNegative ? [positive, ''] : flags.includes('(') ? ['(', ')'] : ['-', ''];
  return (
    before + grouped.padStart(flags.includes('0') ? width - before.length - after.length : 0, '0') + after
  );
}
