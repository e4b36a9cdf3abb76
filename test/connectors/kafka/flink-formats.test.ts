import avsc from 'avsc';
import { expect, it } from 'vitest';
import { compiledProtobuf } from '../../services/flink-protobuf.js';
import { kafka } from '../../services/kafka.js';
import { schemaRegistry } from '../../services/schema-registry.js';
import { runSql } from '../../support/in-process.js';
import { describeWith } from '../../support/with-services.js';
import { bytesIn, compareWithFlink, reading, table, type Comparison } from './beside-flink.js';
import { BOUNDED, EARLIEST } from './scripts.js';

// Rows are as both engines print them.

const SCALARS = `id BIGINT, tiny TINYINT, small SMALLINT, n INT, name STRING, price DECIMAL(20, 2), weight FLOAT, ratio DOUBLE,
  ok BOOLEAN, d DATE, t TIME(0), ts TIMESTAMP(3), bin BYTES`;
const SCALAR_VALUES =
  '"id":9007199254740993,"tiny":-128,"small":32767,"n":-1,"name":"say \\"世界\\", 😀","price":-123456789012345678.91,"weight":0.1,"ratio":1.0E-5,"ok":true,"d":"2026-02-28","t":"23:59:59","ts":"1969-02-28 01:02:03.456","bin":"AP8="';
const ALL = `${SCALARS}, list ARRAY<INT>, dict MAP<STRING, BIGINT>, pair ROW<a INT, b ROW<c STRING>>`;
const FULL = `{${SCALAR_VALUES},"list":[1,null],"dict":{"k":-9007199254740993},"pair":{"a":1,"b":{"c":"x"}}}`;
const EMPTY = JSON.stringify(Object.fromEntries(Object.keys(JSON.parse(FULL)).map((name) => [name, null])));

const withKind = (kind: string, row: string) => `{"op":"${kind}",${row.slice(1)}`;
const hex = (text: string) => Buffer.from(text, 'hex');
const record = (name: string, ...fields: [string, unknown, object?][]) => ({
  type: 'record',
  name,
  fields: fields.map(([name, type, more]) => ({ name, type, ...more })),
});

