CREATE TABLE texts (id INT, s STRING, p STRING, n INT)
WITH ('connector' = 'filesystem', 'path' = '../data/texts.jsonl', 'format' = 'json');

SELECT
  id,
  MD5(s),
  SHA1(s),
  SHA224(p),
  SHA256(p),
  SHA384(p),
  SHA512(p),
  SHA2(p, 256),
  CHAR_LENGTH(UUID()),
  ASCII(p),
  TO_BASE64(s),
  FROM_BASE64(TO_BASE64(s)),
  HEX(p),
  UNHEX(s),
  UNHEX(HEX(p)),
  ENCODE(p, 'UTF-16BE'),
  ENCODE(p, 'ISO-8859-1'),
  DECODE(ENCODE(s, 'UTF-16'), 'UTF-16'),
  URL_ENCODE(s || '~*'),
  URL_DECODE(s),
  URL_DECODE(URL_ENCODE(s)),
  PARSE_URL('http://u@h.example:80/a/' || p || '?k=1&q=' || p || '#f', 'HOST'),
  PARSE_URL('http://h.example/a?k=1&q=' || p, 'QUERY', 'q'),
  PARSE_URL('https://h.example/' || p || '?k=1', 'FILE'),
  PARSE_URL('https://u:x@h.example:1/' || p, 'AUTHORITY'),
  PARSE_URL('https://h.example/' || p, 'REF'),
  PARSE_URL(s, 'PATH')
FROM texts;
