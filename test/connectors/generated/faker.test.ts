import { describe, expect, it } from 'vitest';
import { DIRECTIVE_NAMES } from '../../../connectors/generated/faker/directives.js';
import { problemsOf, runSql } from '../../support/in-process.js';

const quoted = (text: string) => `'${text.replaceAll("'", "''")}'`;

function table(columns: string, fields: Record<string, string>, name = 't') {
  const options = Object.entries(fields).map(([option, value]) => `'fields.${option}' = ${quoted(value)}`);
  const rows = name === 't' ? ["'number-of-rows' = '200'"] : [];
  return `CREATE TABLE ${name} (${columns}) WITH (${["'connector' = 'faker'", ...rows, ...options].join(', ')});\n`;
}

const rowsOf = async (script: string) => (await runSql(script)).lines.map((line) => JSON.parse(line));

async function valuesOf(type: string, expression: string, select = 'v') {
  const rows = await rowsOf(
    `${table(`v ${type}`, { 'v.expression': expression })} SELECT ${select} AS v FROM t`,
  );
  expect(rows).toHaveLength(200);
  return rows.map(({ v }) => v);
}

describe('a faker source', () => {
  it.each([
    ['INT', "#{number.numberBetween '-1','2'}", [-1, 0, 1]],
    ['BOOLEAN', '#{Bool.bool}', [false, true]],
    ['STRING', "#{Options.option 'a, b','c}'}", ['a, b', 'c}']],
    ['STRING', "#{regexify '(GET|P(OS|U)T){1}'}", ['GET', 'POST', 'PUT']],
    ['STRING', "#{regexify '/[ab]?\\.html'}", ['/.html', '/a.html', '/b.html']],
    ['STRING', '#{harry_potter.houses}', ['Gryffindor', 'Hufflepuff', 'Ravenclaw', 'Slytherin']],
  ])('gives a %s all the values of %s, and no others', async (type, expression, expected) => {
    expect([...new Set(await valuesOf(type, expression))].sort()).toEqual(expected);
  });

  it.each([
    ['#{Internet.uuid}', /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/],
    ['#{Internet.UUID}', /^[\da-f-]{36}$/],
    ['#{dr_who.the_doctors} #{RickAndMorty.character} #{RickAndMorty.location}', /^\w+ Doctor \w/],
    ['#{Space.nasaSpaceCraft} to #{Space.star}', /^\w.* to \w/],
    [
      '#{HitchhikersGuideToTheGalaxy.character}/#{HitchhikersGuideToTheGalaxy.starship}/#{HitchhikersGuideToTheGalaxy.location}',
      /^\w.*\/\w.*\/\w/,
    ],
    ['#{Currency.code}', /^[A-Z]{3}$/],
    ["#{Number.randomDouble '2','1','9'}", /^\d\.\d\d$/],
    ["user-#{Number.digits '4'} #{bothify '??-##'}", /^user-\d{4} [a-z]{2}-\d\d$/],
    ["#{regexify '\\d{2,3}[A-F]+'}", /^\d{2,3}[A-F]+$/],
  ])('makes text by %s', async (expression, pattern) => {
    const values = await valuesOf('STRING', expression);
    expect(values.filter((value) => !pattern.test(value))).toEqual([]);
    expect(new Set(values).size).toBeGreaterThan(10);
  });

  it.each([
    ['TIMESTAMP(3)', "#{date.past '5','2','HOURS'}", 'LOCALTIMESTAMP', [-4, -3, -2]],
    ['TIMESTAMP_LTZ(3)', "#{date.future '2','HOURS'}", 'NOW()', [0, 1]],
  ])("puts a %s of %s that far from now, in the script's zone", async (type, expression, now, hours) => {
    const rows = await rowsOf(`SET 'table.local-time-zone' = 'Asia/Shanghai';
      ${table(`v ${type}`, { 'v.expression': expression })} SELECT TIMESTAMPDIFF(HOUR, ${now}, v) AS v FROM t`);
    // A value at the very end of its range may round to the next hour.
    expect(hours.filter((hour) => rows.some(({ v }) => v === hour))).toEqual(hours);
    expect(rows.filter(({ v }) => !hours.includes(v)).length).toBeLessThan(3);
  });

  it('has a value for every expression that takes no argument', async () => {
    const names = DIRECTIVE_NAMES.slice(DIRECTIVE_NAMES.indexOf('Address.buildingNumber'));
    const values = await valuesOf('STRING', names.map((name) => `#{${name}}`).join('\t'));
    expect(
      values.flatMap((value) => value.split('\t')).filter((text) => /^$|undefined|\[object/.test(text)),
    ).toEqual([]);
  });

  it('fills arrays, maps and rows, and leaves some values NULL', async () => {
    const digit = '#{Number.randomDigit}';
    const rows = await rowsOf(
      `${table('a ARRAY<INT>, m MAP<STRING, INT>, r ROW<x INT>', {
        'a.expression': digit,
        'a.length': '3',
        'm.key.expression': 'k',
        'm.value.expression': digit,
        'r.x.expression': digit,
        'r.null-rate': '0.5',
      })} SELECT CARDINALITY(a) AS a, m['k'] < 10 AS m, x < 10 AS x FROM t`,
    );
    expect(new Set(rows.map((row) => JSON.stringify(row)))).toEqual(
      new Set(['{"a":3,"m":true,"x":true}', '{"a":3,"m":true,"x":null}']),
    );
  });

  it('names a value that its column cannot hold', async () => {
    await expect(valuesOf('INT', 'many')).rejects.toThrow(/generated row 1: v: 'many' is not a valid INT/);
  });

  it.each([
    ['#{Name.fristName}', 'there is no expression Name.fristName; did you mean Name.firstName?'],
    ['#{constructor}', 'there is no expression constructor'],
    ["#{Number.numberBetween '1'}", "Number.numberBetween: expected 'min' and 'max'"],
    [
      "#{date.past '1','WEEKS'}",
      "date.past: expected 'at most', perhaps 'at least', and a unit such as 'SECONDS'",
    ],
    ["#{regexify '(a'}", 'regexify: expected characters, classes, groups, | and counts'],
    ['#{Name.name', 'a #{ is not closed'],
  ])('refuses %s in check', async (expression, message) => {
    const problems = await problemsOf(`${table('v STRING', { 'v.expression': expression })} SELECT v FROM t`);
    expect(problems.map((problem) => problem.replace(/^\S+ /, ''))).toEqual([
      `error: fields.v.expression: ${message}`,
    ]);
  });
});

describe('a faker dimension', () => {
  const declaration = table(
    'id BIGINT, code STRING',
    { 'id.expression': '0', 'code.expression': '#{Currency.code}' },
    'd',
  );
  const join = (hint: string) =>
    `${declaration} SELECT d.id, CHAR_LENGTH(code) AS size FROM (VALUES 7, 8, CAST(NULL AS INT)) AS s (id)
    LEFT JOIN d /*+ OPTIONS(${hint}) */ FOR SYSTEM_TIME AS OF PROCTIME() ON d.id = s.id`;

  it.each(['NONE', 'LRU'])('has a row for every key under %s', async (cache) => {
    expect(await rowsOf(join(`'cache' = '${cache}'`))).toEqual([
      { id: 7, size: 3 },
      { id: 8, size: 3 },
      { id: null, size: null },
    ]);
  });

  it('cannot be held whole', async () => {
    expect(await problemsOf(join("'cache' = 'ALL'"))).toEqual([
      expect.stringContaining('the cache cannot be ALL'),
    ]);
  });
});

it('datagen keeps text within its declared length', async () => {
  const script = `CREATE TABLE t (v VARCHAR(4)) WITH ('connector' = 'datagen', 'number-of-rows' = '1');`;
  expect(await rowsOf(`${script} SELECT CHAR_LENGTH(v) AS size FROM t`)).toEqual([{ size: 4 }]);
});