describeWith('every format and its options, beside Flink', { kafka, schemaRegistry }, (running) => {
  const TIMEOUT = { timeout: 600_000 };
  const compare = (comparisons: Comparison[], classes?: string) =>
    compareWithFlink(running.kafka, comparisons, classes);
  const confluent = (format: string) =>
    `'format' = '${format}', '${format}.url' = '${running.schemaRegistry.url}'`;

  async function register(subject: string, schema: unknown, references: object[] = []) {
    const response = await fetch(`${running.schemaRegistry.url}/subjects/${subject}/versions`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ schema: JSON.stringify(schema), references }),
    });
    const header = Buffer.alloc(5);
    header.writeInt32BE((await response.json()).id, 1);
    return (datum: Buffer) => Buffer.concat([header, datum]);
  }

  /** Records of a schema, which is registered. */
  async function framed(schema: object, ...datums: unknown[]) {
    const frame = await register(crypto.randomUUID(), schema);
    return datums.map((datum) => frame(avsc.Type.forSchema(schema as avsc.Schema).toBuffer(datum)));
  }

  it('Avro', TIMEOUT, async () => {
    const options = confluent('avro-confluent');
    const address = record('shop.Address', ['city', 'string']);
    await register('address', address);
    const withReference = await register('person', record('Person', ['home', 'shop.Address']), [
      { name: 'shop.Address', subject: 'address', version: 1 },
    ]);
    const suit = (symbols: string[], more = {}) => ({ type: 'enum', name: 'Suit', symbols, ...more });
    const expected = record(
      'R',
      ['id', 'int'],
      ['tier', 'string', { default: 'basic' }],
      ['renamed', 'long', { aliases: ['old'] }],
      ['suit', suit(['CLUBS', 'OTHER'], { default: 'OTHER' })],
      ['inner', record('I', ['a', 'int'], ['more', { type: 'array', items: 'int' }, { default: [1, 2] }])],
    );
    const older = record(
      'R',
      ['old', 'int'],
      ['id', 'int'],
      ['suit', suit(['CLUBS', 'HEARTS'])],
      ['inner', record('I', ['a', 'int'])],
    );
    await compare([
      { columns: ALL, options: "'format' = 'avro'", rows: [FULL, EMPTY], hasSameBytes: true },
      { columns: ALL, options: "'format' = 'avro', 'avro.encoding' = 'json'", rows: [FULL] },
      { columns: ALL, options, rows: [FULL, EMPTY] },
      {
        columns: 'list ARRAY<ROW<a INT NOT NULL, b INT> NOT NULL>, dict MAP<STRING, ARRAY<INT> NOT NULL>',
        options: "'format' = 'avro'",
        rows: ['{"list":[{"a":1,"b":null}],"dict":{"k":[2]}}'],
        hasSameBytes: true,
      },
      {
        columns: 'pair ROW<a INT NOT NULL, b INT>',
        options: "'format' = 'avro', 'avro.nested-not-null' = 'true'",
        rows: ['{"pair":{"a":1,"b":0}}'],
        hasSameBytes: true,
      },
      {
        columns: 'ts TIMESTAMP(6), instant TIMESTAMP_LTZ(3)',
        options: "'format' = 'avro', 'avro.timestamp_mapping.legacy' = 'false'",
        rows: ['{"ts":"2026-02-28 01:02:03.456","instant":"2026-02-28 01:02:03.456Z"}'],
        hasSameBytes: true,
      },
      {
        columns: 'id INT NOT NULL',
        options: "'format' = 'avro', 'avro.encoding' = 'json'",
        records: ['{"id":1}'],
        rows: ['{"id":1}'],
      },
      {
        columns: 'ts INT, TS INT',
        options,
        records: await framed(record('R', ['ts', 'int'], ['TS', 'int']), { ts: 1, TS: 2 }),
        rows: ['{"ts":1,"TS":2}'],
      },
      {
        columns:
          'id INT NOT NULL, tier STRING NOT NULL, renamed BIGINT NOT NULL, suit STRING NOT NULL, `inner` ROW<a INT NOT NULL, more ARRAY<INT NOT NULL> NOT NULL> NOT NULL',
        options: `${options}, 'avro-confluent.schema' = '${JSON.stringify(expected)}'`,
        records: await framed(older, { old: 5, id: 1, suit: 'HEARTS', inner: { a: 2 } }),
        rows: ['{"id":1,"tier":"basic","renamed":5,"suit":"OTHER","inner":{"a":2,"more":[1,2]}}'],
      },
      {
        columns: 'v INT',
        options,
        records: await framed(record('Node', ['v', 'int'], ['next', ['null', 'Node']]), {
          v: 1,
          next: { v: 2, next: null },
        }),
        rows: ['{"v":1}'],
      },
      {
        columns: 'v INT',
        options,
        records: await framed(['null', record('R', ['v', 'int'])], { v: 3 }),
        rows: ['{"v":3}'],
      },
      {
        columns: 'home ROW<city STRING>',
        options,
        records: [withReference(avsc.Type.forSchema(address as avsc.Schema).toBuffer({ city: 'Oslo' }))],
        rows: ['{"home":{"city":"Oslo"}}'],
      },
    ]);
  });

  it('CSV and raw', TIMEOUT, async () => {
    const csv = (name: string, value: string) => `'format' = 'csv', 'csv.${name}' = '${value}'`;
    const pair = 'a STRING, b STRING';
    const rawPair = (key: string, value: string, values: string, more = ''): Comparison => ({
      columns: `k ${key}, v ${value}`,
      options: `'key.format' = 'raw', 'key.fields' = 'k', 'value.format' = 'raw', 'value.fields-include' = 'EXCEPT_KEY'${more}`,
      rows: [values, '{"k":null,"v":null}'],
      hasSameBytes: true,
    });
    await compare([
      { columns: SCALARS, options: csv('quote-character', '$'), rows: [`{${SCALAR_VALUES}}`] },
      {
        columns: pair,
        options: csv('disable-quote-character', 'true'),
        rows: ['{"a":"\\"x\\"","b":"y"}'],
        hasSameBytes: true,
      },
      { columns: pair, options: csv('escape-character', '\\'), rows: ['{"a":"x\\\\y","b":"\\\\\\",n"}'] },
      {
        columns: pair,
        options: csv('escape-character', '\\'),
        records: ['x\\\\y,z', 'a\\,b\\n\\世,"c\\"d""\\t"'],
        rows: ['{"a":"x\\\\y","b":"z"}', '{"a":"a,b\\n世","b":"c\\"d\\"\\t"}'],
      },
      {
        columns: 'list ARRAY<STRING>, pair ROW<a INT, b STRING>',
        options: csv('array-element-delimiter', '|'),
        rows: ['{"list":["x","y;z"],"pair":{"a":1,"b":"c"}}'],
      },
      ...['true', 'false'].map((flag) => ({
        columns: 'price DECIMAL(10, 2)',
        options: csv('write-bigdecimal-in-scientific-notation', flag),
        rows: ['{"price":100000.00}', '{"price":1.50}'],
        hasSameBytes: true,
      })),
      {
        columns: pair,
        options: `${csv('allow-comments', 'true')}, 'csv.ignore-parse-errors' = 'true'`,
        records: ['#a,b', '# note\nc,#d'],
        rows: ['{"a":"c","b":"#d"}'],
      },
      rawPair('INT', 'BIGINT', '{"k":258,"v":-9007199254740993}'),
      rawPair('BOOLEAN', 'TINYINT', '{"k":true,"v":-2}'),
      rawPair('FLOAT', 'BYTES', '{"k":0.1,"v":"AP8="}'),
      rawPair(
        'SMALLINT',
        'DOUBLE',
        '{"k":-258,"v":1.0E-5}',
        ", 'key.raw.endianness' = 'little-endian', 'value.raw.endianness' = 'little-endian'",
      ),
      rawPair(
        'STRING',
        'STRING',
        '{"k":"世界","v":"hi 😀"}',
        ", 'key.raw.charset' = 'GBK', 'value.raw.charset' = 'UTF-16'",
      ),
      {
        columns: 'v STRING',
        options: "'format' = 'raw', 'raw.charset' = 'UTF-16BE'",
        records: [hex('00680069')],
        rows: ['{"v":"hi"}'],
      },
    ]);
  });

  it('changelogs and metadata', TIMEOUT, async () => {
    // Flink escapes an emoji in JSON, which would make the bytes differ.
    const row = FULL.replace('😀', '');
    const changes = (options: string, hasSameBytes: boolean): Comparison => ({
      columns: ALL,
      options,
      written: {
        format: 'debezium-json',
        lines: [`{"op":"c","after":${row}}`, `{"op":"u","before":${row},"after":${EMPTY}}`],
      },
      rows: [withKind('+I', row), withKind('-D', row), withKind('+I', EMPTY)],
      isChangelog: true,
      hasSameBytes,
    });
    const ofValue = (keys: Record<string, string>) =>
      Object.entries(keys)
        .map(([key, type], at) => `m${at} ${type} METADATA FROM 'value.${key}'`)
        .join();
    const value = record(
      'shop.Value',
      ['id', 'int'],
      ['born', { type: 'int', 'connect.name': 'io.debezium.time.Date' }],
    );
    const envelope = record(
      'shop.Envelope',
      ['before', ['null', value]],
      ['after', ['null', 'shop.Value']],
      ['source', record('Source', ['db', 'string'])],
      ['op', 'string'],
    );
    const [first, second, source] = [{ id: 1, born: 1 }, { id: 1, born: 2 }, { db: 'shop' }];
    await compare([
      changes("'format' = 'debezium-json'", true),
      changes("'format' = 'canal-json'", true),
      changes(
        "'format' = 'debezium-json', 'debezium-json.encode.ignore-null-fields' = 'true', 'debezium-json.timestamp-format.standard' = 'ISO-8601'",
        true,
      ),
      changes(confluent('debezium-avro-confluent'), false),
      {
        columns: 'id INT, born DATE',
        options: confluent('debezium-avro-confluent'),
        records: [
          ...(await framed(
            envelope,
            { before: null, after: first, source, op: 'r' },
            { before: first, after: second, source, op: 'u' },
          )),
          null,
        ],
        rows: ['+I', '-U', '+U'].map((kind, at) =>
          withKind(kind, `{"id":1,"born":"1970-01-0${at < 2 ? 2 : 3}"}`),
        ),
        isChangelog: true,
      },
      {
        columns: `id INT, o BIGINT METADATA FROM 'offset', ${ofValue({
          'source.table': 'STRING',
          'source.database': 'STRING',
          'source.schema': 'STRING',
          'source.timestamp': 'TIMESTAMP(3)',
          'ingestion-timestamp': 'TIMESTAMP_LTZ(3)',
          schema: 'STRING',
          'source.properties': 'MAP<STRING, STRING>',
        })}`,
        options: "'format' = 'debezium-json', 'debezium-json.schema-include' = 'true'",
        records: [
          '{"schema":{"type": "struct"},"payload":{"op":"c","after":{"id":1},"ts_ms":2000,"source":{"schema":"s","ts_ms":1500,"db":"shop","table":"t"}}}',
          '{"payload":{"op":"d","before":{"id":1}}}',
        ],
        rows: [
          '{"op":"+I","id":1,"o":0,"m0":"t","m1":"shop","m2":"s","m3":"1970-01-01 00:00:01.5","m4":"1970-01-01 00:00:02Z","m5":"{\\"type\\":\\"struct\\"}","m6":{"schema":"s","ts_ms":"1500","db":"shop","table":"t"}}',
          '{"op":"-D","id":1,"o":1,"m0":null,"m1":null,"m2":null,"m3":null,"m4":null,"m5":null,"m6":null}',
        ],
        isChangelog: true,
      },
      {
        columns: `id INT, ${ofValue({
          database: 'STRING',
          table: 'STRING',
          'sql-type': 'MAP<STRING, INT>',
          'pk-names': 'ARRAY<STRING>',
          'ingestion-timestamp': 'TIMESTAMP(3)',
          'event-timestamp': 'TIMESTAMP(3)',
        })}`,
        options: "'format' = 'canal-json'",
        records: [
          '{"data":[{"id":"1"}],"type":"INSERT","database":"shop","table":"t","sqlType":{"id":4},"pkNames":["id"],"ts":2000,"es":1000}',
        ],
        rows: [
          '{"op":"+I","id":1,"m0":"shop","m1":"t","m2":{"id":4},"m3":["id"],"m4":"1970-01-01 00:00:02","m5":"1970-01-01 00:00:01"}',
        ],
        isChangelog: true,
      },
      {
        columns: "ts TIMESTAMP(3) METADATA FROM 'timestamp', id INT, headers MAP<STRING, BYTES> METADATA",
        options: "'format' = 'json'",
        written: {
          columns: 'ts TIMESTAMP(3), id INT, headers MAP<STRING, BYTES>',
          lines: [
            '{"ts":"2020-02-28 01:02:03.456","id":1,"headers":{"trace":"AP8=","none":null}}',
            '{"ts":"1970-01-02 00:00:00","id":2}',
          ],
        },
        rows: [
          '{"ts":"2020-02-28 01:02:03.456","id":1,"headers":{"trace":"AP8="}}',
          '{"ts":"1970-01-02 00:00:00","id":2,"headers":{}}',
        ],
        hasSameBytes: true,
      },
    ]);
  });

  const ITEM = 'ROW<sku STRING, amount INT>';
  const ORDER = `id BIGINT, name STRING, ok BOOLEAN, small INT, u32 INT, u64 BIGINT, s32 INT, s64 BIGINT, f32 INT, f64 BIGINT, sf32 INT,
    sf64 BIGINT, weight FLOAT, ratio DOUBLE, bin BYTES, state STRING, state_number INT, tags ARRAY<STRING>, items ARRAY<${ITEM}>,
    counts MAP<STRING, BIGINT>, main_item ROW<sku STRING, part ${ITEM}>, made ROW<seconds BIGINT, nanos INT>,
    wrapped ROW<\`value\` STRING>, person STRING, company INT, maybe INT, history ARRAY<STRING>`;
  const FULL_ORDER =
    '{"id":-9007199254740993,"name":"世界😀","ok":true,"small":-1,"u32":-2,"u64":-3,"s32":-4,"s64":-5,"f32":-6,"f64":-7,"sf32":-8,"sf64":-9,"weight":0.1,"ratio":1.0E-5,"bin":"AP8=","state":"PAID","state_number":2,"tags":["a",""],"items":[{"sku":"x","amount":2}],"counts":{"k":9007199254740993},"main_item":{"sku":"z","part":{"sku":"p","amount":1}},"made":{"seconds":5,"nanos":6},"wrapped":{"value":"w"},"person":"","company":3,"maybe":0,"history":["PAID","NEW"]}';
  const EMPTY_ORDER =
    '{"id":0,"name":"","ok":false,"small":0,"u32":0,"u64":0,"s32":0,"s64":0,"f32":0,"f64":0,"sf32":0,"sf64":0,"weight":0.0,"ratio":0.0,"bin":"","state":"NEW","state_number":0,"tags":null,"items":null,"counts":null,"main_item":null,"made":null,"wrapped":null,"person":"","company":0,"maybe":0,"history":null}';

  it('Protobuf', TIMEOUT, async () => {
    const { classPath, descriptorFile } = await compiledProtobuf();
    const message = (name: string, more = '') =>
      `'format' = 'protobuf', 'protobuf.message-class-name' = '${name}', 'protobuf.descriptor-file' = '${descriptorFile}'${more}`;
    const [order, legacy] = ['example.shop.ShopOrder$Order', 'shop.LegacyOuterClass$Legacy'];
    const LEGACY = 'id INT, name STRING, size STRING, `inner` ROW<n INT>, list ARRAY<INT>';
    await compare(
      [
        {
          columns: ORDER,
          options: message(order),
          written: { lines: [FULL_ORDER, '{}'] },
          rows: [FULL_ORDER, EMPTY_ORDER],
          hasSameBytes: true,
        },
        {
          columns: `state STRING, tags ARRAY<STRING>, items ARRAY<${ITEM}>, counts MAP<STRING, BIGINT>, main_item ${ITEM}`,
          options: message(
            order,
            ", 'protobuf.write-null-string-literal' = 'none', 'protobuf.read-default-values' = 'true'",
          ),
          written: { lines: ['{"state":"LOST","tags":[null],"items":[null],"counts":{"k":null}}'] },
          rows: [
            '{"state":"NEW","tags":["none"],"items":[{"sku":"","amount":0}],"counts":{"k":0},"main_item":{"sku":"","amount":0}}',
          ],
          hasSameBytes: true,
        },
        {
          columns: `by_line MAP<INT, ${ITEM}>`,
          options: message(order),
          written: { columns: `item ${ITEM}`, lines: ['{"item":{"sku":"y"}}'], selected: 'MAP[7, item]' },
          rows: ['{"by_line":{"7":{"sku":"y","amount":0}}}'],
          hasSameBytes: true,
        },
        {
          columns: 'sku STRING',
          options: message('example.shop.Item'),
          records: [hex('0a0178f80701')],
          rows: ['{"sku":"x"}'],
        },
        {
          columns: 'state STRING',
          options: message(order),
          records: [hex('800109')],
          rows: ['{"state":"UNRECOGNIZED"}'],
        },
        {
          columns: LEGACY,
          options: message(legacy),
          rows: [
            '{"id":0,"name":null,"size":null,"inner":null,"list":null}',
            '{"id":1,"name":"","size":"LARGE","inner":{"n":null},"list":[1,2]}',
          ],
          hasSameBytes: true,
        },
        {
          columns: LEGACY,
          options: message(
            legacy,
            ", 'protobuf.read-default-values' = 'true', 'protobuf.ignore-parse-errors' = 'true'",
          ),
          // The first lacks its required field, the second is cut short, and the last has a size that the enum lacks.
          records: [hex('120178'), hex('08011205'), hex('08011809')],
          rows: ['{"id":1,"name":"nobody","size":"SMALL","inner":{"n":7},"list":[]}'],
        },
      ],
      classPath,
    );
  });

  // Flink has no such format, so the framing is checked by its bytes and by what the registry then holds.
  it('Protobuf in Confluent’s framing', async () => {
    const { descriptorFile } = await compiledProtobuf();
    const { url } = running.schemaRegistry;
    const options = (name: string) =>
      `${confluent('protobuf-confluent')}, 'protobuf.message-class-name' = '${name}', 'protobuf.descriptor-file' = '${descriptorFile}'`;
    async function write(name: string, columns: string, line: string) {
      const [input, topic] = [await running.kafka.createTopic(), await running.kafka.createTopic()];
      await running.kafka.produce(input, [line]);
      await runSql(
        `${table(running.kafka, 'i', columns, input, `${EARLIEST}, ${BOUNDED}`)}${table(running.kafka, 'o', columns, topic, options(name))}INSERT INTO o SELECT * FROM i`,
      );
      const registered = await (await fetch(`${url}/subjects/${topic}-value/versions/latest`)).json();
      const bytes = Buffer.from(JSON.parse((await bytesIn(running.kafka, topic))[0]).v, 'base64');
      expect([bytes[0], bytes.readInt32BE(1)]).toEqual([0, registered.id]);
      expect((await runSql(reading(running.kafka, columns, topic, options(name)))).lines).toEqual([line]);
      return { topic, registered, afterId: bytes.toString('hex', 5) };
    }
    expect((await write('shop.Item', 'sku STRING', '{"sku":"x"}')).afterId).toBe('00' + '0a0178');
    expect((await write('shop.Legacy.Inner', 'n INT', '{"n":1}')).afterId).toBe('040000' + '0801');
    const { topic, registered, afterId } = await write('shop.Order', ORDER, FULL_ORDER);
    expect(afterId).toMatch(/^0202/);
    expect(registered.references).toEqual([{ name: 'item.proto', subject: 'item.proto', version: 1 }]);

    const read = (columns: string, chosen: string) => runSql(reading(running.kafka, columns, topic, chosen));
    await expect(read('note STRING', options('shop.Other'))).rejects.toThrow(
      'holds another of its schema’s messages',
    );
    await expect(
      read('id BIGINT', options('shop.Order').replace(/^.*url' = '[^']*'/, "'format' = 'protobuf'")),
    ).rejects.toThrow('a zero byte starts the format protobuf-confluent');
    await expect(read('id INT', options('shop.Order'))).rejects.toThrow(
      'the field id of shop.Order needs BIGINT, not INT',
    );
    await expect(read('nme STRING', options('shop.Order'))).rejects.toThrow(/has no field nme.*name/);
    await expect(read('id INT', options('shop.Ordr'))).rejects.toThrow(
      /has no message shop.Ordr.*shop.Order/,
    );
  });
});
