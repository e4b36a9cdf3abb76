import { createHash, randomUUID } from 'node:crypto';
import { BYTES, INT, isInteger, STRING } from '../../../core/data/types.js';
import { ValueError } from '../../../core/errors.js';
import { decodeText, encodeText, encodingExists } from '../../../core/text/encodings.js';
import {
  bytes,
  integer,
  long,
  optional,
  parsedText,
  scalar,
  text,
  type SqlFunction,
} from '../sql-function.js';

const charset = parsedText((name) => {
  if (encodingExists(name)) return name;
  throw new ValueError(`there is no encoding ${name}`);
});

const digest = (algorithm: string, value: Buffer): string =>
  createHash(algorithm).update(value).digest('hex');

const SHA2_SIZES = [224, 256, 384, 512];

const hexOfNumber = scalar(
  'HEX',
  [long('value')],
  STRING,
  'An integer, or the UTF-8 of a text, in hexadecimal.',
  (value) => BigInt.asUintN(64, value).toString(16).toUpperCase(),
);
const hexOfText = scalar('HEX', [bytes('value')], STRING, '', (value) => value.toString('hex').toUpperCase());

// The generic form of RFC 3986. The URL class would not do: it rewrites what it parses.
const URL_PARTS =
  /^(\w[\w+.-]*):\/\/((?:([^@/?#]*)@)?(\[[^\]]*\]|[^:/?#]*)[^/?#]*)(([^?#]*)(?:\?([^#]*))?)(?:#(.*))?$/;
const URL_PART_NAMES = ['', 'PROTOCOL', 'AUTHORITY', 'USERINFO', 'HOST', 'FILE', 'PATH', 'QUERY', 'REF'];

function urlPart(url: string, part: string, key: string | undefined): string | null {
  const index = URL_PART_NAMES.indexOf(part);
  const found = (index > 0 ? URL_PARTS.exec(url)?.at(index) : undefined) ?? null;
  if (key === undefined) return part === 'PROTOCOL' ? (found?.toLowerCase() ?? null) : found;
  return (
    (part === 'QUERY'
      ? found
          ?.split('&')
          .find((pair) => pair.startsWith(`${key}=`))
          ?.slice(key.length + 1)
      : undefined) ?? null
  );
}

function urlDecode(value: string): string | null {
  if (/%(?![\da-f]{2})/i.test(value)) return null;
  return value
    .replaceAll('+', ' ')
    .replace(/(?:%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());
}

/** As in Java, empty text has no byte-order mark, and a character that the encoding lacks becomes one `?`. */
function encode(value: string, name: string): Buffer {
  if (value === '') return Buffer.alloc(0);
  const hasAstral = (letter: string): boolean => decodeText(encodeText(letter, name), name) !== '??';
  return encodeText(
    value.replace(/[\u{10000}-\u{10ffff}]/gu, (letter) => (hasAstral(letter) ? letter : '?')),
    name,
  );
}

/** As in Java, UTF-16 without a byte-order mark is big-endian, and half a unit at its end is a bad character. */
function decode(value: Buffer, name: string): string {
  if (!/^utf-?16/i.test(name)) return decodeText(value, name);
  const isUnmarked = /^utf-?16$/i.test(name) && !['fffe', 'feff'].includes(value.toString('hex', 0, 2));
  return decodeText(value, isUnmarked ? 'UTF-16BE' : name) + (value.length % 2 === 0 ? '' : '\ufffd');
}

export const ENCODINGS: readonly SqlFunction[] = [
  ...['MD5', 'SHA1', ...SHA2_SIZES.map((size) => `SHA${size}`)].map((name) =>
    scalar(name, [bytes('text')], STRING, 'The hash of its UTF-8, in hexadecimal.', (value) =>
      digest(name, value),
    ),
  ),
  scalar(
    'SHA2',
    [bytes('text'), integer('bits')],
    STRING,
    'SHA224, SHA256, SHA384 or SHA512.',
    (value, bits) => {
      if (!SHA2_SIZES.includes(bits))
        throw new ValueError(`SHA2 has ${SHA2_SIZES.join(', ')} bits, not ${bits}`);
      return digest(`SHA${bits}`, value);
    },
  ),
  scalar('UUID', [], STRING, 'A random UUID.', () => randomUUID(), { isVolatile: true }),
  scalar(
    'ASCII',
    [bytes('text')],
    INT,
    'The first byte of its UTF-8, from -128 to 127; 0 if it is empty.',
    (value) => (value.length > 0 ? value.readInt8(0) : 0),
  ),
  scalar('CHR', [long('code')], STRING, 'The character of the code modulo 256.', (code) =>
    code < 0n ? '' : String.fromCharCode(Number(code % 256n)),
  ),
  scalar('TO_BASE64', [bytes('value')], STRING, 'In base64.', (value) => value.toString('base64')),
  scalar('FROM_BASE64', [text('text')], STRING, 'Decodes base64 to text.', (value) => {
    if (!/^[A-Za-z\d+/]*={0,2}$/.test(value) || value.length % 4 === 1)
      throw new ValueError('the text is not base64');
    return Buffer.from(value, 'base64').toString();
  }),
  { ...hexOfNumber, plan: (call) => (isInteger(call.args[0].type) ? hexOfNumber : hexOfText).plan(call) },
  scalar('UNHEX', [text('text')], BYTES, 'Decodes hexadecimal; NULL if it is not that.', (value) =>
    // Flink reads a lone first digit as 0.
    /^[\da-f]*$/i.test(value)
      ? Buffer.from(value.length % 2 === 0 ? value : `00${value.slice(1)}`, 'hex')
      : null,
  ),
  scalar('BIN', [long('value')], STRING, 'In binary.', (value) => BigInt.asUintN(64, value).toString(2)),
  scalar('ENCODE', [text('text'), charset('encoding')], BYTES, 'The text’s bytes in an encoding.', encode),
  scalar(
    'DECODE',
    [bytes('bytes'), charset('encoding')],
    STRING,
    'The text that bytes spell in an encoding.',
    decode,
  ),
  scalar('URL_ENCODE', [text('text')], STRING, 'As a form encodes it.', (value) =>
    new URLSearchParams([['', value]]).toString().slice(1),
  ),
  scalar('URL_DECODE', [text('text')], STRING, 'The reverse; NULL if it is malformed.', urlDecode),
  scalar(
    'PARSE_URL',
    [text('url'), text('part'), optional(text('key'))],
    STRING,
    `The ${URL_PART_NAMES.slice(1).join(', ')}; with a key, that parameter of the QUERY.`,
    urlPart,
  ),
];
