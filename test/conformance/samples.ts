const same = (...texts: string[]) => texts.map((text) => [text, text] as const);
const numbers = (...texts: string[]) => texts.map((text) => [text, Number(text)] as const);
const json = (...values: unknown[]) => values.map((value) => [JSON.stringify(value), value] as const);

/** For each type, values as they are stored, and as the client must give them. The ends of each range are there. */
export const SAMPLES: Record<string, (readonly [stored: string, expected: unknown])[]> = {
  BOOLEAN: json(true, false),
  TINYINT: numbers('-128', '127'),
  SMALLINT: numbers('-32768', '32767'),
  INT: numbers('-2147483648', '0', '2147483647'),
  BIGINT: ['-9223372036854775808', '9007199254740992', '9007199254740993', '9223372036854775807'].map(
    (text) => [text, BigInt(text)],
  ),
  FLOAT: numbers('0.1', '-16777215', '3.4028e38'),
  DOUBLE: numbers('0.1', '0.30000000000000004', '-1.7976931348623157e308', '2.2250738585072014e-308'),
  'DECIMAL(10, 2)': same('1.50', '-0.01', '99999999.99'),
  'DECIMAL(38, 10)': same(
    '9999999999999999999999999999.9999999999',
    '-1234567890123456789012345678.0000000001',
  ),
  STRING: same('plain', '', 'Grüße, 世界 😀', ' spaced ', 'line\nbreak\t"quoted" \\'),
  BYTES: ['01ff', '00', 'c328'].map((hex) => [
    Buffer.from(hex, 'hex').toString('base64'),
    Buffer.from(hex, 'hex'),
  ]),
  DATE: same('1000-01-01', '1969-12-31', '2024-02-29', '9999-12-31'),
  'TIME(6)': same('00:00:00', '23:59:59.999999'),
  'TIMESTAMP(3)': same('2019-03-16 11:28:27', '1969-12-31 23:59:59.999'),
  'TIMESTAMP(6)': same('1000-01-01 00:00:00', '9999-12-31 23:59:59.999999'),
  'TIMESTAMP_LTZ(3)': same('2019-03-16 11:28:27.123Z', '2037-12-31 23:59:59Z'),
  'ARRAY<INT>': json([1, -2, 3]),
  'MAP<STRING, DOUBLE>': json({ a: 1.5, 'b"': -2 }),
  'ROW<n INT, tags ARRAY<STRING>>': json({ n: 1, tags: ['x', '世'] }),
};

/** A row as a JSON object in which each number keeps its digits. */
export function documentOf(columns: Record<string, string>, row: (string | null)[]) {
  const spell = (type: string, cell: string | null) =>
    cell !== null && /^(STRING|BYTES|DATE|TIME)/.test(type) ? JSON.stringify(cell) : cell;
  return `{${Object.entries(columns).map(([name, type], at) => `"${name}":${spell(type, row[at])}`)}}`;
}
