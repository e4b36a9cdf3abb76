// What the generator can write. Each kind of value has leaves, and templates in which <kind> stands for another value.
// Choices are separated by ` ; ` or by lines.

const choices = (text: string) =>
  text
    .split(/\n| ; /)
    .map((choice) => choice.trim())
    .filter(Boolean);

const kind = (leaves: string, templates = '') => ({ leaves: choices(leaves), templates: choices(templates) });

/** What every kind of value can go through. */
const general = (name: string) => `
  CASE WHEN <bool> THEN <${name}> ELSE <${name}> END ; COALESCE(<${name}>, <${name}>) ; IF(<bool>, <${name}>, <${name}>)
  IFNULL(<${name}>, <${name}>) ; NULLIF(<${name}>, <${name}>) ; GREATEST(<${name}>, <${name}>) ; LEAST(<${name}>, <${name}>)`;

const compared = (name: string) => `
  (<${name}> <order> <${name}>) ; (<${name}> IS DISTINCT FROM <${name}>) ; (<${name}> IS NULL)
  (<${name}> BETWEEN <${name}> AND <${name}>) ; (<${name}> IN (<${name}>, <${name}>))`;

export const GRAMMAR: Record<string, { leaves: string[]; templates: string[] }> = {
  bool: kind(
    'b ; b ; (n > 1) ; (i32 < 0) ; TRUE ; CAST(NULL AS BOOLEAN)',
    `${['number', 'int', 'text', 'date', 'ts', 'ltz'].map(compared).join('')}
    (<bool> AND <bool>) ; (<bool> OR <bool>) ; (NOT <bool>) ; (<bool> IS TRUE) ; (<bool> IS NOT FALSE) ; (<bool> IS UNKNOWN)
    (<bool> <order> <bool>) ; (<time> <order> <time>) ; (<bytes> <order> <bytes>) ; (<ts> <order> <ltz>) ; (<ints> = <ints>)
    (<number> NOT BETWEEN SYMMETRIC <number> AND <number>) ; (<int> NOT IN (1, 7, <int>)) ; ((<int32>, <text>) IN ((1, 'a'), (0, '')))
    (<text> LIKE <like>) ; (<text> NOT LIKE <like>) ; (<text> LIKE <like> ESCAPE '!') ; (<text> SIMILAR TO <similar>)
    REGEXP(<text>, <regex>) ; STARTSWITH(<text>, <part>) ; ENDSWITH(<text>, <part>) ; STARTSWITH(<bytes>, <bytes>)
    IS_ALPHA(<text>) ; IS_DIGIT(<text>) ; IS_DECIMAL(<text>) ; IS_DECIMAL(<number>) ; IS_DIGIT(<number>)
    CAST(<text> AS BOOLEAN) ; TRY_CAST(<text> AS BOOLEAN) ; CAST(<int> AS BOOLEAN)
    JSON_EXISTS(<json>, <path>) ; JSON_EXISTS(<json>, <path> UNKNOWN ON ERROR) ; JSON_VALUE(<json>, <path> RETURNING BOOLEAN)
    (<json> IS JSON) ; (<json> IS JSON SCALAR) ; (<json> IS NOT JSON OBJECT) ; (<json> IS JSON ARRAY)
    ARRAY_CONTAINS(<ints>, <int32>) ; ARRAY_CONTAINS(<words>, <text>)
    ((<date>, <date>) OVERLAPS (<date>, <date>)) ; ((<ts>, <dayTime>) OVERLAPS (<ts>, <ts>))`,
  ),
  int: kind(
    'i8 ; i16 ; i32 ; i64 ; n ; r.x ; 0 ; 3 ; -7 ; 2147483647 ; 10000000000',
    `${general('int')}
    (<int> <arithmetic> <int>) ; (<int> <arithmetic> <int>) ; (<int> % <int>) ; MOD(<int>, <int>) ; (- <int>) ; ABS(<int>) ; SIGN(<int>)
    ROUND(<int>, <small>) ; TRUNCATE(<int>, <small>) ; FLOOR(<int>) ; CAST(<number> AS <intType>) ; CAST(<text> AS <intType>)
    TRY_CAST(<text> AS <intType>) ; CAST(<bool> AS <intType>) ; CHAR_LENGTH(<text>) ; POSITION(<part> IN <text>)
    LOCATE(<part>, <text>, <small>) ; INSTR(<text>, <part>) ; INSTR(<text>, <part>, <small>) ; INSTR(<text>, <part>, <small>, 2)
    ASCII(<text>) ; HASH_CODE(<text>) ; HASH_CODE(<number>) ; REGEXP_COUNT(<text>, <regex>) ; REGEXP_INSTR(<text>, <regex>)
    EXTRACT(<dateField> FROM <date>) ; EXTRACT(<dateField> FROM <stamp>) ; EXTRACT(<timeField> FROM <stamp>)
    EXTRACT(<timeField> FROM <time>) ; <shorthand>(<stamp>) ; EXTRACT(DAY FROM <dayTime>) ; EXTRACT(MONTH FROM <yearMonth>)
    TIMESTAMPDIFF(<unit>, <ts>, <ts>) ; TIMESTAMPDIFF(<unit>, <date>, <date>) ; TIMESTAMPDIFF(<unit>, <ltz>, <ltz>)
    UNIX_TIMESTAMP(<stampText>) ; UNIX_TIMESTAMP(<stampText>, <readFormat>)
    UNIX_TIMESTAMP(DATE_FORMAT(<ts>, <sameFormat>), <sameFormat>)
    CARDINALITY(<ints>) ; CARDINALITY(<map>) ; <ints>[<position>] ; <map>[<part>] ; ELEMENT(<ints>) ; ARRAY_MAX(<ints>)
    ARRAY_MIN(<ints>) ; ARRAY_POSITION(<ints>, <int32>) ; JSON_VALUE(<json>, <path> RETURNING INTEGER)`,
  ),
  decimal: kind(
    'd1 ; d2 ; d3 ; 1.5 ; -0.25 ; 100.000',
    `${general('decimal')}
    (<decimal> <arithmetic> <decimal>) ; (<decimal> <arithmetic> <int>) ; (<int> <arithmetic> <decimal>) ; MOD(<decimal>, <decimal>)
    (- <decimal>) ; ABS(<decimal>) ; SIGN(<decimal>) ; FLOOR(<decimal>) ; CEIL(<decimal>) ; ROUND(<decimal>) ; ROUND(<decimal>, <small>)
    TRUNCATE(<decimal>) ; TRUNCATE(<decimal>, <small>) ; CAST(<number> AS <decimalType>) ; CAST(<text> AS <decimalType>)
    TRY_CAST(<text> AS <decimalType>) ; COALESCE(<decimal>, <int>)`,
  ),
  float: kind(
    'f ; dbl ; dbl ; 1e3 ; 0.5e0 ; PI() ; E()',
    `${general('float')}
    (<float> <arithmetic> <number>) ; (<number> <arithmetic> <float>) ; (- <float>) ; ABS(<float>) ; SIGN(<float>) ; FLOOR(<float>)
    CEIL(<float>) ; ROUND(<float>, <small>) ; TRUNCATE(<float>, <small>) ; POWER(<number>, <number>) ; <math>(<number>)
    <math>(<number>) ; LOG(<number>, <number>) ; ATAN2(<float>, <float>) ; CAST(<number> AS <floatType>) ; CAST(<text> AS <floatType>)
    TRY_CAST(<text> AS <floatType>) ; JSON_VALUE(<json>, <path> RETURNING DOUBLE)`,
  ),
  text: kind(
    "s ; s ; s ; part ; num ; num ; stamp ; r.y ; '' ; 'ab' ; 'It''s' ; U&'\\00e9\\D83D\\DE00'",
    `${general('text')}
    (<text> || <text>) ; CONCAT(<text>, <text>) ; CONCAT_WS(<part>, <text>, <text>) ; UPPER(<text>) ; LOWER(<text>) ; INITCAP(<text>)
    TRIM(<text>) ; TRIM(LEADING <part> FROM <text>) ; LTRIM(<text>) ; RTRIM(<text>, <part>) ; BTRIM(<text>, <part>)
    SUBSTRING(<text> FROM <small>) ; SUBSTR(<text>, <small>, <small>) ; LEFT(<text>, <small>) ; RIGHT(<text>, <small>)
    LPAD(<text>, <small>, <part>) ; RPAD(<text>, <small>, <part>) ; REPEAT(<text>, <small>) ; REPLACE(<text>, <part>, <part>)
    TRANSLATE(<text>, <part>, <part>) ; REVERSE(<text>) ; OVERLAY(<text> PLACING <part> FROM <small>)
    OVERLAY(<text> PLACING <part> FROM <small> FOR <small>) ; SPLIT_INDEX(<text>, <part>, <small>) ; SPLIT_INDEX(<text>, 44, <small>)
    REGEXP_EXTRACT(<text>, <regex>) ; REGEXP_EXTRACT(<text>, <regex>, <small>) ; REGEXP_REPLACE(<text>, <regex>, <part>)
    REGEXP_SUBSTR(<text>, <regex>) ; ELT(<small>, <text>, <text>) ; PRINTF(<printf>, <text>, <int>) ; PRINTF(<printfFloat>, <float>)
    MD5(<text>) ; SHA1(<text>) ; SHA2(<text>, 256) ; TO_BASE64(<text>) ; FROM_BASE64(<text>) ; HEX(<text>) ; HEX(<int>) ; BIN(<int>)
    CHR(<int>) ; DECODE(<bytes>, <charset>) ; URL_ENCODE(<text>) ; URL_DECODE(<text>) ; PARSE_URL(url, <urlPart>)
    PARSE_URL(url, 'QUERY', 'id') ; CAST(<number> AS STRING) ; CAST(<any> AS STRING) ; CAST(<any> AS STRING) ; CAST(<text> AS <textType>)
    CAST(ROUND(<decimal>, <small>) AS STRING) ; CAST((<ts> - <ts>) DAY AS STRING)
    DATE_FORMAT(<stamp>, <format>) ; DATE_FORMAT(<stamp>, <format>) ; DATE_FORMAT(<stampText>, <oldFormat>)
    FROM_UNIXTIME(<seconds>) ; FROM_UNIXTIME(<seconds>, <oldFormat>) ; CONVERT_TZ(<stampText>, <zone>, <zone>)
    JSON_VALUE(<json>, <path>) ; JSON_VALUE(<json>, <path> DEFAULT 'none' ON EMPTY DEFAULT 'bad' ON ERROR)
    JSON_QUERY(<json>, <path>) ; JSON_QUERY(<json>, <path> WITH CONDITIONAL ARRAY WRAPPER) ; JSON_QUERY(<json>, <path> EMPTY OBJECT ON EMPTY)
    JSON_STRING(<any>) ; JSON_OBJECT('k' VALUE <any>, 'a' VALUE <text>) ; JSON_ARRAY(<any>, <number> NULL ON NULL)
    JSON_OBJECT('k' VALUE JSON(<json>)) ; JSON_QUOTE(<text>) ; JSON_UNQUOTE(<json>) ; ARRAY_JOIN(<words>, <part>)
    ARRAY_JOIN(<words>, <part>, '?') ; <words>[<position>] ; ARRAY_MAX(<words>)`,
  ),
  bytes: kind(
    "bin ; bin ; x'61ff'",
    'ENCODE(<text>, <charset>) ; UNHEX(<text>) ; CAST(<text> AS BYTES) ; CAST(<bytes> AS VARBINARY(2)) ; CAST(<text> AS BINARY(3))',
  ),
  date: kind(
    "dt ; dt ; DATE '2024-03-01'",
    `${general('date')}
    CAST(<stamp> AS DATE) ; CAST(<stampText> AS DATE) ; TRY_CAST(<stampText> AS DATE) ; TO_DATE(<stampText>) ; TO_DATE(<stampText>, <readFormat>)
    (<date> + <yearMonth>) ; (<date> - <dayTime>) ; TIMESTAMPADD(MONTH, <small>, <date>) ; FLOOR(<date> TO <dateUnit>) ; CEIL(<date> TO <dateUnit>)`,
  ),
  time: kind(
    "tm ; tm ; TIME '10:30:00'",
    'CAST(<stamp> AS TIME) ; TRY_CAST(SUBSTRING(<stampText> FROM 12) AS TIME) ; (<time> + <dayTime>) ; FLOOR(<time> TO HOUR)',
  ),
  ts: kind(
    "ts ; ts ; fine ; TIMESTAMP '2024-03-10 02:30:00' ; TIMESTAMP '2024-01-31 10:00:00.5'",
    `${general('ts')}
    CAST(<stamp> AS <tsType>) ; CAST(<date> AS <tsType>) ; CAST(<time> AS <tsType>) ; CAST(<stampText> AS <tsType>) ; TRY_CAST(<stampText> AS <tsType>)
    TO_TIMESTAMP(<stampText>) ; TO_TIMESTAMP(<stampText>, <readFormat>) ; TO_TIMESTAMP(DATE_FORMAT(<ts>, <sameFormat>), <sameFormat>)
    (<ts> + <dayTime>) ; (<ts> - <yearMonth>) ; TIMESTAMPADD(<unit>, <small>, <ts>) ; FLOOR(<ts> TO <roundUnit>) ; CEIL(<ts> TO <roundUnit>)`,
  ),
  ltz: kind(
    'ltz',
    `COALESCE(<ltz>, <ltz>) ; CAST(<stamp> AS TIMESTAMP_LTZ(3)) ; CAST(<date> AS TIMESTAMP_LTZ(0)) ; CAST(<stampText> AS TIMESTAMP_LTZ(3))
    TO_TIMESTAMP_LTZ(<number>, 0) ; TO_TIMESTAMP_LTZ(<number>, 3) ; TO_TIMESTAMP_LTZ(<stampText>) ; TO_TIMESTAMP_LTZ(<stampText>, <readFormat>)
    TO_TIMESTAMP_LTZ(<stampText>, <readFormat>, <zone>) ; (<ltz> + <dayTime>) ; (<ltz> - <yearMonth>) ; TIMESTAMPADD(<unit>, <small>, <ltz>)
    FLOOR(<ltz> TO <roundUnit>) ; CEIL(<ltz> TO <roundUnit>)`,
  ),
  ints: kind(
    'ints ; ints ; ARRAY[2, 1, 2]',
    `ARRAY[<int32>, <int32>] ; ARRAY_DISTINCT(<ints>) ; ARRAY_REVERSE(<ints>) ; ARRAY_REMOVE(<ints>, <int32>) ; ARRAY_APPEND(<ints>, <int32>)
    ARRAY_PREPEND(<ints>, <int32>) ; ARRAY_CONCAT(<ints>, <ints>) ; ARRAY_UNION(<ints>, <ints>) ; ARRAY_EXCEPT(<ints>, <ints>)
    ARRAY_INTERSECT(<ints>, <ints>) ; ARRAY_SLICE(<ints>, <small>) ; ARRAY_SLICE(<ints>, <small>, <small>) ; ARRAY_SORT(<ints>)
    ARRAY_SORT(<ints>, <bool>, <bool>) ; MAP_VALUES(<map>) ; TRY_CAST(<words> AS ARRAY<INT>)`,
  ),
  words: kind(
    'words',
    `SPLIT(<text>, <part>) ; REGEXP_EXTRACT_ALL(<text>, <regex>) ; REGEXP_EXTRACT_ALL(<text>, <regex>, 0) ; ARRAY_SORT(<words>, <bool>)
    ARRAY_DISTINCT(<words>) ; MAP_KEYS(<map>) ; CAST(<ints> AS ARRAY<STRING>) ; JSON_QUERY(<json>, <path> RETURNING ARRAY<STRING>)`,
  ),
  map: kind('m', 'MAP[s, <int32>] ; MAP_UNION(<map>, <map>) ; MAP_FROM_ARRAYS(<words>, <ints>)'),
  other: kind(
    'r',
    'STR_TO_MAP(<text>) ; STR_TO_MAP(<text>, <regex>, <regex>) ; MAP_ENTRIES(<map>) ; ROW(n, s) ; CAST(r AS ROW<p BIGINT, q VARCHAR(1)>)',
  ),

  // These kinds are only ever a part of something else.
  int32: kind('i32 ; n ; 2 ; r.x'),
  small: kind('n ; n ; n ; 0 ; 1 ; 2 ; 3 ; -1 ; -2'),
  position: kind('n ; 1 ; 2'),
  seconds: kind('i32 ; i64 ; 1730615400 ; UNIX_TIMESTAMP(stamp)'),
  part: kind("part ; part ; 'a' ; 'b' ; ' ' ; 'ab' ; ''"),
  json: kind(`doc ; doc ; doc ; s ; '{"a":[{"c":1,"d":"x"},{"c":2.0}],"b":1e2}'`),
  stampText: kind(
    "stamp ; stamp ; stamp ; CAST(ts AS STRING) ; CAST(dt AS STRING) ; '2024-10-27 02:30:00' ; '2024-05-06 10:00'",
  ),
  order: kind('= ; <> ; < ; <= ; > ; >='),
  arithmetic: kind('+ ; - ; * ; /'),
  math: kind(
    'SQRT ; EXP ; LN ; LOG10 ; LOG2 ; SIN ; COS ; TAN ; COT ; ASIN ; ACOS ; ATAN ; SINH ; COSH ; TANH ; DEGREES ; RADIANS',
  ),
  intType: kind('TINYINT ; SMALLINT ; INT ; BIGINT'),
  decimalType: kind('DECIMAL ; DECIMAL(5, 2) ; DECIMAL(38, 18) ; DECIMAL(20, 0)'),
  floatType: kind('FLOAT ; DOUBLE'),
  textType: kind('VARCHAR(3) ; CHAR(4) ; VARCHAR'),
  tsType: kind('TIMESTAMP ; TIMESTAMP(0) ; TIMESTAMP(3) ; TIMESTAMP(9)'),
  unit: kind('YEAR ; QUARTER ; MONTH ; WEEK ; DAY ; HOUR ; MINUTE ; SECOND'),
  dateUnit: kind('YEAR ; QUARTER ; MONTH ; WEEK ; DECADE ; CENTURY'),
  roundUnit: kind('YEAR ; QUARTER ; MONTH ; WEEK ; DAY ; HOUR ; MINUTE ; SECOND ; MILLISECOND ; MILLENNIUM'),
  dateField: kind(
    'MILLENNIUM ; CENTURY ; DECADE ; YEAR ; ISOYEAR ; QUARTER ; MONTH ; WEEK ; DAY ; DOY ; DOW ; ISODOW ; EPOCH',
  ),
  timeField: kind('HOUR ; MINUTE ; SECOND ; MILLISECOND ; MICROSECOND ; NANOSECOND'),
  shorthand: kind(
    'YEAR ; QUARTER ; MONTH ; WEEK ; DAYOFYEAR ; DAYOFMONTH ; DAYOFWEEK ; HOUR ; MINUTE ; SECOND',
  ),
  dayTime: kind(
    "INTERVAL '1' DAY ; INTERVAL -'5' MINUTE ; INTERVAL '1 02:30' DAY TO MINUTE ; INTERVAL '1.5' SECOND ; (n * INTERVAL '1' HOUR) ; INTERVAL n DAY",
  ),
  yearMonth: kind("INTERVAL '1' MONTH ; INTERVAL '-1' YEAR ; INTERVAL '1-6' YEAR TO MONTH"),
  zone: kind("'UTC' ; 'America/New_York' ; 'Asia/Kolkata' ; 'Europe/Berlin' ; 'GMT+08:00'"),
  charset: kind("'UTF-8' ; 'ISO-8859-1' ; 'US-ASCII' ; 'UTF-16BE' ; 'UTF-16'"),
  urlPart: kind("'HOST' ; 'PATH' ; 'QUERY' ; 'REF' ; 'PROTOCOL' ; 'FILE' ; 'AUTHORITY' ; 'USERINFO'"),
  like: kind(
    "part ; 'a%' ; '%b' ; '%l%o%' ; '_' ; 'a_b%' ; '%\\_%' ; 'a\\b%' ; '%0\\% %' ; '%0!%%' ; '%c_l%' ; '%.%' ; ''",
  ),
  similar: kind("'(a|b)+' ; '%[0-9]{2}%' ; 'a_b%' ; '[[:DIGIT:]]+' ; '[^a]*' ; 'a.a.' ; '%\\%'"),
  regex: kind(
    String.raw`part ; '(a)(b)?' ; '\d+' ; '\s*' ; '[\w-.]+' ; '^.' ; '.$' ; '(?i)H(E)' ; 'a(?i)B' ; '\bw' ; '\p{Alpha}+' ; '\p{L}' ; '[^\S]'
    '(?<x>[a-z])' ; 'a++' ; '[a-z&&[^b]]' ; '[,=]' ; '\Q\b\E' ; '(?s)c.l' ; '(?m)^l' ; '\x{1F600}' ; '\W' ; '(a|b)\1' ; '(?>a|ab)b' ; '\R'`,
  ),
  path: kind(
    `'$' ; '$.a' ; 'lax $.a' ; 'strict $.b' ; '$.a[0]' ; '$.a[-1]' ; 'lax $.x' ; '$.b.c' ; '$[1]' ; '$.a[*]' ; '$.a.length()' ; 'a' ; '$.n'
    '$[''a b'']' ; '$..c' ; '$.a[0:2]' ; '$.a[0,1]' ; '$.a[?(@.c > 1)]' ; 'lax $.a[*].c' ; '$.*' ; '$.a.b[1].c'`,
  ),
  printf: kind("'%s-%03d' ; '%5s|%-4d|' ; '%.2s %,d' ; '%S %x' ; '%2$+d %1$s %%' ; '%d' ; '%b%n%o'"),
  printfFloat: kind("'%f' ; '%.2f' ; '%08.1f' ; '%e' ; '%,.0f' ; '%s' ; '%g'"),
  format: kind(
    `'yyyy-MM-dd HH:mm:ss.SSS' ; 'YYYY uuuu w W Q k K' ; 'yy/M/d h:m:s a' ; 'EEE, d MMM yyyy' ; 'EEEE MMMM LLL G' ; 'D DDD F e c QQQ qqqq'
    'S SSSSSS n N A' ; 'yyyyMMdd''T''HHmm[ss]' ; 'EEEEE MMMMM GGGG B' ; 'ppH g yyyyy' ; 'HH XXX'`,
  ),
  oldFormat: kind(
    `'yyyy-MM-dd HH:mm:ss.SSS' ; 'YYYY u w W k K' ; 'yy/M/d h:m:s a' ; 'EEE, d MMM yyyy Z' ; 'EEEE MMMMM LLL G' ; 'D DDD F S' ; 'X XX XXX'
    'yyyyMMdd''T''HHmm[ss]' ; 'HH z'`,
  ),
  readFormat: kind(
    `'yyyy-MM-dd' ; 'yyyy-MM-dd HH:mm:ss' ; 'yyyy-MM-dd hh:mm:ss' ; 'yyyy-MM-dd HH:mm:ss.SSS' ; 'yyyy-M-d H:m:s.SS' ; 'yyyy-MM-dd HH:mm'
    'yyyy-MM-dd''T''HH:mm:ssXXX' ; 'dd/MMM/yyyy:HH:mm:ss Z' ; 'yyyyMMdd' ; 'yyyy-MM' ; 'yy-MM-dd' ; 'yyyy-MM-dd[ HH:mm:ss]'`,
  ),
  sameFormat: kind(
    `'yyyyMMddHHmmss' ; 'yyyyMMddHHmmssSSS' ; 'dd.MM.yy hh:mm a' ; 'EEE MMM d HH:mm:ss yyyy' ; 'yyyy-DDD kk' ; 'MMMM d, yyyy K:mm a'
    'HH:mm' ; 'YYYY-MM-dd' ; 'yyyy年M月d日' ; 'YYYY-ww-EEE'`,
  ),
};

/** Kinds that stand for any one of several others. */
export const UNIONS: Record<string, string[]> = {
  number: ['int', 'decimal', 'float'],
  stamp: ['ts', 'ltz'],
  any: [
    'bool',
    'int',
    'decimal',
    'float',
    'text',
    'bytes',
    'date',
    'time',
    'ts',
    'ltz',
    'ints',
    'words',
    'map',
    'other',
  ],
};
