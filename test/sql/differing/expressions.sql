SET 'table.local-time-zone' = 'Asia/Shanghai';
CREATE TABLE edges (id INT, n INT)
WITH ('connector' = 'filesystem', 'path' = '../data/edges.jsonl', 'format' = 'json');

SELECT
  TRY_CAST('2024-05-06T10:00:00Z' AS TIMESTAMP(3)),
  TIMESTAMP '2024-05-06 10:00:00' + INTERVAL '1' WEEK,
  TIMESTAMP '2024-05-06 10:00:00' + INTERVAL '1' QUARTER,
  EXTRACT(EPOCH FROM TO_TIMESTAMP_LTZ(1700000000, 0)),
  CONVERT_TZ('2024-05-06 10:00:00', 'UTC', '+08:00'),
  TO_TIMESTAMP_LTZ(1700000000.5, 0),
  TO_TIMESTAMP_LTZ('2024-05-06T10:00+02:00', 'yyyy-MM-dd''T''HH:mmXXX'),
  TO_DATE('soon', 'yyyy-MM-dd'),
  TO_DATE('12'),
  TO_DATE('2024-05-06', 'yyyyMMdd'),
  TO_TIMESTAMP('2024-05-06 09:20:00', 'yyyy-MM-dd hh:mm:ss'),
  (n = 1) = 'true',
  PARSE_URL('myapp://shop/item?id=1', 'HOST'),
  CAST(TIMESTAMP '2024-05-06 10:00:00.25' AS TIME(3)),
  UNIX_TIMESTAMP('1500-01-01 00:00:00'),
  U&'\+01F600',
  '{"a":1} x' IS JSON,
  REGEXP_EXTRACT('ab', '(?:(a)|b)+', 1),
  PRINTF('%.1f', 1.25),
  PRINTF('%s', TIMESTAMP '2024-05-06 10:00:00'),
  TYPEOF(ARRAY[1])
FROM edges WHERE id = 1;
