SELECT
  JSON_VALUE(doc, '$.a.length()'),
  JSON_VALUE(doc, '$.a.sum()'),
  JSON_VALUE(doc, 'n'),
  JSON_VALUE('{"a":1}', 'a'),
  JSON_VALUE(doc, '$.tiny'),
  JSON_QUERY(doc, '$..c'),
  JSON_QUERY(doc, '$.a[1:]'),
  JSON_QUERY(doc, '$.a[0,-1]'),
  JSON_QUERY(doc, '$.b[?(@.c > 1 && @.c <= 2)].d'),
  JSON_QUERY(doc, '$.b[?(@.d == ''x'' || @.c == 1)].c'),
  JSON_QUERY(doc, 'lax $.none[*]'),
  JSON_QUERY(doc, '$.b' RETURNING ARRAY<STRING>),
  JSON_QUOTE('a"b'),
  JSON_QUOTE('é/'),
  JSON_OBJECT('a' VALUE JSON('[1]')),
  JSON_STRING(MAP['z', 1e21, 'a', 0.5e0])
FROM (VALUES '{"a":[1,2,3],"b":[{"c":1},{"c":2,"d":"x"}],"n":1e2,"tiny":0.0000001}') AS t (doc);
