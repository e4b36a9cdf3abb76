CREATE TABLE edges (id INT, n INT, s VARCHAR(5) CHARACTER SET `UTF-16LE`)
WITH ('connector' = 'filesystem', 'path' = '../data/edges.jsonl', 'format' = 'json');

SELECT
  TIMESTAMP '2024-05-06 10:00:00' + INTERVAL -'5' MINUTE,
  TIMESTAMP '2024-05-06 10:00:00' + INTERVAL -'-1' DAY,
  TIMESTAMP '2024-05-06 10:00:00' + INTERVAL n DAY + INTERVAL (n + 1) HOUR,
  CAST((TIMESTAMP '2024-05-06 10:00:00' - TIMESTAMP '2024-05-01 00:00:00') DAY AS STRING),
  CAST(INTERVAL '14' MONTH AS STRING),
  U&'\0041b',
  U&'d!0061t!!' UESCAPE '!',
  E'a\tb\x41\101\u00e9',
  N'abc',
  _UTF8'd',
  'one '
  'text',
  UNKNOWN,
  DECIMAL '1.50',
  {d '2024-05-06'},
  {ts '2024-05-06 10:00:00'},
  {fn CONCAT('a', 'b')},
  CAST('abcdefg' AS VARCHAR(5) CHARACTER SET `UTF-16LE`),
  s
FROM edges WHERE id = 1;
